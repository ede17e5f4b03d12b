"""The search for a schedule: the master problem proposes, and the network's own solve decides.

Neighbourhoods of growing size come first, and branch and bound on the whole master problem only if
their best schedule is not yet within `mip_gap` of the bound.
"""

from time import perf_counter

import numpy as np

from cppa.clearing.rounds import CommitmentResult, RoundLoop
from cppa.commitment.schedule import tuning
from cppa.commitment.schedule.master import Master, MasterProblem
from cppa.commitment.schedule.neighbourhoods import SHARES, neighbourhood, repair
from cppa.commitment.schedule.trials import Trials
from cppa.market.clearing import ClearingModel
from cppa.program.arrays import Floats
from cppa.program.program import Program
from cppa.solvers.chain import BUILT_IN
from cppa.solvers.highs import solve_highs
from cppa.solvers.integer import Incumbent
from cppa.solvers.solution import Solution


class Search:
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
        self.shares = (
            SHARES if integers > tuning.FEW_INTEGERS and loop.solvers.first in BUILT_IN else ()
        )
        # On the AC network the master's bound proves nothing, so a large day does not wait for it.
        self.is_local = (
            bool(self.shares) and (not loop.network.convex) and integers > tuning.LARGE_DAY
        )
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
            gap = allowed - min(allowed / 2, tuning.GAP_MARGIN * self.scale)
            found = self._solve(program, gap, start, is_whole=True)
            self.bound = max(self.bound, found.bound)
            return None if self.closed() else found.x
        best = None if start is None else problem.clearing.market["generator.on"].at(start)
        part = neighbourhood(problem, relaxed, self.shares[step], best)
        found = self._solve(part, tuning.NEIGHBOURHOOD_GAP * allowed, start, is_whole=False)
        if found.x is None:
            return None
        cost = program.objective(found.x)
        is_better = (
            cost < self.trials.cost - tuning.WORTHWHILE * allowed or cost < self.bound + allowed
        )
        return found.x if is_better else None

    def _start(self, program: Program) -> Floats | None:
        """The integers of the best schedule, or of the earlier result. HiGHS finds the rest."""
        start = np.zeros(program.size)
        on = self.first.market["generator.on"]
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
            return (
                is_late
                or is_hopeless
                or best <= self.bound + allowed - tuning.GAP_MARGIN * self.scale
            )

        def report(_: float, best: float, bound: float) -> None:
            self._report(best, max(self.bound, bound) if is_whole else self.bound)

        seconds = max(self.loop.seconds_left(), 0) if self.trials.best else np.inf
        options = (
            tuning.WITHOUT_NEIGHBOURHOODS
            if self.shares and (start is not None or not is_whole)
            else {}
        )
        if not is_whole:
            options = options | {"mip_max_nodes": tuning.NEIGHBOURHOOD_NODES}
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
            has_new_rows
            or cost - expected > tuning.WORTHWHILE * self.loop.settings.mip_gap * self.scale
        )

    def _repair(self, x: Floats) -> None:
        """For as long as the network refuses a schedule, change it as little as will do."""
        trials = self.trials
        gap = tuning.REPAIR_GAP * self.loop.settings.mip_gap * self.scale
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
        if len(self.trials.tried) + len(self.master.excluded) >= tuning.MOST_TRIES:
            return f"{tuning.MOST_TRIES} schedules tried"
        return None

    def _report(self, found: float, bound: float) -> None:
        seconds = perf_counter() - self.loop.started
        if not self.loop.progress or seconds < self._reported + tuning.QUIET_SECONDS:
            return
        self._reported = seconds
        hours = self.loop.grid.timeline.mean_hours
        best = min(found, self.trials.cost)
        state = "no schedule yet"
        if np.isfinite(best):
            name = (
                "search gap" if (not self.loop.network.convex) else "gap"
            )  # the first proves nothing
            gap = max(best - bound, 0) / self.scale
            state = f"welfare {-best * hours:16,.2f}  {name} {gap:8.3%}"
        self.loop.progress(f"schedule   {state}  bound {-bound * hours:,.2f}  {seconds:7.2f} s")
