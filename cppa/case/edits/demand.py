"""Edits of demand.

Scaling makes a load a larger or smaller copy of itself. Its range is stored as a multiple of its
MW, ramp limits included, so the range grows with it. Its bid is stretched along the MW axis.
"""

from dataclasses import replace

import polars as pl
from polars import col

from cppa.case import defaults
from cppa.case.checks import in_service
from cppa.case.diagnostics import counted, figure
from cppa.case.edits.selection import (
    CONSUMES,
    Selection,
    blocks_of,
    find_buses,
    updated,
    updated_blocks,
    without_blocks,
)
from cppa.case.schema import complete_table
from cppa.case.series import ELEMENT_NAMES, elements_by_period
from cppa.case.tables import Case
from cppa.errors import InputError

_POWERS = ("p_min", "p_max", "q_min", "q_max", "p_origin", "q_origin")
_FIXED_COSTS = ("on_cost", "start_cost", "stop_cost")
_QUADRATIC_COSTS = ("cost_p2", "cost_q2")


def scale_load(case: Case, selection: Selection, factor: float) -> tuple[Case, str]:
    """Return the case with the selected demand multiplied by `factor`, and a note of it."""
    found = _selected_demand(case, selection)
    selection.require("load", _selected_demand(case, Selection(case, {})), found)
    before = _total(case, selection, found)
    note = (
        f"load scaled by {factor:g} for {selection}: {counted(found.height, 'load')}, "
        f"from {figure(before)} to {figure(before * factor)} MW{_when(case)}"
    )
    return _scaled(case, selection, factor), note


def set_load(case: Case, selection: Selection, mw: float, mvar: float | None) -> tuple[Case, str]:
    """Return the case with the selected demand brought to a total of `mw`, and a note of it."""
    if _is_bus_without_load(case, selection):
        case = _with_empty_load(case, selection)
        selection = Selection(case, selection.filters)
    found = _selected_demand(case, selection)
    selection.require("load", _selected_demand(case, Selection(case, {})), found)
    loads = selection.live_rows("loads")
    before = _total(case, selection, found)
    note = f"load set for {selection}: {counted(found.height, 'load')}"
    note += f", from {figure(before)} to {figure(mw)} MW{_when(case)}"
    if mw == before:
        edited = case
    elif before != 0 and found["p"].is_finite().all() and mw / before >= 0:
        edited = _scaled(case, selection, mw / before)
    elif found.height == loads.sum() == 1:
        edited = _made_firm(case, loads, mw)
        note += ", firm"
    else:
        raise InputError(
            f"the load of {selection} totals {figure(before)} MW, which no factor brings to "
            f"{figure(mw)} MW; select one bus or one load"
        )
    if mvar is not None:
        edited = _with_reactive_total(edited, loads, mvar)
        note += f", with {figure(mvar)} MVAr"
    return edited, note


def _selected_demand(case: Case, selection: Selection) -> pl.DataFrame:
    """Return the bus, id and MW of each selected consumer that is in service."""
    loads = case.loads.filter(selection.live_rows("loads"))
    units = case.generators.filter(selection.live_rows("generators"), CONSUMES)
    return pl.concat([loads.select("bus", "id", "p"), units.select("bus", "id", p=-col("p_min"))])


def _total(case: Case, selection: Selection, found: pl.DataFrame) -> float:
    """Return the MW of the selected consumers, which for a day is their peak."""
    if case.series.is_empty():
        return float(found["p"].sum())
    loads = case.loads.filter(selection.live_rows("loads"))
    rows = elements_by_period(case, "loads", loads.select(ELEMENT_NAMES["loads"]).to_series())
    peak = max(rows.group_by("period").agg(col("p").sum())["p"], default=0.0)
    return float(peak) + float(found["p"].sum()) - float(loads["p"].sum())


def _when(case: Case) -> str:
    return " at the peak" if case.periods.height > 1 else ""


def _scaled(case: Case, selection: Selection, factor: float) -> Case:
    """Stretch the selected consumers by f: a cost C(p) becomes f·C(p/f), at the same prices."""

    def scaled(*columns: str) -> dict[str, pl.Expr]:
        # Zero times an infinite limit would not be a number.
        return {name: col(name) * factor if factor else pl.lit(0.0) for name in columns}

    loads = selection.rows("loads")
    units = selection.rows("generators") & case.generators.select(CONSUMES).to_series()
    bids = blocks_of(case.loads.filter(loads), "bid")
    bids |= blocks_of(case.generators.filter(units), "offer", "offer_q")
    flatter = {name: col(name) / (factor or 1.0) for name in _QUADRATIC_COSTS}
    case = updated(case, "loads", loads, **scaled("p", "q"))
    case = updated(case, "generators", units, **scaled(*_POWERS, *_FIXED_COSTS), **flatter)
    return updated_blocks(case, bids, **scaled("width"))


def _is_bus_without_load(case: Case, selection: Selection) -> bool:
    one_bus = list(selection.filters) == ["bus"] and len(selection.filters["bus"]) == 1
    return one_bus and _selected_demand(case, selection).is_empty()


def _with_empty_load(case: Case, selection: Selection) -> Case:
    (bus,) = find_buses(case, selection.filters["bus"])
    if bus not in in_service(case, "buses")["bus"]:
        raise InputError(f"bus {bus} is out of service")
    load = complete_table("loads", {"bus": [bus], "id": [None], "p": [0.0]})
    return replace(case, loads=defaults.number_ids(pl.concat([case.loads, load])))


def _made_firm(case: Case, load: pl.Series, mw: float) -> Case:
    """Set a load that has no size to scale, or whose sign changes, so that its bid is void."""
    whole = pl.lit(1.0)
    firm = updated(case, "loads", load, p=pl.lit(mw), t_min=whole, t_max=whole)
    return without_blocks(firm, blocks_of(case.loads.filter(load), "bid"))


def _with_reactive_total(case: Case, loads: pl.Series, mvar: float) -> Case:
    if not loads.any():
        raise InputError("mvar does not apply to a load that is written as a generator")
    names = case.loads.filter(loads).select(ELEMENT_NAMES["loads"]).to_series()
    sizes = elements_by_period(case, "loads", names).group_by("period").agg(col("p").abs().sum())
    peak = max(sizes["p"])
    share = col("p").abs() / peak if peak else pl.lit(1 / len(names))
    return updated(case, "loads", loads, q=share * mvar)
