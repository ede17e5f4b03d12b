"""What each participant gains and forgoes at given prices, by the paper's formulas.

A participant's utility U is its payment λ·p less its cost, where a load's payment is negative and
its cost is minus its value. Only active power is paid for. With the cleared allocation z and its
redispatch φ:

    mwp  = max(−U(φ), 0)                                make-whole payment
    gloc = max U at any commitment it may take − U(φ)   global lost opportunity cost
    lloc = max U at the commitment of φ − U(φ)          local lost opportunity cost
    rdc  = max(U(z) − U(φ), 0)                          redispatch cost
    rdc_fixed_payments = max(cost(φ) − cost(z), 0)

A load that is shed counts the shortage price as a cost, as welfare does. Surplus and overloads are
nobody's cost here: like losses, they fall on the market's operator.

Arrays have one entry for each participant, in MW, $/MWh or $/h.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from cppa.ac.point import OperatingPoint
from cppa.explain.offers import generator_offers, load_bids
from cppa.model.grid import Grid
from cppa.model.market.commitment import commitment_range
from cppa.model.market.loads import blackout_costs
from cppa.model.market.starts import commitment_costs
from cppa.program.arrays import Floats

TOTALS = ("mwp", "gloc", "lloc", "rdc", "rdc_fixed_payments")


class Allocation(NamedTuple):
    """An operating point, and what each load is shed there, as `shedding_size` measures it."""

    point: OperatingPoint
    shed: Floats


class Position(NamedTuple):
    """The MW sold, which are negative for a buyer, and the $/h that they cost."""

    sold: Floats
    cost: Floats

    def payment(self, price: Floats) -> Floats:
        """Return the $/h received. Nothing is paid where the price is NaN."""
        return np.nan_to_num(price) * self.sold

    def utility(self, price: Floats) -> Floats:
        """Return the payment less the cost."""
        return self.payment(price) - self.cost


class Ledger(NamedTuple):
    """All that the formulas need to know of the generators, or of the loads."""

    kind: str
    names: pl.DataFrame  # with the columns bus and id
    price: Floats
    cleared: Position
    final: Position
    best_local: Floats  # the greatest utility at the final commitment
    best_global: Floats  # the greatest utility at any commitment that may be taken
    deficit: Floats  # what a make-whole payment would cover, where it is above zero


def settle_interval(
    grid: Grid, prices: Floats, cleared: Allocation, final: Allocation
) -> pl.DataFrame:
    """Return a row for each generator and load that takes part, in $ for the interval.

    `prices` are $/MWh at the grid's buses. Where one is NaN, nothing is paid and nothing forgone.
    """
    ledgers = [
        _generator_ledger(grid, prices, cleared.point, final.point),
        _load_ledger(grid, prices, cleared, final),
    ]
    if grid.penalties.shortage is not None:
        ledgers.append(_blackout_ledger(grid, grid.penalties.shortage))
    return pl.concat(_accounts(ledger, grid.case.interval_hours) for ledger in ledgers)


def _generator_ledger(
    grid: Grid, prices: Floats, cleared: OperatingPoint, final: OperatingPoint
) -> Ledger:
    units = grid.generators
    price = prices[units.bus]
    is_on = final.commitment > 0.5
    active = generator_offers(grid, "p")
    reactive = generator_offers(grid, "q")
    cost_when_on, cost_when_off = commitment_costs(grid)

    def position(point: OperatingPoint) -> Position:
        output = point.generation * grid.base
        running_cost = cost_when_on + active.cost(output.real) + reactive.cost(output.imag)
        return Position(output.real, np.where(is_on, running_cost, cost_when_off))

    # Locally a unit keeps its reactive output. Globally it takes the cheapest, as none is paid for.
    best_active = active.best_profit(price) - cost_when_on
    best_with_final_q = best_active - reactive.cost(final.generation.imag * grid.base)
    best_with_any_q = best_active + reactive.best_profit(np.zeros(len(units)))
    least_commitment, most_commitment = commitment_range(grid)
    best_if_on = np.where(most_commitment > 0, best_with_any_q, -np.inf)
    best_if_off = np.where(least_commitment < 1, -cost_when_off, -np.inf)
    final_position = position(final)
    return Ledger(
        kind="generator",
        names=units.table,
        price=price,
        cleared=position(cleared),
        final=final_position,
        best_local=np.where(is_on, best_with_final_q, -cost_when_off),
        best_global=np.maximum(best_if_on, best_if_off),
        deficit=-final_position.utility(price),
    )


def _load_ledger(grid: Grid, prices: Floats, cleared: Allocation, final: Allocation) -> Ledger:
    """A load's cost is −value(served + shed) + shortage price · shed, as in the clearing."""
    loads = grid.loads
    price = prices[loads.bus]
    bids = load_bids(grid)
    shortage_price = grid.penalties.shortage

    def position(allocation: Allocation) -> Position:
        served = allocation.point.consumption.real * grid.base
        shed_mw = np.where(loads["p"] > 0, allocation.shed, 0.0)
        cost = bids.cost(served + shed_mw) + (shortage_price or 0.0) * allocation.shed
        return Position(-served, cost)

    best = bids.best_profit(-price)
    if shortage_price is not None:  # above which a load would rather be shed than pay
        firm_mw = np.maximum(loads["t_min"], 0) * np.maximum(loads["p"], 0)
        best += firm_mw * np.maximum(price - shortage_price, 0)

    # Only a bill for power that was served is made whole, and only if the load named its value.
    final_position = position(final)
    bill_less_value = bids.cost(-final_position.sold) - final_position.payment(price)
    return Ledger(
        kind="load",
        names=loads.table,
        price=price,
        cleared=position(cleared),
        final=final_position,
        best_local=best,
        best_global=best,
        deficit=bill_less_value * bids.blocks.has_blocks,
    )


def _blackout_ledger(grid: Grid, shortage_price: float) -> Ledger:
    """The loads that no supply can reach are wholly shed, and have no better choice."""
    loads = grid.blacked_out
    nothing = np.zeros(loads.height)
    cost = blackout_costs(grid)
    shed = Position(nothing, cost)
    price = np.full(loads.height, shortage_price)
    return Ledger("load", loads, price, shed, shed, -cost, -cost, deficit=nothing)


def _accounts(ledger: Ledger, hours: float) -> pl.DataFrame:
    """Apply the formulas, and return the rows of the table `participants`."""
    utility = ledger.final.utility(ledger.price)
    unpriced = np.isnan(ledger.price)
    losses = {
        "mwp": ledger.deficit,
        "gloc": np.where(unpriced, 0, ledger.best_global - utility),
        "lloc": np.where(unpriced, 0, ledger.best_local - utility),
        "rdc": ledger.cleared.utility(ledger.price) - utility,
        "rdc_fixed_payments": ledger.final.cost - ledger.cleared.cost,
    }
    direction = 1.0 if ledger.kind == "generator" else -1.0
    columns = {
        "price_p": ledger.price,
        "p_cleared": direction * ledger.cleared.sold + 0.0,  # which turns −0.0 into 0.0
        "p": direction * ledger.final.sold + 0.0,
        "payment": ledger.final.payment(ledger.price) * hours,
        "utility": utility * hours,
        **{name: np.maximum(losses[name], 0) * hours for name in TOTALS},
    }
    names = ledger.names.select(pl.lit(ledger.kind).alias("kind"), "bus", "id")
    return names.with_columns(
        pl.Series(name, values, nan_to_null=True) for name, values in columns.items()
    )
