"""A unit's output and what it costs, and what it may dump.

p_min·u ≤ p ≤ p_max·u        q_min·u ≤ q ≤ q_max·u
"""

import numpy as np

from cppa.components.generators.fleet import Fleet
from cppa.components.generators.ramps import Ramps
from cppa.errors import InputError
from cppa.market.rows import add_rows, add_when_on
from cppa.program.affine import Affine
from cppa.program.arrays import Floats
from cppa.program.builder import Builder
from cppa.program.keys import mix


def add_output(
    builder: Builder, fleet: Fleet, on: Affine, product: str, ramps: Ramps | None = None
) -> tuple[Affine, Affine]:
    """Each unit's "p" or "q", and its $/h but for the square of a variable.

    A unit with blocks makes floor·u and its cleared blocks, each of at most its width times u.
    Any other makes p₀·u + e, where e is one variable and p₀ is its `_cheapest_output`.
    """
    units = fleet.units
    base = fleet.base
    lower = units[f"{product}_min"]
    upper = ramps.ceiling if ramps else units[f"{product}_max"]
    origin = units[f"{product}_origin"]
    floor = np.maximum(lower, origin)
    blocks = fleet.blocks[product].between(origin, floor, upper)
    smooth = ~blocks.has_blocks
    square_cost = units[f"cost_{product}2"] * base**2
    if square_cost[blocks.has_blocks].any():
        raise InputError(
            f"{fleet.grid.case.name}: a generator has both blocks and a quadratic cost"
        )

    cleared = add_when_on(
        builder,
        fleet.blocks[product].kind,
        mix(units.keys[blocks.owner], blocks.rank),
        on[blocks.owner],
        np.zeros(len(blocks.owner)),
        blocks.width / base,
        withheld=ramps.withheld(blocks) if ramps and len(on.rows) else None,
    )
    centre = _cheapest_output(fleet, on) * smooth * (product == "p")
    least = (np.where(smooth, lower, 0) - centre) / base
    most = (np.where(smooth, upper, 0) - centre) / base
    deviation = add_when_on(
        builder, f"generator_{product}", units.keys, on, least, most, square_cost
    )
    output = deviation + on * (np.where(smooth, centre, floor) / base)
    output += cleared.sum_into(blocks.owner, len(units))
    costs = [
        (on * (centre / base) + 2 * deviation) * (square_cost * centre / base),
        (cleared * (blocks.price * base)).sum_into(blocks.owner, len(units)),
        on * blocks.floor_cost,
        output * (units[f"cost_{product}"] * base),
    ]
    return output, Affine.sum(costs)


def _cheapest_output(fleet: Fleet, on: Affine) -> Floats:
    """The MW of least average cost, for each undecided unit with a quadratic cost; else zero.

    With a fixed cost f and a cost c·p², that output is p₀ = √(f/c), held within the unit's range.
    With p = p₀·u + e, the cost c·p² is written c·(p₀²·u + 2·p₀·e + e²). That is the same where u
    is 0 or 1, and in between it gives the convex hull of the unit's cost with no cone (Frangioni,
    Furini and Gentile, 2016).
    """
    units = fleet.units
    when_on, when_off = fleet.state_costs
    fixed_cost = np.maximum(when_on - when_off, 0)
    curved = on.rows[units["cost_p2"][on.rows] > 0]
    size = np.sqrt(fixed_cost[curved] / units["cost_p2"][curved])
    lower = units["p_min"][curved]
    upper = units["p_max"][curved]
    output = np.zeros(len(units))
    output[curved] = np.clip(np.where(upper > 0, size, -size), lower, upper)
    return output


def add_reactive_output(builder: Builder, fleet: Fleet, on: Affine, p: Affine) -> Affine:
    """Each unit's q, which follows p for a unit that has a fixed power factor."""
    units = fleet.units
    q, cost = add_output(builder, fleet, on, "q")
    builder.minimise(cost)
    tied = ~np.isnan(units["q_per_p"])
    builder.zero("power_factor", units.keys[tied], q[tied] - p[tied] * units["q_per_p"][tied])
    return q


def cost_of_no_reactive_output(fleet: Fleet) -> Floats:
    """`on_cost` holds that of the lowest output, where blocks begin. This leads on to zero."""
    zero = np.zeros(len(fleet))
    return fleet.blocks["q"].between(fleet.units["q_origin"], zero, zero).floor_cost


def add_surplus(builder: Builder, fleet: Fleet, on: Affine, p: Affine, price: float) -> Affine:
    """Let a unit that is on dump its least output.

    Output above that could be turned down instead. Dumping it would only pay where an offer is
    below minus the surplus price, and would then be a sale to nobody.
    """
    units = fleet.units
    most = fleet.least_output / fleet.base
    dumped = add_when_on(builder, "surplus", units.keys, on, np.zeros(len(units)), most)
    # A unit that starts again is rid of the ramp that held it up, and can dump only what it makes.
    may_make_less = fleet.least_output > np.maximum(units["p_min"], 0)
    add_rows(builder, "surplus_made", units.keys, dumped - p, may_make_less)
    builder.minimise(dumped * (price * fleet.base * units.weight))
    return dumped
