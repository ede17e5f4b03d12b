"""What a model of the network offers: dc, dc with losses, soc, cp or ac."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import polars as pl

from cppa.market.clearing import ClearingModel
from cppa.market.component import Participant, Separator, Tables
from cppa.market.grid import Grid
from cppa.market.network import Network
from cppa.market.solution import ClearingSolution
from cppa.program.builder import Builder
from cppa.program.program import Program
from cppa.settings import Settings
from cppa.solvers.chain import SolverChain
from cppa.solvers.check import Residuals, check
from cppa.solvers.solution import Restart, Solution

ConvexCheck = Callable[[Program, Solution], Residuals]


class Run(NamedTuple):
    """What a model may need of the run that has ended, to leave a warm start."""

    solvers: SolverChain
    has_settled: bool  # whether several rounds have brought the flows near to their limit
    relaxed: Callable[[], ClearingModel]  # builds the model with nothing held


class NetworkModel(ABC):
    """One model for one run. It keeps what carries over from one solve to the next."""

    reactive: bool = False  # whether buses have reactive balances, and so reactive prices
    convex: bool = True  # whether an optimum is sure to be the global one
    lossy: bool = False
    is_approximate: bool = False  # whether a round's failure says nothing of the model

    def __init__(self, grid: Grid, settings: Settings, participants: Sequence[Participant]) -> None:
        self.grid = grid
        self.settings = settings
        self.participants = participants
        self.restart: Restart | None = None
        self.check: ConvexCheck = check  # of a convex program's solution
        self._has_solved = False

    @abstractmethod
    def build(self, builder: Builder) -> Network:
        """Add the voltages, the flows and their limits."""

    def finish(self, program: Program, network: Network) -> Program:
        """Add to the Program what a Builder cannot hold, such as equations that are not convex."""
        return program

    def relaxation(self) -> dict[str, Any]:
        """The changes of settings that give a convex model whose costs are no higher."""
        return {}

    def separators(self) -> Iterable[Separator]:
        """Its constraints that are added in rounds."""
        return ()

    def solve(self, clearing: ClearingModel, solvers: SolverChain) -> ClearingSolution:
        """Solve from the restart point. The first solve leaves its own for all later ones."""
        cleared = self.solve_once(clearing, solvers)
        if not self._has_solved or solvers.linked:
            self.restart = cleared.solution.restart or self.restart
        self._has_solved = True
        return cleared

    def solve_once(self, clearing: ClearingModel, solvers: SolverChain) -> ClearingSolution:
        """A checked solution. Raises Infeasible, LocallyInfeasible or Unsolved."""
        program = clearing.program
        solved = solvers.solve(program, self.restart, lambda found: self.check(program, found))
        return ClearingSolution(clearing, solved.solution, solved.residuals, solved.solver)

    @property
    def cut_count(self) -> int:
        """How many cuts stand for its cones."""
        return 0

    def warm(self, tables: Tables) -> None:
        """Begin from what an earlier result knows, before any model is built."""
        return

    def start(self, clearing: ClearingModel, tables: Tables) -> None:
        """Go on from that, once the first model stands."""
        return

    def warm_tables(self, cleared: ClearingSolution, run: Run) -> dict[str, pl.DataFrame]:
        """What `warm` and `start` read."""
        return {}

    def summary(self, cleared: ClearingSolution) -> dict[str, Any]:
        """Its keys of the summary. Any `warnings` are added to the others."""
        return {}
