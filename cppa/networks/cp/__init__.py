"""The paper's cutting planes, which stand for the cones of another model.

tangents, violation     a cut, and how far a point is from needing one
separation, cutter      a round of Algorithm 1: solve, add cuts, drop old ones
pool, stencil, reroute  the cuts that are saved, and what a warm run makes of them
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import polars as pl

from cppa.market.clearing import ClearingModel
from cppa.market.component import Change, Separator, Tables
from cppa.market.network import Network
from cppa.market.network_model import NetworkModel, Run
from cppa.market.solution import ClearingSolution
from cppa.networks.cp.cutter import Cutter
from cppa.networks.cp.pool import from_pool, to_pool
from cppa.networks.cp.reroute import reroute_cuts
from cppa.networks.cp.separation import seed
from cppa.networks.cp.stencil import stencil_cuts
from cppa.networks.cp.tangents import Cuts, check_tangents
from cppa.networks.cp.violation import Violation
from cppa.program.builder import Builder
from cppa.program.program import Program
from cppa.solvers.chain import SolverChain
from cppa.solvers.newton.interior import InteriorPoint
from cppa.solvers.outcomes import Unsolved


class CuttingPlanes(NetworkModel):
    """In rounds, a `cutter` adds and drops the cuts between solves.

    Otherwise the solver moves them itself at every step. Its answer is then checked as a solution
    of the linear program of the final cuts.
    """

    reactive = True
    lossy = True

    def __init__(self, conic: NetworkModel, in_rounds: bool) -> None:
        super().__init__(conic.grid, conic.settings, conic.participants)
        self.conic = conic
        self.convex = conic.convex
        self.is_approximate = conic.is_approximate
        self.cutter = Cutter(self.settings.cuts) if in_rounds else None
        self.cuts: Cuts | None = None
        conic.check = check_tangents

    def build(self, builder: Builder) -> Network:
        """The conic model. The cuts take the place of its cones only in a solve."""
        return self.conic.build(builder)

    def finish(self, program: Program, network: Network) -> Program:
        """As the conic model does."""
        return self.conic.finish(program, network)

    def relaxation(self) -> dict[str, Any]:
        """That of the conic model."""
        return self.conic.relaxation()

    def separators(self) -> Iterable[Separator]:
        """The cones, and whatever the conic model adds in rounds."""
        return [self, *self.conic.separators()]

    def violation(self, cleared: ClearingSolution) -> float:
        """The losses that the violated cones hide, as a share of demand, or the worst overload."""
        return Violation.of(cleared.clearing, cleared.solution).size

    def add_rows(self, last_round: bool) -> Change:
        """Add tangents, and drop old ones unless no round would be left to make up for that."""
        dropped = self.cutter is not None and self.cutter.renew(drop=not last_round)
        return Change.DROPPED if dropped else Change.ADDED

    def solve(self, clearing: ClearingModel, solvers: SolverChain) -> ClearingSolution:
        """One round's linear program, or the whole solve."""
        if self.cutter:
            cleared = self._solve_round(self.cutter, clearing, solvers)
            self.cuts, self.restart = self.cutter.cuts, self.cutter.restart
            return cleared
        cleared = self.conic.solve(clearing, solvers)
        self.cuts = Cuts.final(cleared.clearing.program, cleared.solution)
        self.restart = self.conic.restart
        return cleared

    @property
    def cut_count(self) -> int:
        """Those of the latest solve."""
        return len(self.cuts or ())

    def warm(self, tables: Tables) -> None:
        """As the conic model does."""
        self.conic.warm(tables)

    def start(self, clearing: ClearingModel, tables: Tables) -> None:
        """Load the pool, and add cuts for the flows that an outage must move."""
        self.conic.restart = self.restart
        if not self.cutter:
            return
        self.cutter.restart = self.restart
        if "pool" in tables:
            # Seeds come first, since a cone that has the cuts of an outage's move would get none.
            cuts = seed(clearing, from_pool(clearing, tables["pool"]))
            self.cutter.cuts = cuts + reroute_cuts(clearing, self.restart) if self.restart else cuts

    def warm_tables(self, cleared: ClearingSolution, run: Run) -> dict[str, pl.DataFrame]:
        """The pool. Once the flows have settled, it is a stencil of cuts around them."""
        tables = self.conic.warm_tables(cleared, run)
        cuts = self.cuts
        assert cuts is not None
        if not self.cutter or run.has_settled:
            cuts = stencil_cuts(cleared, cuts)
        if self.cutter and run.has_settled and run.solvers.can_restart:
            linear = cuts.linearise(run.relaxed().program)  # the old point belongs to other cuts
            self.restart = InteriorPoint(linear, None, run.solvers.symbolic).centre()
        return tables | {"pool": to_pool(cleared.clearing, cuts)}

    def summary(self, cleared: ClearingSolution) -> dict[str, Any]:
        """That of the conic model."""
        return self.conic.summary(cleared)

    def _solve_round(
        self, cutter: Cutter, clearing: ClearingModel, solvers: SolverChain
    ) -> ClearingSolution:
        """Cuts can stall just short of a proof of infeasibility, which the cones may then give."""
        try:
            return cutter.solve(clearing, solvers)
        except Unsolved:
            with suppress(Unsolved):
                SolverChain(threads=solvers.threads).solve(clearing.program)
            raise
