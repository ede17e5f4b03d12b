"""What a user may leave out of a table, where the value depends on the rest of the case."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import count
from math import inf

import polars as pl
from polars import col

from cppa.case.columns import Columns
from cppa.case.diagnostics import Diagnostics
from cppa.case.schema import SCHEMA

# Only the ratios of reactances matter under dc. On a base of 100 MVA, this one carries 500 MW
# at an angle of 30 degrees, so that a case of textbook size also has an AC solution.
EQUAL_REACTANCE = 0.1


def with_gaps(name: str, columns: Columns) -> pl.DataFrame:
    """Return a table with all its columns, which are null wherever nothing was given."""
    height = max(map(len, columns.values()), default=0)
    return pl.DataFrame(
        pl.Series(label, columns.get(label, [None] * height), column.dtype)
        for label, column in SCHEMA[name].items()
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


def default_block_owners(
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
