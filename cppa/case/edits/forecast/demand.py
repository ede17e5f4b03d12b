"""Series of demand: a total or a factor for a load, a bus, a zone, an area or the whole system."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars import col

from cppa.case import defaults
from cppa.case.arrays import with_matrices
from cppa.case.checks import ROUNDING_MW, is_in_service
from cppa.case.diagnostics import Diagnostics, figure
from cppa.case.edits.forecast.elements import PLACES
from cppa.case.edits.forecast.targets import Target
from cppa.case.edits.selection import CONSUMES
from cppa.case.schema import complete_table
from cppa.case.series import (
    ELEMENT_NAMES,
    PeriodValues,
    by_period,
    elements_by_period,
    with_blocks,
    with_values,
)
from cppa.case.tables import Case

Matrix = NDArray[np.float64]  # with a row for each period, and a column for each load

NARROWEST_FIRST = ("loads", *PLACES)
TOTAL_TOLERANCE = 0.005  # the share by which rounded parts may miss the total beside them


def with_demand(
    case: Case, targets: list[Target], own_bids: Collection[str], diagnostics: Diagnostics
) -> Case:
    """Return the case with these series of MW and MVAr.

    A load keeps its power factor, and its bid is stretched with it, unless it is among the loads
    named in `own_bids`, whose bids were given for each period.
    """
    case = _with_missing_loads(case, targets, diagnostics)
    values = PeriodValues(case)
    old_p, old_q = values["loads", "p"], values["loads", "q"]
    own_p = case.loads["p"].to_numpy()
    of_p = [target for target in targets if target.quantity == "load"]
    of_q = [target for target in targets if target.quantity == "q"]
    new_p = _shared_out(case, old_p, np.broadcast_to(own_p, old_p.shape), of_p)
    from_own = _ratio(new_p, own_p, 1.0) * case.loads["q"].to_numpy()
    new_q = np.where(old_p != 0, _ratio(new_p, old_p, 1.0) * old_q, from_own)
    new_q = _shared_out(case, np.where(new_p == old_p, old_q, new_q), np.abs(new_p), of_q)
    if any(target.element.kind in PLACES for target in of_p):
        what = "a load that is written as a generator does not follow the series of demand"
        diagnostics.assume_rows(
            case.generators, CONSUMES & col("in_service"), what, "gen-{bus}-{id}"
        )
    return with_loads(case, new_p, new_q, own_bids)


def with_loads(case: Case, p: Matrix, q: Matrix, own_bids: Collection[str] = ()) -> Case:
    """Return the case with these MW and MVAr, and with bids stretched as `with_demand` says."""
    names = case.loads.select(ELEMENT_NAMES["loads"]).to_series()
    edited = with_matrices(case, "loads", names, p=p, q=q)
    if not own_bids and "bid" not in pl.concat([case.blocks["kind"], case.period_blocks["kind"]]):
        return edited
    stretch = _ratio(p, PeriodValues(case)["loads", "p"], 1.0).ravel()
    rows = elements_by_period(case, "loads", names).with_columns(stretch=stretch)
    return _with_bids_following(edited, rows.filter(col("stretch") != 1), own_bids)


def _ratio(new: Matrix, old: Matrix, otherwise: float) -> Matrix:
    return np.divide(new, old, out=np.full(new.shape, otherwise), where=old != 0)


def _with_missing_loads(case: Case, targets: list[Target], diagnostics: Diagnostics) -> Case:
    """Give a load to each bus that has a series of demand but no load in service."""
    has_load = set(case.loads.filter("in_service")["bus"])
    has_unit = set(case.generators["bus"])
    buses = set()
    for target in targets:
        if target.element.kind != "bus" or target.is_factor or not target.values.any():
            continue
        (bus,) = target.element.buses
        if bus not in has_load and bus in has_unit and target.is_guessed:
            target.series.refuse(
                f"is of bus {bus}, which has a unit and no load; add 'available' or 'load' to it"
            )
        buses |= {bus} - has_load
    added = complete_table("loads", {"bus": sorted(buses), "id": None, "p": 0.0} if buses else {})
    what = "a bus with a series of demand but no load is given one"
    diagnostics.assume_rows(added, pl.lit(True), what, "bus {bus}")
    return replace(case, loads=defaults.number_ids(pl.concat([case.loads, added])))


def _shared_out(case: Case, old: Matrix, spare_weights: Matrix, targets: list[Target]) -> Matrix:
    """Return the loads' values. A total counts those of narrower series, and scales the rest."""
    values = old.copy()
    buses = case.loads["bus"].to_numpy()
    is_live = is_in_service(case, "loads").to_numpy()
    row_of = {
        name: row for row, name in enumerate(case.loads.select(ELEMENT_NAMES["loads"]).to_series())
    }
    is_set = np.zeros(len(buses), bool)
    for target in sorted(targets, key=lambda target: NARROWEST_FIRST.index(target.element.kind)):
        if target.element.kind == "loads":
            members = np.array([row_of[target.element.name]])
        else:
            members = np.flatnonzero(is_live & np.isin(buses, list(target.element.buses)))
        free = members[~is_set[members]]
        if target.is_factor:
            values[:, free] *= target.values[:, None]
            if not len(free) and target.element.kind != "bus":
                target.series.refuse("has no load left to multiply")
        else:
            parts = values[:, members[is_set[members]]].sum(axis=1)
            _check_total(target, parts, has_free_loads=len(free) > 0)
            shares = _shares(old[:, free], spare_weights[:, free])
            values[:, free] = shares * (target.values - parts)[:, None]
        is_set[free] = True
    return values


def _shares(weights: Matrix, spare_weights: Matrix) -> Matrix:
    """Return each load's share in each period: by the first weights that add up to anything."""
    for spare in (spare_weights, np.ones_like(weights)):
        weights = np.where(weights.sum(axis=1, keepdims=True) != 0, weights, spare)
    return weights / weights.sum(axis=1, keepdims=True)


def _check_total(target: Target, parts: NDArray[np.float64], has_free_loads: bool) -> None:
    """Refuse a total that its parts exceed, or that they miss with no other load to make it up."""
    excess = parts - target.values
    tolerance = TOTAL_TOLERANCE * np.abs(target.values) + ROUNDING_MW
    is_off = (excess > tolerance) & (parts > 0) if has_free_loads else np.abs(excess) > tolerance
    if is_off.any():
        period = int(is_off.argmax())
        others = f"the series of its parts add up to {figure(parts[period])}"
        cause = others if parts.any() else "it has no load in service"
        target.series.refuse(
            f"is {figure(target.values[period])} in period {period + 1}, but {cause}"
        )


def _with_bids_following(case: Case, changed: pl.DataFrame, own_bids: Collection[str]) -> Case:
    if case.blocks.is_empty() and case.period_blocks.is_empty():
        return case
    keeps_bids = col("element").is_in(list(own_bids))
    t_max = (col("t_max") / col("stretch")).replace(np.inf, 1.0).fill_nan(1.0)
    held = changed.filter(keeps_bids).select("element", "period", t_max=t_max)
    stretches = changed.filter(~keeps_bids).select("period", "bus", "id", "stretch")
    bids = by_period(case, "blocks").filter(kind="bid")
    bids = bids.join(stretches, on=["period", "bus", "id"], maintain_order="left")
    width = (col("width") * col("stretch")).fill_nan(0.0)
    return with_blocks(with_values(case, "loads", held), bids.with_columns(width=width))
