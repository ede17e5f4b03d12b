"""Generating units: their commitment u, their output, and the costs of both.

p_min·u ≤ p ≤ p_max·u        q_min·u ≤ q ≤ q_max·u
"""

from dataclasses import dataclass

import numpy as np

from cppa.errors import InputError
from cppa.model.grid import Grid
from cppa.model.market.commitment import Commitment, add_commitment
from cppa.model.market.offers import merit_order
from cppa.model.market.ramps import Ramps, add_ramps
from cppa.model.market.reserves import Reserves, add_reserves
from cppa.model.market.rows import add_when_on
from cppa.model.market.starts import add_commitment_costs, commitment_costs
from cppa.model.market.withdrawal import Withdrawal
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints
from cppa.program.builder import Builder
from cppa.program.keys import mix


@dataclass(frozen=True)
class Units:
    """Each unit's commitment, and its output and reserves in per unit."""

    commitment: Commitment
    p: Affine
    q: Affine
    reserves: Reserves
    units_of: dict[str, Ints]  # for a block of rows on ramps or reserves, each row's generator

    def withdrawals(self, grid: Grid) -> list[Withdrawal]:
        """The output, as a negative withdrawal."""
        return [Withdrawal(grid.generators.bus, -self.p, -self.q)]


def add_units(builder: Builder, grid: Grid, reactive: bool, given: Floats | None) -> Units:
    """Add the units. Their commitments are integer variables, unless they are given."""
    commitment = add_commitment(builder, grid, given)
    add_commitment_costs(builder, grid, commitment)
    on = commitment.on
    ramps = Ramps(grid, commitment)
    has_limits = grid.case.unit_limits.height > 0
    p = _add_output(builder, grid, on, "p", ramps if has_limits else None)
    if reactive:
        q = _add_reactive_output(builder, grid, on, p)
    else:
        q = _no_reactive_output(builder, grid, on)
    reserves = add_reserves(builder, ramps, p)
    units_of = add_ramps(builder, ramps, p, reserves.within_ramp) if has_limits else {}
    return Units(commitment, p, q, reserves, units_of | reserves.units_of)


def _add_output(
    builder: Builder, grid: Grid, on: Affine, product: str, ramps: Ramps | None = None
) -> Affine:
    """Each unit's "p" or "q", with its cost.

    A unit with blocks makes floor·u and its cleared blocks, each of at most its width times u.
    Any other makes p₀·u + e, where e is one variable and p₀ is its `_cheapest_output`.
    """
    units = grid.generators
    base = grid.base
    lower = units[f"{product}_min"]
    upper = ramps.ceiling if ramps else units[f"{product}_max"]
    origin = units[f"{product}_origin"]
    floor = np.maximum(lower, origin)
    kind = "offer" if product == "p" else "offer_q"
    blocks = merit_order(grid, units, kind, origin, floor, upper)
    smooth = ~blocks.has_blocks
    square_cost = units[f"cost_{product}2"] * base**2
    if square_cost[blocks.has_blocks].any():
        raise InputError(f"{grid.case.name}: a generator has both blocks and a quadratic cost")

    block_keys = mix(units.keys[blocks.owner], blocks.rank)
    cleared = add_when_on(
        builder,
        kind,
        block_keys,
        on[blocks.owner],
        np.zeros(len(block_keys)),
        blocks.width / base,
        withheld=ramps.withheld(blocks) if ramps else None,
    )
    centre = _cheapest_output(grid, on) * smooth * (product == "p")
    least = (np.where(smooth, lower, 0) - centre) / base
    most = (np.where(smooth, upper, 0) - centre) / base
    deviation = add_when_on(
        builder, f"generator_{product}", units.keys, on, least, most, square_cost
    )
    output = deviation + on * (np.where(smooth, centre, floor) / base)
    output += cleared.sum_into(blocks.owner, len(units))

    builder.minimise((on * (centre / base) + 2 * deviation) * (square_cost * centre / base))
    builder.minimise(cleared * (blocks.price * base))
    builder.minimise(on * blocks.floor_cost + output * (units[f"cost_{product}"] * base))
    return output


def _cheapest_output(grid: Grid, on: Affine) -> Floats:
    """The MW of least average cost, for each undecided unit with a quadratic cost; else zero.

    With a fixed cost f and a cost c·p², that output is p₀ = √(f/c), held within the unit's range.
    With p = p₀·u + e, the cost c·p² is written c·(p₀²·u + 2·p₀·e + e²). That is the same where u
    is 0 or 1, and in between it gives the convex hull of the unit's cost with no cone (Frangioni,
    Furini and Gentile, 2016).
    """
    units = grid.generators
    when_on, when_off = commitment_costs(grid)
    fixed_cost = np.maximum(when_on - when_off, 0)
    curved = on.rows[units["cost_p2"][on.rows] > 0]
    size = np.sqrt(fixed_cost[curved] / units["cost_p2"][curved])
    lower = units["p_min"][curved]
    upper = units["p_max"][curved]
    output = np.zeros(len(units))
    output[curved] = np.clip(np.where(upper > 0, size, -size), lower, upper)
    return output


def _add_reactive_output(builder: Builder, grid: Grid, on: Affine, p: Affine) -> Affine:
    """Each unit's q, which follows p for a unit that has a fixed power factor."""
    units = grid.generators
    q = _add_output(builder, grid, on, "q")
    tied = ~np.isnan(units["q_per_p"])
    builder.zero("power_factor", units.keys[tied], q[tied] - p[tied] * units["q_per_p"][tied])
    return q


def _no_reactive_output(builder: Builder, grid: Grid, on: Affine) -> Affine:
    """Zero, at the cost of zero: `on_cost` holds that of the lowest output, where blocks begin."""
    units = grid.generators
    zero = np.zeros(len(units))
    blocks = merit_order(grid, units, "offer_q", units["q_origin"], zero, zero)
    builder.minimise(on * blocks.floor_cost)
    return 0.0 * on
