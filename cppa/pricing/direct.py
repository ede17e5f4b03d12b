"""Clearing in one solve, with no rounds of cuts."""

from cppa.cuts.tangents import Cuts, check_tangents
from cppa.model.clearing import ClearingModel
from cppa.model.solution import ClearingSolution
from cppa.settings import Settings
from cppa.solvers.chain import SolverChain
from cppa.solvers.check import check
from cppa.solvers.solution import Restart


class Direct:
    """Solves a linear, conic or AC clearing as it stands.

    Under cp the solver moves the cuts itself. The answer is then checked as a solution of the
    linear program of its final `cuts`.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.cuts: Cuts | None = None
        self.restart: Restart | None = None
        self._solved = False

    def solve(self, clearing: ClearingModel, solvers: SolverChain) -> ClearingSolution:
        """Solve from the restart point. The first solve leaves its own for all later ones."""
        program = clearing.program
        checker = check_tangents if self.settings.model == "cp" else check
        if program.angles is None:
            solved = solvers.solve(program, self.restart, lambda found: checker(program, found))
            cleared = ClearingSolution(clearing, solved.solution, solved.residuals, solved.solver)
        else:
            from cppa.ac import clear_ac  # here, so that no other model's results depend on it

            cleared = clear_ac(clearing, self.settings, solvers, self.restart, checker)
        if self.settings.model == "cp":
            self.cuts = Cuts.final(cleared.clearing.program, cleared.solution)
        if not self._solved:
            self.restart = cleared.solution.restart or self.restart
        self._solved = True
        return cleared
