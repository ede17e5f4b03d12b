"""Prices by place: the tables `nodes` and `zones`."""

from collections.abc import Mapping

import polars as pl
from polars import col

from cppa.case.tables import Case
from cppa.results.schemas import NODES, PRICE_PARTS, ZONES, Schema, conform


def node_table(tables: Mapping[str, pl.DataFrame], case: Case | None = None) -> pl.DataFrame:
    """Gather what a priced run's tables say about each bus, in the order of `prices`.

    Names, areas, zones and voltage levels come from `case`, and are null without it.
    """
    place = ["period", "bus"] if "period" in tables["prices"].columns else ["bus"]
    power = col("p")
    sources = [
        tables["dispatch"]
        .group_by(place)
        .agg(
            demand=power.filter(col("kind") == "load").sum(),
            output=power.filter(col("kind") != "load").sum(),
        )
    ]
    if "violations" in tables:
        shed = tables["violations"].filter(kind="shed")
        sources.append(shed.group_by(place).agg(shed=col("amount").sum()))
    if "price_parts" in tables:
        sources.append(tables["price_parts"].select(*place, *PRICE_PARTS))
    if case is not None:
        sources.append(case.buses.select("bus", col("name").replace("", None)))
        sources.append(case.sites.select("bus", "area", "zone", "kv"))

    nodes = tables["prices"]
    for source in sources:
        shared = [name for name in place if name in source.columns]
        nodes = nodes.join(source, shared, "left", maintain_order="left")
    schema: Schema = {**dict.fromkeys(place, pl.Int64), **NODES}
    return conform(nodes, schema).with_columns(col("demand", "shed", "output").fill_null(0.0))


def load_weighted_price() -> pl.Expr:
    """Σ dᵢ·λᵢ / Σ dᵢ, for the columns `demand` (d) and `price_p` (λ).

    The sums run over the priced buses that take power: a negative load is a seller, and as a
    weight it could put the mean outside the range of the prices.
    """
    price = col("price_p")
    weight = col("demand").filter(price.is_not_null(), col("demand") > 0).sum()
    weighted = (col("demand").clip(0) * price).sum()
    return pl.when(weight > 0).then(weighted / weight)


def zone_table(nodes: pl.DataFrame) -> pl.DataFrame:
    """Sum up `nodes` for the whole system, then for each area and each zone, in each period.

    `nodes` also has the columns `period`, `load_payment` and `generator_revenue`.
    """
    price = col("price_p")
    figures = {
        "buses": pl.len(),
        "demand": col("demand").sum(),
        "output": col("output").sum(),
        "price_p": load_weighted_price(),
        "price_min": price.min(),
        "price_max": price.max(),
        "load_payment": col("load_payment").sum(),
        "generator_revenue": col("generator_revenue").sum(),
    }
    groups = [nodes.group_by("period").agg(**figures).with_columns(kind=pl.lit("system"))]
    for kind in ("area", "zone"):
        if nodes[kind].count():
            sums = nodes.group_by("period", name=kind).agg(**figures)
            as_number = col("name").cast(pl.Float64, strict=False)  # so that 2 comes before 10
            sums = sums.sort(as_number, "name", nulls_last=True)
            groups.append(sums.with_columns(kind=pl.lit(kind)))
    zones = pl.concat(conform(group, {"period": pl.Int64, **ZONES}) for group in groups)
    return zones.sort("period", maintain_order=True)
