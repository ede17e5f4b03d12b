"""Series that multiply the ratings or the running costs of an element, or of all in a place."""

from collections import defaultdict

import polars as pl
from polars import col

from cppa.case.checks import bus_columns
from cppa.case.edits.forecast.elements import PLACES
from cppa.case.edits.forecast.targets import Target, as_cells
from cppa.case.edits.selection import CONSUMES
from cppa.case.series import ELEMENT_NAMES, by_period, elements_by_period, with_blocks, with_values
from cppa.case.tables import Case

_CELL = ["element", "period"]
_SCALED = {
    "branches": ("rating",),
    "emergency_ratings": ("rating",),
    "generators": ("on_cost", "cost_p", "cost_p2"),
    "links": ("cost_p",),
    "reserve_offers": ("price",),
    "storage_offers": ("price",),
}


def with_factors(case: Case, targets: list[Target]) -> Case:
    """Return the case with these factors applied. Where several meet, they multiply."""
    parts = defaultdict(list)
    for target in targets:
        for table in _tables(target):
            if names := _members(case, table, target):
                parts[table].append(as_cells(names, [target.values] * len(names), "factor"))
    for table, of_table in parts.items():
        factors = pl.concat(of_table).group_by(_CELL).agg(col("factor").product())
        rows = elements_by_period(case, table, factors["element"].unique()).join(factors, on=_CELL)
        scaled = (col(_SCALED[table]) * col("factor")).fill_nan(0.0)
        case = with_values(case, table, rows.select(*_CELL, scaled))
        if table == "generators":
            offers = by_period(case, "blocks").filter(kind="offer")
            offers = offers.with_columns(element=ELEMENT_NAMES[table])
            offers = offers.join(factors, on=_CELL, maintain_order="left")
            case = with_blocks(case, offers.with_columns(col("price") * col("factor")))
    return case


def _tables(target: Target) -> tuple[str, ...]:
    if target.quantity == "rating":
        return "branches", "emergency_ratings"
    return ("generators",) if target.element.kind in PLACES else (target.element.kind,)


def _members(case: Case, table: str, target: Target) -> list[str]:
    if target.element.kind not in PLACES:
        return [target.element.name]
    rows: pl.DataFrame = getattr(case, table)
    rows = rows.filter(pl.any_horizontal(col(bus_columns(rows)).is_in(list(target.element.buses))))
    if table == "generators":
        rows = rows.filter(~CONSUMES)
    return rows.select(ELEMENT_NAMES[table]).to_series().to_list()
