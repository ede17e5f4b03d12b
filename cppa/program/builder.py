"""Collect named blocks of variables, rows and cones into a Program."""

from copy import copy
from typing import NamedTuple

import numpy as np

from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, Keys, Mask, sum_into
from cppa.program.keys import mix
from cppa.program.program import Program, Rows, require_new_name


class _VariableBlock(NamedTuple):
    keys: Keys
    lower: Floats
    upper: Floats
    integer: Mask
    square_cost: Floats


class _RowBlock(NamedTuple):
    element_keys: Keys
    rows: Affine


class Builder:
    """A Program under construction.

    A block has a name, and one variable, row or cone for each element whose key it is given. The
    key of a variable or row is the hash of that name and that key. Stored restart points hold
    these hashes, so a block that is renamed no longer starts warm from them.
    """

    def __init__(self) -> None:
        self.size = 0  # the number of variables so far
        self._variables: dict[str, _VariableBlock] = {}
        self._costs: list[Affine] = []
        self._without_square_cost: list[Ints] = []
        self._equalities: dict[str, _RowBlock] = {}
        self._inequalities: dict[str, _RowBlock] = {}
        self._cones: dict[str, _RowBlock] = {}

    def fork(self) -> "Builder":
        """Return a builder that begins as this one stands, and goes on by itself."""
        fork = Builder()
        vars(fork).update({name: copy(value) for name, value in vars(self).items()})
        return fork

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
        """Add one variable x for each key, at a cost of square_cost·x², and return the vector.

        An entry whose bounds meet becomes a constant and takes no column, unless `keep_fixed`.
        """
        require_new_name(self._variables, name)
        lowers, uppers, square_costs = np.empty((3, len(keys)))
        lowers[:], uppers[:], square_costs[:] = lower, upper, square_cost
        has_column = (lowers != uppers) | keep_fixed
        entries: Ints = has_column.nonzero()[0]
        self._variables[name] = _VariableBlock(
            keys=mix(name, keys[entries]),
            lower=lowers[entries],
            upper=uppers[entries],
            integer=np.full(len(entries), integer),
            square_cost=square_costs[entries],
        )
        constant = np.where(has_column, 0.0, lowers)
        if np.count_nonzero(square_costs):
            self.minimise(Affine.of(square_costs * constant**2))

        columns = np.arange(self.size, self.size + len(entries))
        self.size += len(entries)
        return Affine(entries, columns, np.ones(len(entries)), constant)

    def minimise(self, costs: Affine) -> None:
        """Add the sum of `costs` to the objective."""
        self._costs.append(costs)

    def drop_square_costs(self, columns: Ints) -> None:
        """Take away these variables' square costs, for a caller that charges for them itself."""
        self._without_square_cost.append(columns)

    def square_costs(self) -> Floats:
        """Return that of each variable so far."""
        square_costs = np.concatenate([block.square_cost for block in self._variables.values()])
        for columns in self._without_square_cost:
            square_costs[columns] = 0
        return square_costs

    def zero(self, name: str, keys: Keys, rows: Affine) -> None:
        """Require rows = 0."""
        require_new_name(self._equalities, name)
        self._equalities[name] = _RowBlock(keys, rows)

    def nonpositive(self, name: str, keys: Keys, rows: Affine) -> None:
        """Require rows ≤ 0."""
        require_new_name(self._inequalities, name)
        self._inequalities[name] = _RowBlock(keys, rows)

    def cones(self, name: str, keys: Keys, p: Affine, q: Affine, u: Affine, ell: Affine) -> None:
        """Require p² + q² ≤ u·ℓ, with u and ℓ at least zero."""
        require_new_name(self._cones, name)
        self._cones[name] = _RowBlock(keys, Affine.interleave([p, q, u, ell]))

    def program(self, cost_scale: float) -> Program:
        """Return the finished Program, in which a typical dual has the size `cost_scale`."""
        variables = self._variables.values()
        costs = Affine.stack(self._costs)
        return Program(
            cost=sum_into(costs.weights, costs.columns, self.size),
            curvature=2 * self.square_costs(),
            offset=float(costs.constant.sum()),
            lower=np.concatenate([block.lower for block in variables]),
            upper=np.concatenate([block.upper for block in variables]),
            integer=np.concatenate([block.integer for block in variables]),
            equalities=self._stacked(self._equalities),
            inequalities=self._stacked(self._inequalities),
            cones=self._stacked(self._cones, rows_per_element=4),
            variable_keys=np.concatenate([block.keys for block in variables]),
            cost_scale=cost_scale,
        )

    def _stacked(self, blocks: dict[str, _RowBlock], rows_per_element: int = 1) -> Rows:
        spans = {}
        row_keys = [np.empty(0, np.uint64)]
        start = 0
        for name, block in blocks.items():
            spans[name] = slice(start, start + len(block.element_keys))
            start = spans[name].stop
            if len(block.element_keys):
                row_keys.append(mix(name, block.element_keys).repeat(rows_per_element))
        rows = Affine.stack([block.rows for block in blocks.values()])
        return Rows(rows.matrix(self.size), rows.constant, np.concatenate(row_keys), spans)
