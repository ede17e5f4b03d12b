"""Edits of what units ask for their output."""

from dataclasses import replace

import polars as pl
from polars import col

from cppa.case.checks import in_service
from cppa.case.diagnostics import counted
from cppa.case.edits.selection import (
    CONSUMES,
    Selection,
    blocks_of,
    update,
    updated,
    updated_blocks,
    without_blocks,
)
from cppa.case.outages import GENERATOR_NAME
from cppa.case.tables import Case
from cppa.errors import InputError

_COSTS = ("cost_p", "cost_p2", "cost_q", "cost_q2", "on_cost", "start_cost", "stop_cost")


def scale_offers(case: Case, selection: Selection, factor: float) -> tuple[Case, str]:
    """Return the case with every cost of the selected units scaled, and a note of it."""
    units, how_many = _selected_units(case, selection)
    offers = blocks_of(case.generators.filter(units), "offer", "offer_q")
    edited = updated(case, "generators", units, **{name: col(name) * factor for name in _COSTS})
    edited = updated_blocks(edited, offers, price=col("price") * factor)
    names = case.generators.filter(units).select(GENERATOR_NAME).to_series().implode()
    start_costs = update(case.start_costs, GENERATOR_NAME.is_in(names), cost=col("cost") * factor)
    # A term on a unit's cost stands for its fuel, of which it burns as much at any price.
    burns = (col("quantity") == "cost") & col("element").is_in(names)
    if not factor and case.constraint_terms.select(burns.any()).item():
        raise InputError(
            "a unit on a limited supply of fuel needs a cost, by which that is counted"
        )
    terms = update(case.constraint_terms, burns, weight=col("weight") / factor)
    edited = replace(edited, start_costs=start_costs, constraint_terms=terms)
    return edited, f"offers scaled by {factor:g} for {selection}: {how_many}"


def set_offers(case: Case, selection: Selection, price: float) -> tuple[Case, str]:
    """Return the case with the selected units offering at one price, and a note of it."""
    units, how_many = _selected_units(case, selection)
    edited = updated(without_curves(case, units), "generators", units, cost_p=pl.lit(price))
    return edited, f"offers set to {price:g} $/MWh for {selection}: {how_many}"


def without_curves(case: Case, units: pl.Series) -> Case:
    """Return the case with no blocks and no quadratic term for these generators."""
    if not units.any():
        return case
    offers = blocks_of(case.generators.filter(units), "offer")
    cleared = {"cost_p2": pl.lit(0.0), "p_origin": pl.lit(0.0), "on_cost": _no_load_cost(case)}
    return without_blocks(updated(case, "generators", units, **cleared), offers)


def _selected_units(case: Case, selection: Selection) -> tuple[pl.Series, str]:
    """Return which generators are selected, and how many of them are in service, in words."""
    produces = case.generators.select(~CONSUMES).to_series()
    found = case.generators.filter(selection.live_rows("generators") & produces)
    selection.require("producing unit", in_service(case, "generators").filter(~CONSUMES), found)
    return selection.rows("generators") & produces, counted(found.height, "unit")


def _no_load_cost(case: Case) -> pl.Expr:
    """Return each unit's `on_cost`, less the energy that it pays for.

    Where blocks begin at an output p₀ other than zero, `on_cost` includes the cost of p₀, and the
    new price would charge for that output again. It is taken out at the first block's price.
    """
    offers = pl.concat([case.blocks, case.period_blocks.drop("period")]).filter(kind="offer")
    lowest = offers.group_by(name=GENERATOR_NAME).agg(col("price").min())
    first_price = GENERATOR_NAME.replace_strict(lowest["name"], lowest["price"], default=0.0)
    energy = col("p_origin") * first_price
    remainder = (col("on_cost") - energy).clip(lower_bound=0.0)
    return pl.when(energy != 0).then(remainder).otherwise("on_cost")
