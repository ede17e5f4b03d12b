"""The Program: a problem as sparse arrays, which is all that a solver ever sees."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from cppa.program.arrays import Floats, Ints, Keys, Mask
from cppa.program.keys import mix


@dataclass(frozen=True)
class Rows:
    """The affine map matrix·x + constant, with a key for each row.

    `blocks` says which rows have which name. Neighbouring rows that share a key form a row group,
    such as the four rows of a cone, or all the cuts of one cone.
    """

    matrix: csr_array
    constant: Floats
    keys: Keys
    blocks: dict[str, slice] = field(default_factory=dict)

    @staticmethod
    def none(size: int) -> Rows:
        """Return no rows, of so many variables."""
        return Rows(csr_array((0, size)), np.empty(0), np.empty(0, np.uint64))

    def __len__(self) -> int:
        return len(self.constant)

    def at(self, x: Floats) -> Floats:
        """Return the values at a point."""
        return self.matrix @ x + self.constant

    @cached_property
    def magnitudes(self) -> csr_array:
        """The absolute value of each entry of the matrix."""
        matrix = self.matrix
        return csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)

    def named(self, prefix: str) -> Mask:
        """Say which rows are in a block whose name begins with `prefix`."""
        chosen = np.zeros(len(self), bool)
        for name, rows in self.blocks.items():
            chosen[rows] = name.startswith(prefix)
        return chosen

    def part(self, chosen: Mask, columns: Ints) -> Rows:
        """Return some rows, or some fours of rows, which have entries in these columns alone."""
        rows = chosen.repeat(len(self) // max(len(chosen), 1))
        before = np.append(0, np.cumsum(chosen))
        blocks = {name: slice(*before[[at.start, at.stop]]) for name, at in self.blocks.items()}
        return Rows(self.matrix[rows][:, columns], self.constant[rows], self.keys[rows], blocks)

    def combined(self, groups: Ints, weights: Floats) -> Rows:
        """For rows that come in fours, return a weighted sum of the four for each of `groups`.

        New row k is Σⱼ weights[k, j]·row[4·groups[k] + j], and has its group's key. This is how a
        cone's rows become a cut. A group may appear many times.
        """
        members = (4 * groups[:, None] + np.arange(4)).astype(np.int32).ravel()
        starts = np.arange(0, len(members) + 1, 4, dtype=np.int32)
        combination = csr_array((weights.ravel(), members, starts), (len(groups), len(self)))
        return Rows(combination @ self.matrix, combination @ self.constant, self.keys[4 * groups])

    def followed_by(self, name: str, more: Rows) -> Rows:
        """Return these rows, and then `more` as the block `name`."""
        require_new_name(self.blocks, name)
        return Rows(
            vstack([self.matrix, more.matrix], format="csr"),
            np.concatenate([self.constant, more.constant]),
            np.concatenate([self.keys, more.keys]),
            {**self.blocks, name: slice(len(self), len(self) + len(more))},
        )

    def widened(self, count: int, entries: csr_array | None = None) -> Rows:
        """Return these rows with `count` more columns, which hold `entries` or else nothing."""
        if entries is None:
            entries = csr_array((len(self), count))
        return replace(self, matrix=hstack([self.matrix, entries], format="csr"))


@dataclass(frozen=True)
class Nodes:
    """The few unknowns that tie a program together, for a solver that can use the structure.

    Without them and a few linking rows, which the solver finds, the program falls apart into small
    components that each touch at most two nodes. A node has at most four variables and equalities.
    """

    keys: Keys
    variables: Ints  # of shape (kinds, nodes): a variable's column, or -1 where a node has none
    equalities: Ints  # likewise, an equality's row
    stage: Ints | None = None  # of each node, where few rows join one stage to another


@dataclass(frozen=True)
class Program:
    """Minimise offset + cost·x + ½ Σ curvature·x² subject to

        equalities(x) = 0,  inequalities(x) ≤ 0,  lower ≤ x ≤ upper,  x[integer] whole,
        p² + q² ≤ u·ℓ and u, ℓ ≥ 0 for each cone.

    Cone k's (p, q, u, ℓ) are rows 4k to 4k + 3 of `cones`, whose blocks count whole cones.
    Variables and rows are of order one, and `cost_scale` is the size of a typical dual.

    That much is convex. Two further kinds of equation make it nonconvex. The first `tight` cones
    hold with equality. And each four rows (θ, c, s, weight) of `angles`, of which the weight is a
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
    collapsed: int = 0  # the cones whose flows have been fixed at zero, as the rows allow no other

    @property
    def convex(self) -> bool:
        """Whether a local optimum is sure to be the global one."""
        return not self.tight and not self.angles

    @property
    def plain(self) -> bool:
        """Whether it has linear rows alone, and no cuts that stand in for cones."""
        return self.convex and not self.cones and "cuts" not in self.inequalities.blocks

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.cost)

    @property
    def cone_count(self) -> int:
        """The number of cones."""
        return len(self.cones) // 4

    def objective(self, x: Floats) -> float:
        """Return the cost of a point."""
        return float(self.offset + self.cost @ x + 0.5 * self.curvature @ x**2)

    def cone_values(self, x: Floats) -> Floats:
        """Return (p, q, u, ℓ) at a point, in an array of shape (cones, 4)."""
        return self.cones.at(x).reshape(-1, 4)

    def part(self, columns: Ints, equalities: Mask, inequalities: Mask, **changes: Any) -> Program:
        """Return some variables, with rows that have no others, and no offset, cones or nodes."""
        names = "cost", "curvature", "lower", "upper", "integer", "variable_keys"
        part = Program(
            **{name: getattr(self, name)[columns] for name in names},
            offset=0.0,
            equalities=self.equalities.part(equalities, columns),
            inequalities=self.inequalities.part(inequalities, columns),
            cones=Rows.none(len(columns)),
            cost_scale=self.cost_scale,
        )
        return replace(part, **changes)

    def with_cuts(self, cuts: Rows) -> Program:
        """Return the linear program in which `cuts` stand in for the cones."""
        inequalities = self.inequalities.followed_by("cuts", cuts)
        return replace(self, inequalities=inequalities, cones=Rows.none(self.size))

    def with_bounds_as_rows(self) -> tuple[Rows, Rows]:
        """Return the equalities and the inequalities, for a solver that has no bounds of its own.

        The equalities are followed by a row for each fixed variable. The inequalities are followed
        by a row for each other finite bound, the lower bounds first.
        """
        is_fixed = self.lower == self.upper
        fixed = self._bound_rows("fixed", is_fixed, self.lower, 1.0)
        lower = self._bound_rows("lower", np.isfinite(self.lower) & ~is_fixed, self.lower, -1.0)
        upper = self._bound_rows("upper", np.isfinite(self.upper) & ~is_fixed, self.upper, 1.0)
        return (
            self.equalities.followed_by("fixed", fixed),
            self.inequalities.followed_by("bounds", lower.followed_by("upper", upper)),
        )

    def _bound_rows(self, name: str, chosen: Mask, bound: Floats, sign: float) -> Rows:
        """Return the row sign·(x − bound) for each chosen variable."""
        columns = np.flatnonzero(chosen).astype(np.int32)
        count = len(columns)
        starts = np.arange(count + 1, dtype=np.int32)
        matrix = csr_array((np.full(count, sign), columns, starts), (count, self.size))
        return Rows(matrix, -sign * bound[columns], mix(name, self.variable_keys[columns]))


def require_new_name(names: Container[str], name: str) -> None:
    """Refuse a second block of one name, which would hide the first or share its keys."""
    if name in names:
        raise ValueError(f"the program already has a block named {name!r}")
