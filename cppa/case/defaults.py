"""What a user may leave out of a table, where the value depends on the rest of the case."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from itertools import count
from math import inf

import polars as pl
from polars import col

from cppa.case.columns import Columns
from cppa.case.diagnostics import Diagnostics
from cppa.case.schema import SCHEMA, Column

# Only the ratios of reactances matter under dc. On a base of 100 MVA, this one carries 500 MW
# at an angle of 30 degrees, so that a case of textbook size also has an AC solution.
EQUAL_REACTANCE = 0.1
# What is true of a reserve product, whichever of its requirements a row is about.
PRODUCT_COLUMNS = ("direction", "minutes", "counts_towards")


def with_gaps(known: Mapping[str, Column], columns: Columns) -> pl.DataFrame:
    """Return a table with all its columns, which are null wherever nothing was given."""
    height = max(map(len, columns.values()), default=0)
    return pl.DataFrame(
        pl.Series(label, columns.get(label, [None] * height), column.dtype)
        for label, column in known.items()
    )


def fill_gaps(name: str, table: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    """Give each gap its column's default, and refuse a gap in a column that has none."""
    filled = []
    for label, column in SCHEMA[name].items():
        if column.default is ...:
            _require(name, table[label], diagnostics)
        elif column.default is not None:
            filled.append(col(label).fill_null(column.default))
    return table.with_columns(filled)


def _require(name: str, column: pl.Series, diagnostics: Diagnostics) -> None:
    """Refuse a column that has gaps."""
    rows = column.is_null().arg_true()
    if len(rows) == len(column) > 0:
        diagnostics.refuse(f"{name}: the column `{column.name}` must be given")
    elif len(rows):
        diagnostics.refuse(f"{name}: {column.name} is missing in row {rows[0]}")


def number_ids(table: pl.DataFrame) -> pl.DataFrame:
    """Give each row without an id the lowest number that is free at its bus."""
    return table.with_columns(_lowest_free(table["bus"], table["id"]))


def number_circuits(table: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    """Give each row without a circuit the lowest number that is free between its buses.

    Branches and DC links share their names, so the circuits of the `others` are taken too.
    """
    ends = ["from_bus", "to_bus"]
    both = pl.concat([table.select(*ends, "circuit"), others.select(*ends, "circuit")])
    corridors = map(frozenset, both.select(ends).iter_rows())
    return table.with_columns(_lowest_free(corridors, both["circuit"]).head(table.height))


def _lowest_free(places: Iterable[Hashable], labels: pl.Series) -> pl.Series:
    rows = list(zip(places, labels, strict=True))
    taken = set(rows)
    counters: dict[Hashable, Iterable[int]] = defaultdict(lambda: count(1))
    numbered = []
    for place, label in rows:
        if label is None:
            label = next(str(n) for n in counters[place] if (place, str(n)) not in taken)
        numbered.append(label)
    return pl.Series(labels.name, numbered, pl.String)


def default_reactances(branches: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    """Make the branches alike if none has a reactance. Beside given ones, no guess would do."""
    if branches.is_empty() or branches["x"].is_not_null().any():
        return branches
    diagnostics.assume(f"no reactance is given, so every branch has x = {EQUAL_REACTANCE} p.u.")
    return branches.with_columns(x=pl.lit(EQUAL_REACTANCE))


def default_capacities(generators: pl.DataFrame, blocks: pl.DataFrame) -> pl.DataFrame:
    """Let a unit with no capacity make all that its blocks offer, or any amount if it has none."""
    offered = col("p_origin").fill_null(0) + _total_widths(generators, blocks, "offer")
    return generators.with_columns(col("p_max").fill_null(offered).fill_null(inf))


def default_reactive_ranges(generators: pl.DataFrame) -> pl.DataFrame:
    """Let a unit make or absorb as many MVAr as it has MW, where its range is not given.

    With no range at all, nothing could supply the reactive losses of the lines, and the case
    would have prices under dc alone.
    """
    size = pl.max_horizontal(col("p_min").abs(), col("p_max").abs())
    return generators.with_columns(
        col("q_min").fill_null(pl.min_horizontal(-size, "q_max")),
        col("q_max").fill_null(pl.max_horizontal(size, "q_min")),
    )


def default_demand_ranges(loads: pl.DataFrame, blocks: pl.DataFrame) -> pl.DataFrame:
    """Let a load that bids take anything from nothing to all that it bids for."""
    bid_for = pl.lit(_total_widths(loads, blocks, "bid"))
    loads = loads.with_columns(col("p").fill_null(bid_for))
    responsive = bid_for.is_not_null() & (col("p") > 0)
    return loads.with_columns(
        col("t_min").fill_null(pl.when(responsive).then(0.0)),
        col("t_max").fill_null(pl.when(responsive & bid_for.is_finite()).then(bid_for / col("p"))),
    )


def _total_widths(owners: pl.DataFrame, blocks: pl.DataFrame, kind: str) -> pl.Series:
    """Return the MW in each owner's blocks of this kind, or null where it has none."""
    totals = blocks.filter(kind=kind).group_by("bus", "id").agg(col("width").sum())
    return owners.join(totals, on=["bus", "id"], how="left", maintain_order="left")["width"]


def widest_blocks(blocks: pl.DataFrame, period_blocks: pl.DataFrame) -> pl.DataFrame:
    """Return each owner's standing blocks or, if it has none, one as wide as its widest period."""
    owner = ["kind", "bus", "id"]
    totals = period_blocks.group_by("period", *owner).agg(col("width").sum())
    widest = totals.group_by(owner).agg(col("width").max()).join(blocks, on=owner, how="anti")
    return pl.concat([blocks.select(widest.columns), widest])


def default_storage_limits(storage: pl.DataFrame) -> pl.DataFrame:
    """Let storage charge as fast as it discharges, and begin at its lowest level."""
    return storage.with_columns(
        col("charge_max").fill_null(col("discharge_max")),
        col("discharge_max").fill_null(col("charge_max")),
        col("energy_initial").fill_null(col("energy_min")),
    )


def fuels_of(generators: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of `fuels` for the units that have a `fuel` or a `co2`."""
    given = generators.filter(pl.any_horizontal(col("fuel", "co2").is_not_null()))
    return given.select("bus", "id", "fuel", col("co2").fill_null(0.0))


def split_off_cyclic(
    storage: pl.DataFrame, diagnostics: Diagnostics
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return storage without its column `cyclic`, and the rows of `cyclic_storage`."""
    cyclic = col("cyclic").fill_null(False)
    what = "the market chooses where cyclic storage begins, so its initial level is not used"
    has_level = cyclic & col("energy_initial").is_not_null()
    diagnostics.assume_rows(storage, has_level, what, "storage-{bus}-{id}")
    levelled = storage.with_columns(energy_initial=pl.when(~cyclic).then("energy_initial"))
    return levelled.drop("cyclic"), storage.filter(cyclic).select("bus", "id")


def default_products(reserves: pl.DataFrame) -> pl.DataFrame:
    """Name a product that has no name, and let one of its rows describe it for all."""
    named = reserves.with_columns(
        col("product").fill_null("reserve"), col("direction").str.to_lowercase()
    )
    return named.with_columns(
        col(name).fill_null(col(name).drop_nulls().first().over("product"))
        for name in PRODUCT_COLUMNS
    )
