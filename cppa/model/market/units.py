"""Generating units: their commitment u, their output, and the costs of both.

p_min·u ≤ p ≤ p_max·u        q_min·u ≤ q ≤ q_max·u
"""

from dataclasses import dataclass

import numpy as np

from cppa.errors import InputError
from cppa.model.grid import Elements, Grid
from cppa.model.market.offers import merit_order
from cppa.model.market.withdrawal import Withdrawal
from cppa.model.scale import VAST
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Keys
from cppa.program.builder import Builder
from cppa.program.keys import mix

# Per unit. A range this narrow also gets the bound that its row implies, since solvers take a
# variable's scale from its bounds.
NARROW_RANGE = 1e-3


@dataclass(frozen=True)
class Units:
    """Each unit's commitment, and its output in per unit."""

    commitment: Affine
    p: Affine
    q: Affine

    def withdrawals(self, grid: Grid) -> list[Withdrawal]:
        """The output, as a negative withdrawal."""
        return [Withdrawal(grid.generators.bus, -self.p, -self.q)]


def add_units(builder: Builder, grid: Grid, reactive: bool, commitment: Floats | None) -> Units:
    """Add the units. Their commitments are integer variables, unless they are given."""
    on = _add_commitment(builder, grid, commitment)
    p = _add_output(builder, grid, on, "p")
    if reactive:
        return Units(on, p, _add_reactive_output(builder, grid, on, p))
    return Units(on, p, _no_reactive_output(builder, grid, on))


def commitment_range(units: Elements) -> tuple[Floats, Floats]:
    """The least and the greatest commitment that each unit may take."""
    has_range = (units["p_min"] <= units["p_max"]) & (units["q_min"] <= units["q_max"])
    must_run = units["was_on"] & ~units["may_switch"]
    may_run = must_run | (units["may_switch"] & has_range)
    return must_run.astype(float), may_run.astype(float)


def commitment_costs(grid: Grid) -> tuple[Floats, Floats]:
    """Each unit's $/h when it is on and when it is off, output aside.

    The cost of a start or a stop is spread over the interval.
    """
    units = grid.generators
    hours = grid.case.interval_hours
    when_on = units["on_cost"] + ~units["was_on"] * units["start_cost"] / hours
    when_off = units["was_on"] * units["stop_cost"] / hours
    return when_on, when_off


def _add_commitment(builder: Builder, grid: Grid, given: Floats | None) -> Affine:
    units = grid.generators
    lower, upper = commitment_range(units) if given is None else (given, given)
    on = builder.variables("commitment", units.keys, lower, upper, integer=True)
    when_on, when_off = commitment_costs(grid)
    builder.minimise(on * when_on)
    builder.minimise((1 - on) * when_off)
    return on


def _add_output(builder: Builder, grid: Grid, on: Affine, product: str) -> Affine:
    """Each unit's "p" or "q", with its cost.

    A unit with blocks makes floor·u and its cleared blocks, each of at most its width times u.
    Any other makes p₀·u + e, where e is one variable and p₀ is its `_cheapest_output`.
    """
    units = grid.generators
    base = grid.base
    lower = units[f"{product}_min"]
    upper = units[f"{product}_max"]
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
        builder, kind, block_keys, on[blocks.owner], np.zeros(len(block_keys)), blocks.width / base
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


def add_when_on(
    builder: Builder,
    name: str,
    keys: Keys,
    on: Affine,
    lower: Floats,
    upper: Floats,
    square_cost: Floats | float = 0.0,
) -> Affine:
    """Variables with lower·u ≤ x ≤ upper·u: as bounds where u is known, and else as rows."""
    undecided = np.zeros(len(on), bool)
    undecided[on.rows] = True
    # A unit with no limit that may be off needs some limit, for "off" to mean zero.
    unlimited = np.where(undecided | (on.constant == 0), VAST, np.inf)
    lower = np.where(np.isinf(lower), -unlimited, lower)
    upper = np.where(np.isinf(upper), unlimited, upper)
    row_below = undecided & (lower != 0)
    row_above = undecided & (upper != 0)
    implied_upper = np.where((upper > 0) & (upper < NARROW_RANGE), upper, np.inf)
    x = builder.variables(
        name,
        keys,
        np.where(row_below, -np.inf, lower * on.constant),
        np.where(row_above, implied_upper, upper * on.constant),
        square_cost=square_cost,
    )
    below = on[row_below] * lower[row_below] - x[row_below]
    above = x[row_above] - on[row_above] * upper[row_above]
    builder.nonpositive(f"{name}_min", keys[row_below], below)
    builder.nonpositive(f"{name}_max", keys[row_above], above)
    return x
