"""The point that comes nearest to meeting the rows of a program that is not convex."""

from dataclasses import replace

import numpy as np

from cppa.program.arrays import Floats
from cppa.solvers.elastic import SHORTFALL_GAP, Elastic
from cppa.solvers.newton.interior import InteriorPoint
from cppa.solvers.newton.stages import has_large_stages, side_by_side, stages_of
from cppa.solvers.newton.symbolic import SymbolicFactorisation
from cppa.solvers.outcomes import Solved, checked
from cppa.solvers.solution import Failure, Solution


def nearest_point(elastic: Elastic, symbolic: SymbolicFactorisation) -> Solved | Failure:
    """A checked local optimum of an elastic program, or of each of its stages if they are large.

    A stage that cannot be solved counts for no shortfall.
    """
    if not has_large_stages(elastic.program):
        return _solve(elastic, symbolic)[0]
    whole: Solved | Failure = Failure("stopped")
    solutions = []
    for stage in stages_of(elastic.program):
        own = stage.program
        answer, x = _solve(replace(elastic, program=own), SymbolicFactorisation())
        if isinstance(answer, Solved):
            whole, solution = answer, answer.solution
        else:
            y, z = np.zeros(stage.equations.sum()), np.zeros(len(own.inequalities))
            solution = Solution(x * (own.cost == 0), y, z, np.zeros((own.cone_count, 4)))
        solutions.append((stage, solution))
    if isinstance(whole, Failure):
        return whole
    return replace(whole, solution=side_by_side(elastic.program, solutions))


def _solve(elastic: Elastic, symbolic: SymbolicFactorisation) -> tuple[Solved | Failure, Floats]:
    """The answer, and the point at which the solver stopped."""
    solver = InteriorPoint(elastic.program, None, symbolic)
    found = solver.finish(elastic.check, SHORTFALL_GAP)
    return checked("interior", found, elastic.check), solver.solution().x
