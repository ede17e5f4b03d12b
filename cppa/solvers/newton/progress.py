"""When to give up a solve: its duals diverge, or it has stopped making progress."""

import numpy as np

from cppa.program.arrays import Floats
from cppa.solvers.newton.iterate import Iterate
from cppa.solvers.solution import Failure

MOST_ITERATIONS = 200  # even of slow progress, since a fallback is then the quicker way
# A solve has stalled after STALL_STEPS steps that cut neither μ nor the primal residual to
# PROGRESS_SHARE of its best value before them.
STALL_STEPS = 20
PROGRESS_SHARE = 0.6
# A solve that stalls with a primal residual above this seems infeasible, which calls for a test of
# feasibility. One that stalls below it has only run out of digits.
INFEASIBLE_RESIDUAL = 1e-4
# In an infeasible program the duals grow without end, and with them the value that they put on
# the rows' violation. Once that is this many times the cost, the solve stops for a test of
# feasibility. On the way to the optimum of a feasible PGLib case, it stays below 0.1.
DIVERGENCE_RATIO = 3.0
# That test waits for so many steps, in which the duals are still little more than guesses.
DIVERGENCE_FROM_STEP = 5


class ProgressMonitor:
    """The history of one solve. It stops for diverging duals only if `watch_duals`."""

    def __init__(self, watch_duals: bool) -> None:
        self._watch_duals = watch_duals
        self._history: list[tuple[float, float]] = []  # μ and the primal residual at each point

    def reset(self) -> None:
        """Forget the history, since a recentred point has a larger μ on purpose."""
        self._history.clear()

    def assess(
        self, point: Iterate, primal_residual: float, cost_gradient: Floats, iterations: int
    ) -> Failure | None:
        """Record the latest point, and return the reason to give up if there is one."""
        self._history.append((point.mu, primal_residual))
        watching = self._watch_duals and iterations >= DIVERGENCE_FROM_STEP
        if watching and _duals_diverge(point, cost_gradient):
            return Failure("seems infeasible", f"diverging after {iterations} steps")
        if iterations >= MOST_ITERATIONS or self._has_stalled():
            return Failure(
                "stopped" if primal_residual < INFEASIBLE_RESIDUAL else "seems infeasible",
                f"no progress after {iterations} steps",
            )
        return None

    def _has_stalled(self) -> bool:
        if not np.isfinite(self._history[-1]).all():
            return True
        if len(self._history) <= STALL_STEPS:
            return False
        best_before = np.min(self._history[:-STALL_STEPS], axis=0)
        best_since = np.min(self._history[-STALL_STEPS:], axis=0)
        return not (best_since < PROGRESS_SHARE * best_before).any()


def _duals_diverge(point: Iterate, cost_gradient: Floats) -> bool:
    """Whether λ·f(x) exceeds DIVERGENCE_RATIO times the size of the cost, |∇cost|·|x|."""
    cost_size = max(float(np.abs(cost_gradient) @ np.abs(point.x)), 1.0)
    return float(point.duals @ point.values) > DIVERGENCE_RATIO * cost_size
