"""Ways of adding variables and rows that several kinds of participant share."""

import numpy as np

from cppa.market.scale import VAST
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, Keys, Mask
from cppa.program.builder import Builder

# Per unit. A range this narrow also gets the bound that its row implies, since solvers take a
# variable's scale from its bounds.
NARROW_RANGE = 1e-3


def is_variable(values: Affine) -> Mask:
    """Which entries depend on a variable."""
    depends = np.zeros(len(values), bool)
    depends[values.rows] = True
    return depends


def is_surely(values: Affine, number: float) -> Mask:
    """Which entries are that constant."""
    return ~is_variable(values) & (values.constant == number)


def take(values: Affine, positions: Ints, otherwise: Floats | float = 0.0) -> Affine:
    """The entries at these positions, and `otherwise` where a position is −1."""
    found = positions >= 0
    taken = values[positions[found]].sum_into(np.flatnonzero(found), len(positions))
    return taken + np.where(found, 0.0, otherwise)


def add_rows(builder: Builder, name: str, keys: Keys, rows: Affine, needed: Mask) -> Ints:
    """Require rows ≤ 0 where they are needed and have a variable, and return those positions."""
    chosen = (needed & is_variable(rows)).nonzero()[0]
    builder.nonpositive(name, keys[chosen], rows[chosen])
    return chosen


def add_when_on(
    builder: Builder,
    name: str,
    keys: Keys,
    on: Affine,
    lower: Floats,
    upper: Floats,
    square_cost: Floats | float = 0.0,
    withheld: Affine | None = None,
) -> Affine:
    """Variables with lower·u ≤ x ≤ upper·u: as bounds where u is known, and else as rows.

    `withheld` is taken off the upper limit in those rows.
    """
    undecided = is_variable(on)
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
    if withheld is not None:
        above += withheld[row_above]
    builder.nonpositive(f"{name}_min", keys[row_below], below)
    builder.nonpositive(f"{name}_max", keys[row_above], above)
    return x


def outside(value: Floats, lower: Floats, upper: Floats) -> Floats:
    """By how much each value is outside its range, which is negative for one inside."""
    return np.maximum(lower - value, value - upper)
