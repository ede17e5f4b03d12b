"""One round of the cutting-plane method: solve over the cuts, then add some and drop some."""

from dataclasses import replace

from cppa.cuts.separation import Violation, retire, seed, separate
from cppa.cuts.tangents import Cuts
from cppa.model.clearing import ClearingModel
from cppa.model.solution import ClearingSolution
from cppa.program.affine import Floats
from cppa.settings import CutSettings
from cppa.solvers.chain import SolverChain
from cppa.solvers.newton.interior import FINAL_BARRIER
from cppa.solvers.solution import Restart

MOST_LOOKS = 3
GROSS_OVERLOAD = 0.1


class Cutter:
    """The cuts and the restart point, as they pass from round to round."""

    violation: Violation  # of the last solution
    _duals: Floats  # of the cuts, in it

    def __init__(self, settings: CutSettings) -> None:
        self.settings = settings
        self.cuts: Cuts | None = None
        self.restart: Restart | None = None
        self._separations = 0

    def solve(self, clearing: ClearingModel, solvers: SolverChain) -> ClearingSolution:
        """Solve the linear program, looking ahead on the way.

        Part of the way down, the interior-point method already shows where the flows are going.
        If that is far outside the cones, as after a heavy outage, cuts are added there and then,
        rather than finishing a solve whose prices would be wrong. They are also added if the solve
        stalls, as it does at the edge of feasibility: they can take it provably past that edge.
        """
        program, rules = clearing.program, self.settings
        cuts = self.cuts = seed(clearing, self.cuts)
        linear, restart, spent = cuts.linearise(program), self.restart, 0
        for look in range(MOST_LOOKS if rules.look_ahead else 0):
            if not (ahead := solvers.look_ahead(linear, restart)):
                break
            seen = Violation.of(clearing, cuts.lift(program, ahead.solution())).priced()
            costly = look == 0 and seen.worth.sum() > rules.look_ahead
            if costly or seen.overload.max(initial=0) >= GROSS_OVERLOAD:
                wanted = rules.model_copy(update={"tolerance": rules.look_ahead / 30})
            elif ahead.descend(FINAL_BARRIER):
                break
            else:
                wanted = rules
            cuts = self.cuts = self._with_more(cuts, seen, wanted)
            linear, restart, spent = (
                cuts.linearise(program),
                ahead.point(),
                spent + ahead.iterations,
            )
        solved = solvers.solve(linear, restart)
        found = cuts.lift(program, solved.solution)
        self.restart = found.restart or self.restart
        self.violation, self._duals = Violation.of(clearing, found), cuts.duals(solved.solution)
        found = replace(found, iterations=found.iterations + spent)
        return ClearingSolution(clearing, found, solved.residuals, solved.solver)

    def renew(self, drop: bool) -> bool:
        """Cut off the last solution and, if `drop`, retire old cuts; say whether any were."""
        assert self.cuts is not None
        kept = (
            retire(self.cuts, self._duals, self.violation, self.settings.max_age)
            if drop
            else self.cuts
        )
        dropped = len(kept) < len(self.cuts)
        self.cuts = self._with_more(kept, self.violation, self.settings)
        return dropped

    def _with_more(self, cuts: Cuts, violation: Violation, settings: CutSettings) -> Cuts:
        self._separations += 1
        return cuts + separate(cuts, violation, settings, self._separations)
