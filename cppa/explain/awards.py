"""The limits that hold single awards of reserve, beside the rows on all of a unit's awards."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from polars import col

from cppa.case.outages import GENERATOR_NAME
from cppa.explain.kinds import LimitKind, limit_rows
from cppa.explain.multipliers import margin_binds
from cppa.model.market.reserves import MINUTES_PER_HOUR
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats


def award_limits(cleared: ClearingSolution) -> Iterator[pl.DataFrame]:
    """Rows of `limits` for the awards that are as large as they may be.

    That is the MW offered, or else it repeats a row on the unit's response or range. The two then
    share one shadow price, and get one name, so that `ranked` adds them.
    """
    grid = cleared.clearing.grid
    reserves = cleared.clearing.market.reserves
    if reserves.awards.is_empty():
        return
    awards = reserves.awards
    unit = awards["unit"].to_numpy()
    on = cleared.commitment[unit]
    share = np.where(awards["offline"], 1 - on, on)
    room = awards["most"].to_numpy() * share - reserves.held.at(cleared.solution.x) * grid.base
    shadow_price = _margins(cleared) * share
    awards = awards.with_columns(
        shadow_price=shadow_price,
        p_min=grid.generators["p_min"][unit],
        p_max=grid.generators["p_max"][unit],
    ).filter(margin_binds(cleared, shadow_price, room))
    products = awards.group_by("direction", "minutes", "offline", maintain_order=True)
    for (way, minutes, offline), group in products:
        causes = {"reserve_offer": (col("mw") <= col("room"), col("mw"))}
        if offline:
            causes["reserve_offline"] = pl.lit(True), col("p_max")
        if minutes is not None:
            deliverable = col(f"ramp_{way}") * minutes / MINUTES_PER_HOUR
            too_slow = deliverable <= col("room_on")
            causes[f"reserve_response_{way}_{minutes:g}"] = too_slow, deliverable
        end, limit = ("headroom", "p_max") if way == "up" else ("footroom", "p_min")
        causes[f"reserve_{end}"] = pl.lit(True), col(limit)
        yield from _by_first_cause(group, causes)


def _by_first_cause(
    awards: pl.DataFrame, causes: dict[str, tuple[pl.Expr, pl.Expr]]
) -> Iterator[pl.DataFrame]:
    """`causes` has, for each kind of limit, whether it is the cause, and its MW."""
    kind = LimitKind("generators", "limit", "MW", GENERATOR_NAME)
    for label, (applies, limit) in causes.items():
        chosen = awards.filter(applies).with_columns(limit=limit)
        yield limit_rows(label, kind, chosen, chosen["shadow_price"].to_numpy())
        awards = awards.filter(~applies)


def _margins(cleared: ClearingSolution) -> Floats:
    """What one more MW of each award earns, less its offer and its cost in the unit's rows."""
    clearing = cleared.clearing
    program = clearing.program
    solution = cleared.solution
    duals = np.zeros(len(program.inequalities))
    for name in clearing.market.units_of:
        rows = program.inequalities.blocks[name]
        duals[rows] = solution.z[rows]
    costs = program.cost + solution.y @ program.equalities.matrix
    costs += duals @ program.inequalities.matrix
    held = clearing.market.reserves.held
    margins = np.zeros(len(held))
    margins[held.rows] = -costs[held.columns] / clearing.grid.base
    return margins
