"""Branch and bound by HiGHS, with a start, reports of progress and a rule for stopping.

HiGHS searches in a thread of its own. It does not call back during presolve or the root's linear
program, and those can take minutes in which Ctrl-C would go unheard and nothing would be reported.
"""

from collections.abc import Callable
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from time import perf_counter
from typing import Any

import highspy
import numpy as np

from cppa.program.arrays import Floats
from cppa.program.program import Program
from cppa.solvers.check import TOLERANCE, primal_residual
from cppa.solvers.highs import (
    PARTING_SECONDS,
    Refused,
    Status,
    load_linear_part,
    require,
    start_run,
)
from cppa.solvers.outcomes import Unsolved

Progress = Callable[[float, float, float], None]  # takes the seconds, the best cost and the bound
Stop = Callable[[float, float], bool]  # takes the best cost and the bound

REPORT_SECONDS = 5.0  # the longest silence between two reports
# HiGHS's bound means something only if its search ended in one of these ways.
ORDERLY_ENDS = (
    Status.kOptimal,
    Status.kTimeLimit,
    Status.kInterrupt,
    Status.kIterationLimit,
    Status.kSolutionLimit,
    Status.kObjectiveTarget,
)


@dataclass(frozen=True)
class Incumbent:
    """The best whole-numbered point found, if any, and a lower bound on the objective.

    No point together with a bound of plus infinity means that the solver found the program
    infeasible. A search that ended before it had a bound gives minus infinity.
    """

    x: Floats | None
    bound: float


def solve_highs_integer(
    program: Program,
    gap: float,
    seconds: float,
    threads: int = 1,
    *,
    start: Floats | None = None,
    progress: Progress | None = None,
    stop: Stop | None = None,
    options: dict[str, Any] | None = None,
) -> Incumbent:
    """Solve a linear program with its integers, to an absolute `gap` or for so many `seconds`.

    `start` is a value for every variable. If it is not feasible, HiGHS keeps its integers and
    solves for the rest. `progress` is called at each better point and every few seconds, and the
    search ends once `stop` returns True. Both get the program's own objective, with a best cost of
    infinity until there is a point. `options` are HiGHS's, and win over `gap` and `seconds`.
    """
    limits = {
        "mip_rel_gap": 0.0,
        "mip_abs_gap": float(gap / program.cost_scale),
        "time_limit": float(max(seconds, 0)),
    }
    integers = np.flatnonzero(program.integer)
    kinds = np.ones(len(integers), np.uint8)
    try:
        highs = load_linear_part(program, threads, limits | (options or {}))
        offset = program.offset / program.cost_scale  # for a true relative gap
        require(highs.changeObjectiveOffset(offset), "the cost")
        require(highs.changeColsIntegrality(len(integers), integers, kinds), "the integers")
    except Refused as refusal:
        raise Unsolved(str(refusal)) from None
    if start is not None:  # one that HiGHS refuses costs only time
        highs.setSolution(program.size, np.arange(program.size, dtype=np.int32), start)
    _Search(highs, program.cost_scale, progress, stop).run()

    status = highs.getModelStatus()
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
        return Incumbent(None, np.inf)
    if status not in ORDERLY_ENDS:
        raise Unsolved(f"the integer search ended with: {highs.modelStatusToString(status)}")
    info = highs.getInfo()
    if len(integers):
        bound = info.mip_dual_bound
    else:
        bound = info.objective_function_value if status == Status.kOptimal else -np.inf
    has_point = info.primal_solution_status == highspy.kSolutionStatusFeasible
    x = np.array(highs.getSolution().col_value) if has_point else None
    return Incumbent(better_point(program, x, start), bound * program.cost_scale)


def better_point(program: Program, found: Floats | None, start: Floats | None) -> Floats | None:
    """Return the solver's point, or else `start` if that is feasible and the solver's is worse."""
    if start is None:
        return found
    if found is not None and program.objective(found) <= program.objective(start):
        return found
    integers = start[program.integer]
    is_whole = np.abs(integers - np.round(integers)).max(initial=0) <= TOLERANCE
    return start if is_whole and primal_residual(program, start) <= TOLERANCE else found


class _Search:
    """One run of HiGHS. `progress` is called in the caller's thread, and `stop` in HiGHS's."""

    def __init__(
        self, highs: highspy.Highs, cost_scale: float, progress: Progress | None, stop: Stop | None
    ) -> None:
        self._highs = highs
        self._cost_scale = cost_scale
        self._progress = progress
        self._stop = stop
        self._best = np.inf
        self._bound = -np.inf
        self._cancelled = False
        self._error: Exception | None = None
        self._news: SimpleQueue[tuple[float, float] | None] = SimpleQueue()  # None at the end

    def run(self) -> None:
        """Search until HiGHS ends, and raise whatever `progress`, `stop` or Ctrl-C has raised."""
        self._highs.cbMipImprovingSolution.subscribe(self._on_better_point)
        self._highs.cbMipInterrupt.subscribe(self._on_pause)
        thread = start_run(self._highs, self._on_end)
        try:
            self._report_until_the_end()
        finally:
            self._cancelled = True
            thread.join(PARTING_SECONDS)
        if self._error:
            raise self._error

    def _on_end(self, error: Exception | None) -> None:
        self._error = error or self._error
        self._highs.clearCallbacks()  # which refer to this object, and would keep HiGHS alive
        self._news.put(None)

    def _report_until_the_end(self) -> None:
        started = perf_counter()
        while True:
            try:
                news = self._news.get(timeout=REPORT_SECONDS)
            except Empty:
                news = self._best, self._bound
            if news is None:
                return
            if self._progress:
                self._progress(perf_counter() - started, *news)

    def _on_better_point(self, event: Any) -> None:
        cost = event.data_out.objective_function_value * self._cost_scale
        if cost < self._best:  # a restart of the search announces its point again
            self._best = cost
            self._news.put((cost, self._bound))

    def _on_pause(self, event: Any) -> None:
        """Note the bound, and interrupt HiGHS if it is to stop."""
        self._bound = max(self._bound, event.data_out.mip_dual_bound * self._cost_scale)
        best = min(self._best, event.data_out.mip_primal_bound * self._cost_scale)
        try:
            if self._stop and not self._cancelled:
                self._cancelled = self._stop(best, self._bound) or self._cancelled
        except Exception as error:  # it must not pass through HiGHS's own code
            self._error = error
            self._cancelled = True
        event.interrupt(bool(self._cancelled))
