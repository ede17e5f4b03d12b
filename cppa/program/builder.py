"""Collect named blocks of variables, rows and cones into a Program."""

import numpy as np

from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, Keys, Mask, sum_into
from cppa.program.keys import mix
from cppa.program.program import Program, Rows, require_new_name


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
        require_new_name(self._variable_names, name)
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
    require_new_name(blocks, name)
    blocks[name] = keys, rows
