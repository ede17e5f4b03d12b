"""Values that change from period to period, and a case's tables as they stand in each period."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.case.outages import BRANCH_NAME, GENERATOR_NAME, STORAGE_NAME
from cppa.case.schema import SCHEMA
from cppa.case.series_index import index_of
from cppa.case.tables import Case

# How the table `series` names the elements of each table.
ELEMENT_NAMES: dict[str, pl.Expr] = {
    "generators": GENERATOR_NAME,
    "loads": pl.format("load-{}-{}", "bus", "id"),
    "branches": BRANCH_NAME,
    "links": BRANCH_NAME,
    "emergency_ratings": BRANCH_NAME,
    "unit_limits": GENERATOR_NAME,
    "storage": STORAGE_NAME,
    "reserves": pl.coalesce(
        pl.format("{}/area-{}", "product", "area"),
        pl.format("{}/zone-{}", "product", "zone"),
        "product",
    ),
    "reserve_offers": pl.format("{}/gen-{}-{}", "product", "bus", "id"),
    "storage_offers": pl.format("{}/storage-{}-{}", "product", "bus", "id"),
    "constraints": col("constraint"),
}
# The columns that may vary. `commitment` is in no table: 0 or 1 fixes a unit's state in a period.
SERIES_COLUMNS: dict[str, tuple[str, ...]] = {
    "generators": (
        *("p_min", "p_max", "q_min", "q_max", "p_origin"),
        *("on_cost", "start_cost", "stop_cost", "cost_p", "cost_p2", "commitment"),
    ),
    "loads": ("p", "q", "t_min", "t_max"),
    "branches": ("rating", "in_service"),
    "links": ("p_min", "p_max", "cost_p"),
    "emergency_ratings": ("rating",),
    "unit_limits": ("ramp_up", "ramp_down", "start_limit", "stop_limit"),
    "storage": (
        *("charge_max", "discharge_max", "energy_min", "energy_max"),
        *("charge_cost", "discharge_cost"),
    ),
    "reserves": ("requirement", "shortage_price"),
    "reserve_offers": ("mw", "price"),
    "storage_offers": ("mw", "price"),
    "constraints": ("min", "max", "penalty"),
}
MOST_PERIODS = 110_000  # a leap year in steps of five minutes, and far more than can be cleared


def table_of_elements(tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """Return each `element` and `column` that may vary, with the table that is its `home`.

    A `rating` is the branch's own, and not its emergency rating.
    """
    return pl.concat(
        tables[name]
        .select(element=ELEMENT_NAMES[name], home=pl.lit(name))
        .join(pl.DataFrame({"column": columns}), how="cross")
        for name, columns in SERIES_COLUMNS.items()
        if name in tables and name != "emergency_ratings"
    ).unique(["element", "column"], maintain_order=True)


def period_table(case: Case) -> pl.DataFrame:
    """Return `case.periods`, or the one period of a case that is a single interval."""
    if case.periods.height:
        return case.periods
    return pl.DataFrame([(1, case.interval_hours, None)], case.periods.schema, orient="row")


def period_count(case: Case) -> int:
    """Return the number of periods, which is 1 for a single interval."""
    return max(case.periods.height, 1)


class PeriodValues:
    """A checked case's columns as arrays with a row for each period, their series applied.

    `values["loads", "p"]` is one. A null is NaN, and so is a `commitment` that is not fixed.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self._arrays: dict[tuple[str, str], NDArray] = {}
        self._names: dict[str, list[str]] = {}

    def __getitem__(self, key: tuple[str, str]) -> NDArray:
        if key not in self._arrays:
            self._arrays[key] = self._read(*key)
        return self._arrays[key]

    def varying(self, name: str) -> set[str]:
        """The columns of a table that have a series."""
        return {
            label
            for (table, label), spans in index_of(self.case.series).spans.items()
            if table == name and not spans.keys().isdisjoint(self._names_in(name))
        }

    def _read(self, name: str, label: str) -> NDArray:
        table: pl.DataFrame = getattr(self.case, name)
        own = np.full(table.height, np.nan) if label == "commitment" else table[label].to_numpy()
        values = own[None].repeat(period_count(self.case), axis=0)
        index = index_of(self.case.series)
        if (name, label) in index.spans:
            cells = index.cells((name, label), self._names_in(name))
            for row, element in enumerate(self._names_in(name)):
                if element in cells:
                    periods, given = cells[element]
                    # A series can take an element out of service, but not bring one back.
                    is_state = label == "in_service"
                    values[periods, row] = own[row] & (given != 0) if is_state else given
        return values

    def _names_in(self, name: str) -> list[str]:
        if name not in self._names:
            names = getattr(self.case, name).select(ELEMENT_NAMES[name])
            self._names[name] = names.to_series().to_list()
        return self._names[name]


def rows_in(owners: pl.DataFrame, table: pl.DataFrame) -> NDArray[np.int64]:
    """For each row of `table`, the row of `owners` that has its `bus` and `id`, or else −1."""
    row_of = {name: row for row, name in enumerate(zip(*_names(owners), strict=True))}
    return np.array([row_of.get(name, -1) for name in zip(*_names(table), strict=True)], np.int64)


def _names(table: pl.DataFrame) -> tuple[list[int], list[str]]:
    return table["bus"].to_list(), table["id"].to_list()


def by_period(case: Case, name: str) -> pl.DataFrame:
    """Return a table of a checked case once for each period, with its series applied.

    The first column is `period`. Rows are in the order of the periods, and within a period in
    that of the table. Generators gain the column `commitment`, which is null where it is not fixed.
    """
    if name == "periods":
        return period_table(case)
    table: pl.DataFrame = getattr(case, name)
    if "period" in table.columns:
        return table
    periods = period_table(case).select("period")
    repeated = periods.join(table, how="cross", maintain_order="left_right")
    if name == "blocks":
        return _with_period_blocks(repeated, case.period_blocks)
    values = PeriodValues(case)
    varying = values.varying(name) | ({"commitment"} if name == "generators" else set())
    return repeated.with_columns(
        pl.Series(label, values[name, label].ravel(), nan_to_null=label == "commitment")
        for label in sorted(varying)
    )


def elements_by_period(case: Case, name: str, elements: Iterable[str]) -> pl.DataFrame:
    """Return the rows of `by_period` for these elements alone, each with its name as `element`."""
    chosen = getattr(case, name).filter(ELEMENT_NAMES[name].is_in(list(elements)))
    named = chosen.with_columns(element=ELEMENT_NAMES[name])
    return by_period(replace(case, **{name: named}), name)


def with_values(case: Case, name: str, cells: pl.DataFrame) -> Case:
    """Return the case with new values by period for elements of one table.

    `cells` has `element`, `period` and some of the columns that may vary. Null, or the table's own
    value, takes a cell out of the series.
    """
    if cells.is_empty():
        return case
    cell = ["element", "period"]
    table: pl.DataFrame = getattr(case, name)
    index = index_of(case.series)
    groups = {}
    for label in cells.drop(cell).columns:
        own = col(label).cast(pl.Float64) if label in table.columns else pl.lit(None, pl.Float64)
        owns = table.select(element=ELEMENT_NAMES[name], own=own).unique("element", keep="first")
        given = cells.select(*cell, value=label).unique(cell, keep="first").join(owns, on="element")
        differing = given.drop_nulls("value").filter(col("value").ne_missing(col("own")))
        kept = index.rows((name, label)).join(cells, on=cell, how="anti")
        added = differing.with_columns(table=pl.lit(name), column=pl.lit(label))
        groups[name, label] = pl.concat([kept, added.select(case.series.columns)]).sort(cell)
    return replace(case, series=index.replaced(groups))


def refuse_series_of_one_twin(
    offers: pl.DataFrame, cells: pl.DataFrame, diagnostics: Diagnostics
) -> None:
    """A unit's online and offline offers of a product have one name, and so one series.

    `cells` has the `element`, `offline`, `column`, `period` and `value` that were meant for one.
    """
    varying = SERIES_COLUMNS["reserve_offers"]
    twins = offers.select(
        *(col(name).fill_null(SCHEMA["reserve_offers"][name].default) for name in varying),
        element=ELEMENT_NAMES["reserve_offers"],
        offline=~col("offline").fill_null(False),
    ).unpivot(varying, index=["element", "offline"], variable_name="column", value_name="standing")
    cells = cells.with_columns(col("offline").fill_null(False))
    place = ["element", "offline", "column"]
    rows = cells.join(twins, place, maintain_order="left").join(
        cells.with_columns(~col("offline")), [*place, "period"], "left", maintain_order="left"
    )
    differing = rows.filter(col("value") != pl.coalesce("value_right", "standing"))
    cause = (
        "{element} is offered both online and offline, and `{column}` cannot vary by period for "
        "only one of them; give the offline offer a product of its own that counts towards this one"
    )
    diagnostics.refuse_rows(differing, col("element").is_first_distinct(), cause)


def without_series(
    case: Case, name: str, elements: pl.Series, columns: Iterable[str] | None = None
) -> Case:
    """Return the case with no series for these elements, or for these columns of them."""
    if case.series.is_empty():
        return case
    is_theirs = (col("table") == name) & col("element").is_in(elements.implode())
    is_theirs &= col("column").is_in(list(columns or SERIES_COLUMNS[name]))
    return replace(case, series=case.series.filter(~is_theirs))


def with_blocks(case: Case, blocks: pl.DataFrame) -> Case:
    """Return the case with these blocks in place of their owners' others of the same periods."""
    owner = ["period", "kind", "bus", "id"]
    kept = case.period_blocks.join(blocks, on=owner, how="anti", maintain_order="left")
    both = pl.concat([kept, blocks.select(kept.columns)])
    return replace(case, period_blocks=both.sort(owner, maintain_order=True))


def _with_period_blocks(repeated: pl.DataFrame, period_blocks: pl.DataFrame) -> pl.DataFrame:
    if period_blocks.is_empty():
        return repeated
    owner = ["period", "kind", "bus", "id"]
    kept = repeated.join(period_blocks, on=owner, how="anti", maintain_order="left")
    return pl.concat([kept, period_blocks]).sort("period", maintain_order=True)
