"""Prices by place: the tables `nodes` and `zones`."""

from collections.abc import Mapping

import polars as pl
from polars import col

from cppa.case.tables import Case
from cppa.results.schemas import NODES, PRICE_PARTS, ZONES, conform


def node_table(tables: Mapping[str, pl.DataFrame], case: Case | None = None) -> pl.DataFrame:
    """Gather what a priced run's tables say about each bus, in the order of `prices`.

    Names, areas, zones and voltage levels come from `case`, and are null without it.
    """
    power = col("p")
    sources = [
        tables["dispatch"]
        .group_by("bus")
        .agg(
            demand=power.filter(col("kind") == "load").sum(),
            output=power.filter(col("kind") == "generator").sum(),
        )
    ]
    if "violations" in tables:
        shed = tables["violations"].filter(kind="shed")
        sources.append(shed.group_by("bus").agg(shed=col("amount").sum()))
    if "price_parts" in tables:
        sources.append(tables["price_parts"].select("bus", *PRICE_PARTS))
    if case is not None:
        sources.append(case.buses.select("bus", col("name").replace("", None)))
        sources.append(case.sites.select("bus", "area", "zone", "kv"))

    nodes = tables["prices"]
    for source in sources:
        nodes = nodes.join(source, "bus", "left", maintain_order="left")
    return conform(nodes, NODES).with_columns(col("demand", "shed", "output").fill_null(0.0))


def zone_table(nodes: pl.DataFrame, hours: float) -> pl.DataFrame:
    """Sum up `nodes` for the whole system, then for each area and each zone.

    The load-weighted price is Σ dᵢ·λᵢ / Σ dᵢ, for demand d in MW and price λ in $/MWh. The sums run
    over the priced buses that take power: a negative load is a seller, and as a weight it could
    put the mean outside the range of the prices.
    """
    price = col("price_p")
    weight = col("demand").filter(price.is_not_null(), col("demand") > 0).sum()
    weighted = (col("demand").clip(0) * price).sum()
    figures = {
        "buses": pl.len(),
        "demand": col("demand").sum(),
        "output": col("output").sum(),
        "price_p": pl.when(weight > 0).then(weighted / weight),
        "price_min": price.min(),
        "price_max": price.max(),
        "load_payment": (col("demand") * price).sum() * hours,
        "generator_revenue": (col("output") * price).sum() * hours,
    }
    groups = [nodes.select(kind=pl.lit("system"), **figures)]
    for kind in ("area", "zone"):
        if nodes[kind].count():
            sums = nodes.group_by(name=kind).agg(**figures).with_columns(kind=pl.lit(kind))
            as_number = col("name").cast(pl.Float64, strict=False)  # so that 2 comes before 10
            groups.append(sums.sort(as_number, "name", nulls_last=True))
    return pl.concat(conform(group, ZONES) for group in groups)
