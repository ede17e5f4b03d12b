"""The search for a schedule: the master problem proposes, and the network's own solve decides.

Neighbourhoods of growing size come first, and branch and bound on the whole master problem only if
their best schedule is not yet within `mip_gap` of the bound.
"""

from contextlib import suppress
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from cppa.model.clearing import ClearingModel
from cppa.pricing.failures import InfeasibleClearing
from cppa.pricing.rounds import CommitmentResult, RoundLoop
from cppa.pricing.schedule.master import Master, MasterProblem
from cppa.pricing.schedule.neighbourhoods import SHARES, neighbourhood, repair
from cppa.pricing.schedule.trials import Trials, uses_both_directions
from cppa.program.arrays import Floats
from cppa.program.program import Program
from cppa.solvers.chain import BUILT_IN, SolverChain
from cppa.solvers.elastic import LEAST_PROVEN_SHORTFALL, SHORTFALL_GAP, make_elastic
from cppa.solvers.highs import solve_highs
from cppa.solvers.integer import Incumbent
from cppa.solvers.outcomes import Unsolved
from cppa.solvers.solution import Solution

# Each try costs a solve of the whole day, and a gap that so many leave open closes slowly.
MOST_TRIES = 50
# With no more integers than this, branch and bound is as quick as the neighbourhoods.
FEW_INTEGERS = 200
# A day with more commitments to decide than this would take hours to reach the usual `mip_gap`.
# Unless a gap is given it gets LARGE_DAY_GAP, which is what day-ahead markets commonly accept.
LARGE_DAY = 500
LARGE_DAY_GAP = 1e-3
# HiGHS would search neighbourhoods of its own within ours, which takes three quarters of its time.
WITHOUT_NEIGHBOURHOODS: dict[str, Any] = {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")
}
NEIGHBOURHOOD_NODES = 200  # a good schedule comes early, and the rest of a tree only proves it
# As shares of the gap that is allowed. A repair is a small problem, and can be solved closely.
NEIGHBOURHOOD_GAP = 0.5
REPAIR_GAP = 0.1
# Of the gap that is allowed, the share that is worth another solve.
WORTHWHILE = 0.2
# The master problem is solved this much closer than `mip_gap`, to allow for the solvers' errors.
GAP_MARGIN = 5e-7
QUIET_SECONDS = 2.0  # between two lines of progress


def find_schedule(loop: RoundLoop, first: ClearingModel) -> CommitmentResult:
    """The result of the best schedule found, with its gap. `first` has commitments undecided."""
    settings = loop.settings
    relaxed = None
    if settings.model != "dc" or not len(first.market.commitment.columns):
        relaxed = loop.clear(None, first)
        if not (
            len(first.market.commitment.columns) or uses_both_directions(relaxed.cleared).any()
        ):
            return replace(relaxed, mip_gap=0.0, mip_gap_model=settings.model)
    search = _Search(loop, first, relaxed)
    stopped = search.run()
    best = search.trials.best
    if best is None:
        raise search.refusal()
    stopped = None if search.closed() else stopped or "the gap could not be closed"
    if best.stopped:  # short of convergence its cost is understated, and so would its gap be
        return replace(best, stopped=stopped or best.stopped)
    best = replace(best, stopped=stopped)
    if not loop.is_nonconvex:
        return replace(best, mip_gap=search.gap(), mip_gap_model=settings.model)
    with suppress(InfeasibleClearing, Unsolved):
        bound = _on_the_relaxation(loop).clear(None).cleared.cost
        gap = max(best.cleared.cost - bound, 0) / search.scale
        return replace(best, mip_gap=gap, mip_gap_model="soc")
    return best


def _on_the_relaxation(loop: RoundLoop) -> RoundLoop:
    """A new loop for the same market under soc, whose costs are no higher than those under ac."""
    changes = {"model": "soc", "loops": False, "rounds": None, "solver": "auto"}
    settings = loop.settings.model_copy(update=changes)
    solvers = SolverChain(threads=settings.threads, symbolic=loop.solvers.symbolic.fork())
    return RoundLoop(loop.grid, settings, solvers, started=loop.started, security=loop.security)


class _Search:
    """The bound, the trials and the master problem, as they stand."""

    def __init__(
        self, loop: RoundLoop, first: ClearingModel, relaxed: CommitmentResult | None
    ) -> None:
        self.loop = loop
        self.first = first
        self.master = Master(loop, first, relaxed.cleared if relaxed else None)
        self.trials = Trials(loop, self.master, first.market)
        self.bound = relaxed.cleared.cost if relaxed else -np.inf
        self.unresolved_bound = np.inf  # on those that were neither solved nor proved infeasible
        self.scale = first.program.cost_scale
        integers = first.program.integer.sum()
        self.shares = SHARES if integers > FEW_INTEGERS and loop.solvers.first in BUILT_IN else ()
        # On the AC network the master's bound proves nothing, so a large day does not wait for it.
        self.is_local = bool(self.shares) and loop.is_nonconvex and integers > LARGE_DAY
        self._reported = 0.0

    def gap(self) -> float:
        """By what share of the cost another schedule may be better."""
        return max(self.trials.cost - min(self.bound, self.unresolved_bound), 0) / self.scale

    def closed(self) -> bool:
        """Whether the best schedule is optimal to within `mip_gap`."""
        return self.trials.best is not None and self.gap() <= self.loop.settings.mip_gap

    def run(self) -> str | None:
        """Try schedules until none that is left can be better, or name the limit that was hit."""
        step = 0
        problem = None
        while not self.closed():
            if limit := self._limit_hit():
                return limit
            if problem is None:
                problem, relaxed = self._relax()
                continue
            is_whole = step == len(self.shares) or relaxed is None
            if is_whole and self.is_local and self.trials.best:
                self.bound = self.trials.cost
                return None
            x = self._propose(problem, None if is_whole else relaxed, step)
            if x is None and is_whole:
                if self.trials.best or not self.master.stop_guiding():
                    return "time limit" if self.loop.seconds_left() <= 0 else None
                self.bound = -np.inf
                problem = None
            elif x is None:
                # If a wider search has found nothing, the gap lies in the bound.
                is_settled = step > 0 and self.trials.best and not self.is_local
                step = len(self.shares) if is_settled else step + 1
            elif self._surprises(problem, x):
                problem = None
                step = 0 if is_whole else step
            elif is_whole:
                problem = None
            else:
                step += 1
        return None

    def _relax(self) -> tuple[MasterProblem, Solution | None]:
        """Solve the master's linear relaxation, adding rows until it overloads no branch."""
        while True:
            problem = self.master.build()
            program = problem.clearing.program
            relaxed = solve_highs(program, self.loop.settings.threads)
            if not isinstance(relaxed, Solution):
                return problem, None
            cost = program.objective(relaxed.x)
            self.scale = max(abs(cost), program.cost_scale)
            self.bound = max(self.bound, cost)
            self._report(np.inf, self.bound)
            if not self.master.add_violated_rows(problem, relaxed.x):
                return problem, relaxed

    def _propose(
        self, problem: MasterProblem, relaxed: Solution | None, step: int
    ) -> Floats | None:
        """A point that is worth trying, from a neighbourhood of `relaxed` or else from anywhere."""
        program = problem.clearing.program
        allowed = self.loop.settings.mip_gap * self.scale
        start = self._start(program)
        if relaxed is None:
            gap = allowed - min(allowed / 2, GAP_MARGIN * self.scale)
            found = self._solve(program, gap, start, is_whole=True)
            self.bound = max(self.bound, found.bound)
            return None if self.closed() else found.x
        best = None if start is None else problem.clearing.market.commitment.at(start)
        part = neighbourhood(problem, relaxed, self.shares[step], best)
        found = self._solve(part, NEIGHBOURHOOD_GAP * allowed, start, is_whole=False)
        if found.x is None:
            return None
        cost = program.objective(found.x)
        is_better = cost < self.trials.cost - WORTHWHILE * allowed or cost < self.bound + allowed
        return found.x if is_better else None

    def _start(self, program: Program) -> Floats | None:
        """The integers of the best schedule, or of the earlier result. HiGHS finds the rest."""
        start = np.zeros(program.size)
        on = self.first.market.commitment
        if self.trials.best_point is not None:
            integers = np.flatnonzero(program.integer)
            start[integers] = self.trials.best_point[integers]
        elif self.loop.earlier_commitment is not None:
            start[on.columns] = self.loop.earlier_commitment[on.rows]
        else:
            return None
        return start

    def _solve(
        self, program: Program, gap: float, start: Floats | None, is_whole: bool
    ) -> Incumbent:
        allowed = self.loop.settings.mip_gap * self.scale

        def is_enough(best: float, bound: float) -> bool:
            is_late = np.isfinite(best) and self.loop.seconds_left() <= 0
            is_hopeless = bound >= self.trials.cost - gap
            return is_late or is_hopeless or best <= self.bound + allowed - GAP_MARGIN * self.scale

        def report(_: float, best: float, bound: float) -> None:
            self._report(best, max(self.bound, bound) if is_whole else self.bound)

        seconds = max(self.loop.seconds_left(), 0) if self.trials.best else np.inf
        options = (
            WITHOUT_NEIGHBOURHOODS if self.shares and (start is not None or not is_whole) else {}
        )
        if not is_whole:
            options = options | {"mip_max_nodes": NEIGHBOURHOOD_NODES}
        return self.loop.solvers.solve_integer(
            program, gap, seconds, start=start, progress=report, stop=is_enough, options=options
        )

    def _surprises(self, problem: MasterProblem, x: Floats) -> bool:
        """Try a point on the network, and say if the master problem was far wrong about it."""
        expected = problem.clearing.program.objective(x)
        has_new_rows = self.master.add_violated_rows(problem, x)
        unsolved = len(self.trials.unsolved)
        cost = self.trials.attempt(x)
        if self.shares:
            self._repair(x)
        if len(self.trials.unsolved) > unsolved:
            self.unresolved_bound = min(self.unresolved_bound, self.bound)
        return (
            has_new_rows or cost - expected > WORTHWHILE * self.loop.settings.mip_gap * self.scale
        )

    def _repair(self, x: Floats) -> None:
        """For as long as the network refuses a schedule, change it as little as will do."""
        trials = self.trials
        gap = REPAIR_GAP * self.loop.settings.mip_gap * self.scale
        while trials.shortfall_duals is not None and not self._limit_hit():
            part = repair(self.master.build(), x, trials.shortfall_duals)
            found = self._solve(part, gap, None, is_whole=False).x
            if found is None or part.objective(found) >= trials.cost:
                return
            x = found
            trials.attempt(x)

    def _limit_hit(self) -> str | None:
        if self.trials.best and self.loop.seconds_left() <= 0:
            return "time limit"
        if len(self.trials.tried) + len(self.master.excluded) >= MOST_TRIES:
            return f"{MOST_TRIES} schedules tried"
        return None

    def _report(self, found: float, bound: float) -> None:
        seconds = perf_counter() - self.loop.started
        if not self.loop.progress or seconds < self._reported + QUIET_SECONDS:
            return
        self._reported = seconds
        hours = self.loop.grid.case.interval_hours
        best = min(found, self.trials.cost)
        state = "no schedule yet"
        if np.isfinite(best):
            state = f"welfare {-best * hours:16,.2f}  gap {max(best - bound, 0) / self.scale:8.3%}"
        self.loop.progress(f"schedule   {state}  bound {-bound * hours:,.2f}  {seconds:7.2f} s")

    def refusal(self) -> InfeasibleClearing | Unsolved:
        """Why there is no schedule, told by the one that comes nearest."""
        loop = self.loop
        trials = self.trials
        if loop.is_nonconvex:
            relaxation = _on_the_relaxation(loop)
            with suppress(Unsolved):
                find_schedule(relaxation, relaxation.build(None))  # which may prove it infeasible
        else:
            loop.clear(None)  # so may this
            if self.bound == self.unresolved_bound == np.inf and self._nearest_is_short():
                return min(trials.infeasible, key=lambda failure: failure.proof.shortfall)
        if trials.without_ac_point:
            return min(trials.without_ac_point, key=lambda failure: failure.nearest.shortfall)
        tried = f"no feasible schedule was found in {len(trials.tried)} tries"
        return Unsolved("; ".join([tried, *map(str, trials.unsolved[-1:])]))

    def _nearest_is_short(self) -> bool:
        """Try the schedule that misses the master's rows least. Say if even that one is short."""
        program = self.master.build().clearing.program
        elastic = make_elastic(program, np.ones(len(program.equalities))).program
        options = {"mip_rel_gap": SHORTFALL_GAP}
        nearest = self.loop.solvers.solve_integer(elastic, 0, np.inf, options=options)
        if nearest.x is not None:
            self.trials.attempt(nearest.x)
        return bool(self.trials.infeasible) and nearest.bound > LEAST_PROVEN_SHORTFALL
