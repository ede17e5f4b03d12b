"""What a solver starts from, and what it answers before that answer is checked."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from cppa.program.arrays import Floats, Keys, Mask
from cppa.program.keys import find


@dataclass(frozen=True)
class Restart:
    """A well-centred interior point, keyed so that it fits a program that has since changed."""

    keys: Keys  # of variables, equations and row groups of inequalities
    values: Floats  # a variable's value, an equation's dual, or the sum of a row group's duals

    def fill(self, values: Floats, keys: Keys) -> Mask:
        """Overwrite each of `values` whose key this point has, and say which those are."""
        known, place = find(keys, self.keys)
        values[known] = self.values[place]
        return known


@dataclass(frozen=True)
class Solution:
    """A point x and its duals, unchecked, in the Program's own units. The Lagrangian is

        objective + y·equalities + z·inequalities − Σ cone_duals·(p, q, u, ℓ),

    with z ≥ 0 and `cone_duals` of shape (cones, 4). The duals of bounds are what is left of its
    gradient. In y, the duals of a nonconvex program's angle rows follow those of its equalities.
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
