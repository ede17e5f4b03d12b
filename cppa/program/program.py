"""The Program: a problem as sparse arrays, which is all that a solver ever sees."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from cppa.program.arrays import Floats, Ints, Keys, Mask
from cppa.program.keys import mix


@dataclass(frozen=True)
class Rows:
    """The affine map matrix·x + constant. `blocks` says which rows have which name.

    Neighbouring rows with one key are a family: the four rows of a cone, or its cuts.
    """

    matrix: csr_array
    constant: Floats
    keys: Keys
    blocks: dict[str, slice] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.constant)

    def at(self, x: Floats) -> Floats:
        """The values at a point."""
        return self.matrix @ x + self.constant

    @cached_property
    def magnitudes(self) -> csr_array:
        """The absolute value of the matrix."""
        matrix = self.matrix
        return csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)

    def named(self, prefix: str) -> Mask:
        """Which rows are in a block whose name begins with `prefix`."""
        chosen = np.zeros(len(self), bool)
        for name, rows in self.blocks.items():
            chosen[rows] = name.startswith(prefix)
        return chosen

    def combined(self, groups: Ints, weights: Floats) -> Rows:
        """For rows that come in fours: a weighted sum of the four, for each of these `groups`."""
        columns = (4 * groups[:, None] + np.arange(4)).astype(np.int32).ravel()
        starts = np.arange(0, len(columns) + 1, 4, dtype=np.int32)
        mixer = csr_array((weights.ravel(), columns, starts), (len(groups), len(self)))
        return Rows(mixer @ self.matrix, mixer @ self.constant, self.keys[4 * groups])

    def followed_by(self, name: str, more: Rows) -> Rows:
        """These rows, then `more` as the block `name`."""
        require_new_name(self.blocks, name)
        return Rows(
            vstack([self.matrix, more.matrix], format="csr"),
            np.concatenate([self.constant, more.constant]),
            np.concatenate([self.keys, more.keys]),
            {**self.blocks, name: slice(len(self), len(self) + len(more))},
        )


@dataclass(frozen=True)
class Nodes:
    """The few unknowns that tie a program together, for a solver that can use the structure.

    Without them, the program falls apart into small pieces that each touch at most two nodes.
    A node has at most four variables and equalities in all.
    """

    keys: Keys
    variables: Ints  # one row for each kind of variable and one column a node; -1 for none
    equalities: Ints  # likewise


@dataclass(frozen=True)
class Program:
    """Minimise offset + cost·x + ½ Σ curvature·x² subject to

        equalities(x) = 0,  inequalities(x) ≤ 0,  lower ≤ x ≤ upper,  x[integer] whole,
        p² + q² ≤ u·ℓ and u, ℓ ≥ 0 for each cone.

    Cone k's (p, q, u, ℓ) are rows 4k to 4k + 3 of `cones`, whose blocks count whole cones.
    Variables and rows are of order one, and `cost_scale` is the size of a typical dual.

    That much is convex. Two further kinds of equation make it nonconvex: the first `tight` cones
    hold with "=", and each four rows (θ, c, s, weight) of `angles`, of which the weight is a
    constant, require weight·(θ − atan2(s, c)) = 0.
    """

    cost: Floats
    curvature: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Mask
    equalities: Rows
    inequalities: Rows
    cones: Rows
    variable_keys: Keys
    cost_scale: float = 1.0
    nodes: Nodes | None = None
    tight: int = 0
    angles: Rows | None = None

    @property
    def convex(self) -> bool:
        """Whether a local optimum is sure to be the global one."""
        return not self.tight and not self.angles

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.cost)

    def objective(self, x: Floats) -> float:
        """The cost of a point."""
        return float(self.offset + self.cost @ x + 0.5 * self.curvature @ x**2)

    def cone_values(self, x: Floats) -> Floats:
        """(p, q, u, ℓ) at a point, one row a cone."""
        return self.cones.at(x).reshape(-1, 4)

    def with_cuts(self, cuts: Rows) -> Program:
        """The linear program in which `cuts` stand in for the cones."""
        no_cones = Rows(csr_array((0, self.size)), np.empty(0), np.empty(0, np.uint64))
        return replace(
            self, inequalities=self.inequalities.followed_by("cuts", cuts), cones=no_cones
        )

    def with_bounds_as_rows(self) -> tuple[Rows, Rows]:
        """Equalities and inequalities, each followed by its share of the bounds."""
        fixed = self.lower == self.upper
        low, high = np.isfinite(self.lower) & ~fixed, np.isfinite(self.upper) & ~fixed
        bounds = Rows.followed_by(
            self._bounds("lower", low, self.lower, -1.0),
            "",
            self._bounds("upper", high, self.upper, 1.0),
        )
        return (
            self.equalities.followed_by("fixed", self._bounds("fixed", fixed, self.lower, 1.0)),
            self.inequalities.followed_by("bounds", bounds),
        )

    def _bounds(self, name: str, chosen: Mask, bound: Floats, sign: float) -> Rows:
        columns = np.flatnonzero(chosen).astype(np.int32)
        starts = np.arange(len(columns) + 1, dtype=np.int32)
        matrix = csr_array(
            (np.full(len(columns), sign), columns, starts), (len(columns), self.size)
        )
        return Rows(matrix, -sign * bound[columns], mix(name, self.variable_keys[columns]))


def require_new_name(names: Container[str], name: str) -> None:
    """A second block of one name would hide the first, or share its keys."""
    if name in names:
        raise ValueError(f"the program already has a block named {name!r}")


def __getattr__(name: str) -> Any:
    """Former names, until their users have moved."""
    from cppa.program import builder, cones

    if name not in ("Builder", "touching"):
        raise AttributeError(name)
    return builder.Builder if name == "Builder" else cones.tangent_points
