"""What a solver is asked and what it answers."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from cppa.program.arrays import Floats, Keys, Mask
from cppa.program.keys import find


@dataclass(frozen=True)
class Restart:
    """A well-centred interior point, keyed so that it fits a program that has since changed."""

    keys: Keys  # of variables, equalities and families of inequalities
    values: Floats  # a variable's value, an equality's dual, or the sum of a family's duals

    def fill(self, values: Floats, keys: Keys) -> Mask:
        """Overwrite each of `values` whose key this point has, and say which those are."""
        known, place = find(keys, self.keys)
        values[known] = self.values[place]
        return known


@dataclass(frozen=True)
class Solution:
    """A point and its duals, unchecked, in the Program's own units. The Lagrangian is

        objective + y·equalities + z·inequalities − Σ cone_duals·(p, q, u, ℓ),

    with z ≥ 0. The duals of bounds are what is left of its gradient. The duals of a
    nonconvex program's angle rows follow those of its equalities in y.
    """

    x: Floats
    y: Floats
    z: Floats
    cone_duals: Floats = field(default_factory=lambda: np.empty((0, 4)))
    iterations: int = 0
    restart: Restart | None = None


@dataclass(frozen=True)
class Failure:
    """A solver's own account of why it has no point. Only a checked proof shows infeasibility."""

    reason: Literal["seems infeasible", "stopped"]
    detail: str = ""
