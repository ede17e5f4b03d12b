"""Which element a row is about, where it leaves out an id, a kind or a circuit."""

from collections import defaultdict

import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics


def with_block_owners(
    blocks: pl.DataFrame, generators: pl.DataFrame, loads: pl.DataFrame, diagnostics: Diagnostics
) -> pl.DataFrame:
    """Give a block without a kind or an id those of the one participant that it can belong to."""
    at_bus = defaultdict(list)
    for side, table in (("offer", generators), ("bid", loads)):
        for bus, label in table.select("bus", "id").iter_rows():
            at_bus[bus].append((side, label))
    kinds = []
    ids = []
    for row, (kind, bus, label) in enumerate(blocks.select("kind", "bus", "id").iter_rows()):
        if kind is None or label is None:
            wanted = "offer" if kind == "offer_q" else kind
            fits = [
                (side, owner)
                for side, owner in at_bus[bus]
                if wanted in (None, side) and label in (None, owner)
            ]
            if len(fits) == 1:
                side, label = fits[0]
                kind = kind or side
            else:
                diagnostics.refuse(
                    f"blocks: row {row} fits {len(fits)} units and loads at bus {bus}; "
                    "its kind (offer or bid) and id must single one out"
                )
        kinds.append(kind)
        ids.append(label)
    return blocks.with_columns(pl.Series("kind", kinds, pl.String), pl.Series("id", ids, pl.String))


def with_unit_ids(
    table: pl.DataFrame, name: str, units: pl.DataFrame, diagnostics: Diagnostics
) -> pl.DataFrame:
    """Give a row without an id that of the one unit at its bus."""
    at_bus = units.group_by("bus").agg(only_id=col("id").first(), units=pl.len())
    rows = table.with_row_index("row").join(at_bus, on="bus", how="left", maintain_order="left")
    cause = f"{name}: row {{row}} fits {{units}} units at bus {{bus}}; its id must single one out"
    diagnostics.refuse_rows(rows, col("id").is_null() & (col("units") > 1), cause)
    owner = "storage" if name == "storage_offers" else "unit"
    hint = "; the offers of storage go in storage_offers" * (name == "reserve_offers")
    cause = f"{name}: row {{row}} fits no {owner} at bus {{bus}}{hint}"
    is_astray = col("id").is_null() & col("units").is_null() & col("bus").is_not_null()
    diagnostics.refuse_rows(rows, is_astray, cause)
    return rows.with_columns(col("id").fill_null(col("only_id"))).select(table.columns)


def with_branch_names(
    ratings: pl.DataFrame, branches: pl.DataFrame, diagnostics: Diagnostics
) -> pl.DataFrame:
    """Give each emergency rating the ends and the circuit of its branch, as that has them."""
    naming = ["from_bus", "to_bus", "circuit"]
    in_corridor = defaultdict(list)
    for branch in branches.select(naming).iter_rows():
        in_corridor[frozenset(branch[:2])].append(branch)
    names = []
    for row, given in enumerate(ratings.select(naming).iter_rows()):
        fits = [each for each in in_corridor[frozenset(given[:2])] if given[2] in (None, each[2])]
        if len(fits) > 1:
            diagnostics.refuse(
                f"emergency_ratings: row {row} fits {len(fits)} branches; give its circuit"
            )
        names.append(fits[0] if fits else given)
    return ratings.with_columns(pl.DataFrame(names, ratings.select(naming).schema, orient="row"))


def with_products(offers: pl.DataFrame, reserves: pl.DataFrame) -> pl.DataFrame:
    """Let an offer that names no product be for the only one."""
    products = reserves["product"].unique()
    if len(products) != 1:
        return offers
    return offers.with_columns(col("product").fill_null(products.item()))
