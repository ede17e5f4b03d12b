"""The rows that hold one part to a convex combination of its schedules.

Each pattern k has a weight θₖ and its own copy xₖ of the part's variables, within θₖ times its
polytope. The part's own variables x, which the balances and the costs know, are then

    x = Σ xₖ + miss,    Σ θₖ = 1.

The miss has a high price. It keeps the master problem feasible while patterns are still lacking.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from cppa.commitment.hull.patterns import Pattern
from cppa.market.response import best_dispatch
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints
from cppa.program.builder import Builder
from cppa.program.keys import mix
from cppa.program.program import Program

# The price of a miss, in typical duals. It starts low, which damps the swings of the prices, and
# grows while a miss remains that no new pattern mends. After the last step no miss is allowed.
MISS_PRICES = (10.0, 100.0, 1e3, 1e5, np.inf)
FIRM_PRICE = 1e3  # in a solve that is only to find some point of the hull
# Per unit. A smaller miss is the solver's rounding.
LEAST_MISS = 1e-6
# The weight that a quadratic cost is expanded at is at least this, or an unused pattern would be
# held to one dispatch. A new pattern is expanded at the second.
LEAST_EXPANSION_WEIGHT = 0.01
NEW_WEIGHT = 0.3
# A smaller weight is zero but for rounding, and is not divided by.
LEAST_WEIGHT = 1e-7
# No weight reaches this bound. With one, the check counts an error in its dual towards the gap.
MOST_WEIGHT = 2.0


class Share(NamedTuple):
    """A pattern in the master problem, and the point about which its quadratic cost is expanded.

    A copy θ·b + z of a variable with the cost c·x² costs c·(θ·b² + 2·b·z + z²/θ). The master has
    `weight` for the last θ, which makes each of its solves a Newton step and needs no cone.
    """

    pattern: Pattern
    centre: Floats
    weight: float = NEW_WEIGHT


@dataclass
class Mixture:
    """One part's patterns so far."""

    columns: Ints  # its variables in the clearing model
    program: Program
    shares: dict[bytes, Share] = field(default_factory=dict)
    step: int = 0  # among MISS_PRICES

    def __post_init__(self) -> None:
        self._copies: list[Affine] = []  # (θ, z) of each share, in the latest master problem
        self._miss = Affine.of([])

    def add(self, schedule: Floats) -> bool:
        """Add the pattern of a schedule, and say whether it was new."""
        name = (schedule[self.program.integer] > 0.5).tobytes()
        pattern = None if name in self.shares else Pattern.of(self.program, schedule)
        if pattern:
            self.shares[name] = Share(pattern, np.clip(schedule, pattern.lower, pattern.upper))
        return pattern is not None

    def extend(self, builder: Builder, firmly: bool) -> None:
        """Add the copies, and tie the part's own variables to them."""
        name = f"hull_{self.columns[0]}"
        size = len(self.columns)
        keys = self.program.variable_keys
        mixed = Affine.of(np.zeros(size))
        self._copies = []
        for number, share in enumerate(self.shares.values()):
            copy, lifted = self._add_copy(builder, f"{name}_{number}", share)
            self._copies.append(copy)
            mixed += lifted
        weights = Affine.stack([copy[np.array([0])] for copy in self._copies])
        builder.zero(f"{name}_weights", mix("sum"), weights.total() - 1)
        builder.drop_square_costs(self.columns)

        price = (FIRM_PRICE if firmly else MISS_PRICES[self.step]) * self.program.cost_scale
        most = np.inf if np.isfinite(price) else 0.0
        over = builder.variables(f"{name}_over", keys, 0.0, most)
        under = builder.variables(f"{name}_under", keys, 0.0, most)
        if most:
            builder.minimise((over + under) * price)
        self._miss = over - under
        own = Affine(np.arange(size), self.columns, np.ones(size), np.zeros(size))
        builder.zero(name, keys, own - mixed - self._miss)

    def raise_miss_price(self) -> None:
        """Go on to the next of MISS_PRICES."""
        self.step = min(self.step + 1, len(MISS_PRICES) - 1)

    def misses(self, x: Floats) -> bool:
        """Whether the master's solution x is outside the combinations of these patterns."""
        return bool(np.abs(self._miss.at(x)).max() > LEAST_MISS)

    def added_columns(self) -> Ints:
        """The variables that `extend` last added."""
        return Affine.stack([*self._copies, self._miss]).columns

    def undercharge(self, x: Floats) -> float:
        """By how many $/h the true quadratic costs at x exceed those that the master charged."""
        total = 0.0
        for share, copy in zip(self.shares.values(), self._copies, strict=False):
            weight, *moves = copy.at(x)
            squares = self.program.curvature[share.pattern.free] @ np.square(moves) / 2
            total += float(squares) * (1 / max(weight, LEAST_WEIGHT) - 1 / share.weight)
        return total

    def recentre(self, x: Floats, cost: Floats) -> None:
        """Expand any quadratic cost anew: at the weights in x, and the best dispatch at `cost`."""
        if not self.program.curvature.any():
            return
        priced = replace(self.program, cost=cost)
        for (name, share), copy in zip(list(self.shares.items()), self._copies, strict=False):
            pattern = share.pattern
            centre = np.clip(best_dispatch(priced, share.centre), pattern.lower, pattern.upper)
            weight = max(float(copy.at(x)[0]), LEAST_EXPANSION_WEIGHT)
            self.shares[name] = Share(pattern, centre, weight)

    def _add_copy(self, builder: Builder, name: str, share: Share) -> tuple[Affine, Affine]:
        """A pattern's variables (θ, z), and what they add to each of the part's own."""
        cone = share.pattern.cone(share.centre)
        origin = share.pattern.origin(share.centre)
        free = share.pattern.free
        square_cost = self.program.curvature / 2
        copy = builder.variables(
            name,
            mix(np.arange(len(cone.lower))),
            cone.lower,
            np.append(MOST_WEIGHT, np.full(free.sum(), np.inf)),
            square_cost=np.append(0.0, square_cost[free] / share.weight),
        )
        builder.minimise(
            copy * np.append(square_cost @ origin**2, 2 * (square_cost * origin)[free])
        )
        for add, rows in (
            (builder.zero, cone.equalities),
            (builder.nonpositive, cone.inequalities),
        ):
            add(name, mix(add.__name__, np.arange(rows.shape[0])), _times(rows, copy))
        return copy, _times(cone.lift, copy)


def _times(matrix: csr_array, variables: Affine) -> Affine:
    """The product of a matrix and a vector of plain variables."""
    entries = matrix.tocoo()
    rows = entries.row.astype(np.int64)
    return Affine(rows, variables.columns[entries.col], entries.data, np.zeros(matrix.shape[0]))
