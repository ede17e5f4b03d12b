"""A Program as a Pyomo model, and that model's values as a Solution.

Pyomo takes a second to load, so other modules import this one only when they come to use it.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo import kernel
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from cppa.program.affine import Affine
from cppa.program.arrays import Floats
from cppa.program.program import Program, Rows
from cppa.solvers.solution import Solution


class Translation:
    """The variables, cost and linear rows of a Program. Its cones are the caller's to add.

    The cost is divided by `cost_scale` and has no constant.
    """

    def __init__(self, program: Program, integer: bool = False) -> None:
        self.program = program
        model = pyo.ConcreteModel()
        self.model = model
        model.x = pyo.Var(
            range(program.size),
            domain=lambda _, i: pyo.Integers if integer and program.integer[i] else pyo.Reals,
            bounds=lambda _, i: (float(program.lower[i]), float(program.upper[i])),
        )
        self.variables = list(model.x.values())
        self.start_from(np.zeros(program.size))
        model.cost = pyo.Objective(expr=self._cost())
        model.equalities = constraints([row == 0 for row in self.rows(program.equalities)])
        model.inequalities = constraints([row <= 0 for row in self.rows(program.inequalities)])
        if not integer:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def start_from(self, x: Floats) -> None:
        """Set the variables to the nearest point within their bounds."""
        within = np.clip(x, self.program.lower, self.program.upper)
        for variable, value in zip(self.variables, within.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def rows(self, rows: Rows | Affine) -> list[Any]:
        """Return an expression for each row, or a number for one without variables."""
        matrix = rows.matrix.copy() if isinstance(rows, Rows) else rows.matrix(self.program.size)
        matrix.eliminate_zeros()
        weights = matrix.data.tolist()
        columns = matrix.indices.tolist()
        spans = pairwise(matrix.indptr.tolist())
        return [
            self._linear(weights[start:end], columns[start:end], constant)
            for (start, end), constant in zip(spans, rows.constant.tolist(), strict=True)
        ]

    def point(self) -> Floats:
        """Return the variables' values."""
        return np.array([variable.value for variable in self.variables], float)

    def duals(self, block: Any, size: int) -> Floats:
        """Return the duals of a block of `size` rows, with the sign and scale of a Solution's.

        A row that `constraints` left out gets zero, and one that the solver left out gets NaN.
        """
        duals = np.zeros(size)
        duals[list(block)] = [self.model.dual.get(row, np.nan) for row in block.values()]
        return -self.program.cost_scale * duals

    def solution(self, cone_duals: Floats) -> Solution:
        """Return the values that a solver has left in the model."""
        y = self.duals(self.model.equalities, len(self.program.equalities))
        z = self.duals(self.model.inequalities, len(self.program.inequalities))
        return Solution(self.point(), y, z, cone_duals)

    def _cost(self) -> Any:
        cost = self.program.cost / self.program.cost_scale
        columns = np.flatnonzero(cost)
        linear = self._linear(cost[columns].tolist(), columns.tolist(), 0.0)
        square_cost = self.program.curvature / (2 * self.program.cost_scale)
        return linear + sum(
            float(square_cost[column]) * self.variables[column] ** 2
            for column in np.flatnonzero(square_cost)
        )

    def _linear(self, weights: list[float], columns: list[int], constant: float) -> Any:
        terms = [
            MonomialTermExpression((weight, self.variables[column]))
            for weight, column in zip(weights, columns, strict=True)
        ]
        return LinearExpression([*terms, constant]) if terms else constant


def constraints(relations: Sequence[Any]) -> Any:
    """Make a block of constraints. One without variables is left to the check of the Solution."""
    kept = [i for i, relation in enumerate(relations) if not isinstance(relation, bool)]
    return pyo.Constraint(kept, rule=lambda _, i: relations[i])


def lift_cones(translation: Translation) -> list[Sequence[Any]]:
    """Give each cone variables of its own, (p, q, u, ℓ/2), tied to it by the rows `lifting`.

    Conic solvers know a cone only in that form. And its duals are then those of linear rows,
    which every interface returns.
    """
    model = translation.model
    rows = translation.rows(translation.program.cones)
    cone_count = translation.program.cone_count
    lower_bounds = (None, None, 0, 0) * cone_count
    starts = (0.0, 0.0, 1.0, 1.0) * cone_count  # inside the cone
    factors = (1, 1, 1, 2) * cone_count
    model.member = pyo.Var(
        range(len(rows)),
        bounds=lambda _, i: (lower_bounds[i], None),
        initialize=lambda _, i: starts[i],
    )
    model.lifting = constraints(
        [factors[i] * model.member[i] - row == 0 for i, row in enumerate(rows)]
    )
    return quadruples(list(model.member.values()))


def conic_domains(cones: list[Sequence[Any]]) -> Any:
    """Return lifted cones as the objects that Mosek needs, which only a kernel block can hold."""
    domain = kernel.conic.rotated_quadratic.as_domain
    block = kernel.block()
    block.cones = kernel.block_list(domain(u, half_ell, [p, q]) for p, q, u, half_ell in cones)
    return block


def quadruples(members: Sequence[Any]) -> list[Sequence[Any]]:
    """Split a list into fours, such as the (p, q, u, ℓ) of each cone."""
    return [members[start : start + 4] for start in range(0, len(members), 4)]
