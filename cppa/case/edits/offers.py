"""Edits of what units ask for their output."""

from dataclasses import replace

import polars as pl
from polars import col

from cppa.case.checks import in_service
from cppa.case.diagnostics import counted
from cppa.case.edits.selection import CONSUMES, Selection, blocks_of, update
from cppa.case.tables import Case

_COSTS = ("cost_p", "cost_p2", "cost_q", "cost_q2", "on_cost", "start_cost", "stop_cost")


def scale_offers(case: Case, selection: Selection, factor: float) -> tuple[Case, str]:
    """Return the case with every cost of the selected units scaled, and a note of it."""
    units, how_many = _selected_units(case, selection)
    offers = blocks_of(case.generators.filter(units), "offer", "offer_q")
    edited = replace(
        case,
        generators=update(case.generators, units, **{name: col(name) * factor for name in _COSTS}),
        blocks=update(case.blocks, offers, price=col("price") * factor),
    )
    return edited, f"offers scaled by {factor:g} for {selection}: {how_many}"


def set_offers(case: Case, selection: Selection, price: float) -> tuple[Case, str]:
    """Return the case with the selected units offering at one price, and a note of it."""
    units, how_many = _selected_units(case, selection)
    generators = update(
        case.generators,
        units,
        cost_p=pl.lit(price),
        cost_p2=pl.lit(0.0),
        p_origin=pl.lit(0.0),
        on_cost=_no_load_cost(case),
    )
    blocks = case.blocks.filter(~blocks_of(case.generators.filter(units), "offer"))
    edited = replace(case, generators=generators, blocks=blocks)
    return edited, f"offers set to {price:g} $/MWh for {selection}: {how_many}"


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
    first_prices = case.blocks.filter(kind="offer").group_by("bus", "id").agg(col("price").min())
    units = case.generators.join(first_prices, on=["bus", "id"], how="left", maintain_order="left")
    energy = col("p_origin") * pl.lit(units["price"].fill_null(0.0))
    remainder = (col("on_cost") - energy).clip(lower_bound=0.0)
    return pl.when(energy != 0).then(remainder).otherwise("on_cost")
