"""The Program: a problem as sparse arrays, which is all that a solver ever sees."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from cppa.program.affine import Affine, Floats, Ints, Keys, Mask, Phasors, sum_into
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
        _require_new(self.blocks, name)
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


def touching(values: Floats) -> tuple[Phasors, Floats]:
    """For rows of (p, q, u, ℓ): the point (p + jq)/u, and by how much ℓ is short of its tangent."""
    p, q, u, ell = values.T
    point = (p + 1j * q) / np.maximum(u, 1e-6)
    return point, 2 * (point.real * p + point.imag * q) - np.abs(point) ** 2 * u - ell


class Builder:
    """Collects named blocks of variables, rows and cones into a Program."""

    def __init__(self) -> None:
        self.size = 0
        self._variables: list[tuple[Keys, Floats, Floats, Mask, Floats]] = []
        self._variable_names: set[str] = set()
        self._costs: list[Affine] = []
        self._equalities: dict[str, tuple[Keys, Affine]] = {}
        self._inequalities: dict[str, tuple[Keys, Affine]] = {}
        self._cones: dict[str, tuple[Keys, Affine]] = {}

    def variables(
        self,
        name: str,
        keys: Keys,
        lower: Floats | float = -np.inf,
        upper: Floats | float = np.inf,
        *,
        integer: bool = False,
        square_cost: Floats | float = 0.0,
        keep_fixed: bool = False,
    ) -> Affine:
        """One variable for each key. One whose bounds meet is a constant, unless `keep_fixed`."""
        _require_new(self._variable_names, name)
        self._variable_names.add(name)
        low, high, square = (np.broadcast_to(v, len(keys)) for v in (lower, upper, square_cost))
        free = (low != high) | keep_fixed
        rows: Ints = np.flatnonzero(free)
        constant = np.where(free, 0.0, low)
        whole = np.full(len(rows), integer)
        self._variables.append((mix(name, keys[rows]), low[rows], high[rows], whole, square[rows]))
        self.minimise(Affine.of(square * constant**2))
        self.size += len(rows)
        return Affine(
            rows, np.arange(self.size - len(rows), self.size), np.ones(len(rows)), constant
        )

    def minimise(self, costs: Affine) -> None:
        """Add the sum of `costs` to the objective."""
        self._costs.append(costs)

    def zero(self, name: str, keys: Keys, rows: Affine) -> None:
        """Require rows = 0."""
        _add_block(self._equalities, name, keys, rows)

    def nonpositive(self, name: str, keys: Keys, rows: Affine) -> None:
        """Require rows ≤ 0."""
        _add_block(self._inequalities, name, keys, rows)

    def cones(self, name: str, keys: Keys, p: Affine, q: Affine, u: Affine, ell: Affine) -> None:
        """Require p² + q² ≤ u·ℓ."""
        _add_block(self._cones, name, keys, Affine.interleave([p, q, u, ell]))

    def program(self, cost_scale: float) -> Program:
        """The finished Program."""
        keys, lower, upper, integer, square = map(
            np.concatenate, zip(*self._variables, strict=True)
        )
        costs = Affine.stack(self._costs)
        return Program(
            cost=sum_into(costs.weights, costs.columns, self.size),
            curvature=2 * square,
            offset=float(costs.constant.sum()),
            lower=lower,
            upper=upper,
            integer=integer,
            equalities=self._rows(self._equalities),
            inequalities=self._rows(self._inequalities),
            cones=self._rows(self._cones, rows_each=4),
            variable_keys=keys,
            cost_scale=cost_scale,
        )

    def _rows(self, named: dict[str, tuple[Keys, Affine]], rows_each: int = 1) -> Rows:
        blocks, start, all_keys = {}, 0, [np.empty(0, np.uint64)]
        for name, (keys, _) in named.items():
            blocks[name] = slice(start, start + len(keys))
            start += len(keys)
            all_keys.append(np.repeat(mix(name, keys), rows_each))
        stacked = Affine.stack([rows for _, rows in named.values()])
        return Rows(stacked.matrix(self.size), stacked.constant, np.concatenate(all_keys), blocks)


def _add_block(blocks: dict[str, tuple[Keys, Affine]], name: str, keys: Keys, rows: Affine) -> None:
    _require_new(blocks, name)
    blocks[name] = keys, rows


def _require_new(names: Container[str], name: str) -> None:
    """A second block of one name would hide the first, or share its keys."""
    if name in names:
        raise ValueError(f"the program already has a block named {name!r}")
