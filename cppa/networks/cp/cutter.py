"""One round of the cutting-plane method: solve over the cuts, then add some and drop some."""

from dataclasses import replace

from cppa.market.clearing import ClearingModel
from cppa.market.solution import ClearingSolution
from cppa.networks.cp.separation import retire, seed, separate
from cppa.networks.cp.tangents import Cuts
from cppa.networks.cp.violation import Violation
from cppa.program.arrays import Floats
from cppa.settings import CutSettings
from cppa.solvers.chain import SolverChain
from cppa.solvers.newton.interior import FINAL_BARRIER
from cppa.solvers.solution import Restart

# How often one solve may stop to take more cuts. Each stop costs a restart, and what is left after
# a few is better mended by the next round.
MOST_LOOKS = 3
# An overload of this share, seen during a solve, will not go away before its end.
GROSS_OVERLOAD = 0.1
# Cuts added during a solve aim this many times below the violation that calls for them. Aiming at
# the final tolerance would add many around flows that have yet to settle.
LOOK_AHEAD_MARGIN = 30


class Cutter:
    """The cuts and the restart point, as they pass from round to round."""

    violation: Violation  # of the last solution
    _duals: Floats  # of the cuts, in the last solution

    def __init__(self, settings: CutSettings) -> None:
        self.settings = settings
        self.cuts: Cuts | None = None
        self.restart: Restart | None = None
        self._separations = 0

    def solve(self, clearing: ClearingModel, solvers: SolverChain) -> ClearingSolution:
        """Solve the linear program of the cuts, and return its answer as the conic program's.

        Part of the way through, the interior-point method already shows where the flows are
        going. If that is far outside the cones, as after a heavy outage, cuts are added at once,
        since the finished solve would have wrong prices. They are also added if the solve stalls,
        as it does at the edge of feasibility, because they can take it provably past that edge.
        """
        program = clearing.program
        cuts = self.cuts = seed(clearing, self.cuts)
        linear = cuts.linearise(program)
        restart = self.restart
        earlier_iterations = 0
        for look in range(MOST_LOOKS if self.settings.look_ahead else 0):
            partial = solvers.look_ahead(linear, restart)
            if not partial:
                break
            violation = Violation.of(clearing, cuts.lift(program, partial.solution())).by_cost()
            if self._is_far_outside(violation, first_look=look == 0):
                tolerance = self.settings.look_ahead / LOOK_AHEAD_MARGIN
                settings = self.settings.model_copy(update={"tolerance": tolerance})
            elif partial.descend(FINAL_BARRIER):
                break
            else:  # the solve has stalled
                settings = self.settings
            cuts = self.cuts = self._with_more(cuts, violation, settings)
            linear = cuts.linearise(program)
            restart = partial.point()
            earlier_iterations += partial.iterations

        solved = solvers.solve(linear, restart)
        solution = cuts.lift(program, solved.solution)
        self.restart = solution.restart or self.restart
        self.violation = Violation.of(clearing, solution)
        self._duals = cuts.duals(solved.solution)
        solution = replace(solution, iterations=solution.iterations + earlier_iterations)
        return ClearingSolution(clearing, solution, solved.residuals, solved.solver)

    def renew(self, drop: bool) -> bool:
        """Cut off the last solution and, if `drop`, retire old cuts. Return whether any went."""
        assert self.cuts is not None
        kept = self.cuts
        if drop:
            kept = retire(kept, self._duals, self.violation, self.settings.max_age)
        dropped = len(kept) < len(self.cuts)
        self.cuts = self._with_more(kept, self.violation, self.settings)
        return dropped

    def _is_far_outside(self, violation: Violation, first_look: bool) -> bool:
        costly = first_look and violation.missing_cost.sum() > self.settings.look_ahead
        return bool(costly or violation.overload.max(initial=0) >= GROSS_OVERLOAD)

    def _with_more(self, cuts: Cuts, violation: Violation, settings: CutSettings) -> Cuts:
        self._separations += 1
        return cuts + separate(cuts, violation, settings, self._separations)
