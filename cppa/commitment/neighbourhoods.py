"""Branch and bound on ever more of the commitments.

At the prices of a relaxation or a bundle, each commitment has a cost of being forced the other way.
No schedule with that change costs less than the bound plus that. So a MILP in which only the
cheapest changes are free both finds better schedules and raises the bound. It frees more in each
step, and at last all that could still close the gap. The network itself judges each schedule.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from cppa.clearing.reduced import Reduced, add_broken_limits
from cppa.commitment.proposals import Proposals
from cppa.commitment.search import LARGE_DAY, WORTHWHILE, Search
from cppa.commitment.windows import FIRST_WIDTH, solve_by_windows
from cppa.market.ledger import Ledger
from cppa.market.market import Values
from cppa.program.arrays import Floats
from cppa.program.program import Program
from cppa.solvers.chain import BUILT_IN
from cppa.solvers.elastic import LEAST_PROVEN_SHORTFALL, SHORTFALL_GAP, make_elastic
from cppa.solvers.integer import Incumbent
from cppa.solvers.outcomes import Unsolved

MOST_TRIES = 50  # each costs a solve, and a gap that so many leave open closes slowly
FIRST_FREE = 200  # commitments. With no more, branch and bound on them all is quick
GROWTH = 3  # of their number in each step
NEIGHBOURHOOD_NODES = 200  # a good schedule comes early, and the rest of a tree only proves it
# HiGHS would search neighbourhoods of its own within ours, which takes three quarters of its time.
WITHOUT_NEIGHBOURHOODS: dict[str, Any] = {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")
}
GAP_MARGIN = 5e-7  # a MILP is solved this much closer than `mip_gap`, for the solvers' errors


class Neighbourhoods:
    """The MILPs of one search."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.loop = search.loop
        self.trials = search.trials
        self.proposals = Proposals(self.loop, self.trials)
        lower, upper = search.units.fleet.commitment_range
        self.is_open = lower < upper
        self.is_large_day = self.is_open.sum() > LARGE_DAY and len(self.loop.grid.timeline) > 1
        self._switching: tuple[Floats, Floats] | None = None

    def run(self) -> str | None:
        """Try schedules until none that is left can be better, or name the limit that was hit."""
        loop = self.loop
        search = self.search
        self._try_windows()
        is_small = self.is_open.sum() <= FIRST_FREE or loop.solvers.first not in BUILT_IN
        free = np.inf if is_small else FIRST_FREE
        while not search.closed():
            if limit := self._limit_hit():
                return limit
            held, beyond = self._neighbourhood(free)
            is_whole = beyond >= self.trials.cost - search.allowed
            # On the AC network a MILP's bound proves nothing, so a large day does not wait for it.
            is_thorough = loop.network.convex or not self.is_large_day
            if self.trials.best and not is_thorough and free > FIRST_FREE * GROWTH**2:
                search.bound = self.trials.cost
                return None
            if is_whole and loop.network.convex:
                loop.surrogate.stop_guiding()
            problem = self.proposals.build(held)
            found = self._solve(problem, is_whole)
            if not (loop.surrogate.is_guided and (loop.network.convex or not is_whole)):
                search.bound = max(search.bound, min(found.bound, beyond))
            if search.closed():
                break
            if found.x is not None and self._surprises(problem, found.x, is_whole):
                continue
            if found.x is None and is_whole:
                if self.trials.best or not loop.surrogate.stop_guiding():
                    return "time limit" if loop.seconds_left() <= 0 else None
                search.bound = search.base
            free *= GROWTH
        return None

    def _try_windows(self) -> None:
        """On a long horizon, solve ever wider windows of it apart."""
        loop = self.loop
        search = self.search

        def solve(window: Program, share: float) -> Incumbent:
            seconds = max(loop.seconds_left() - self.trials.seconds, 0)
            return loop.solvers.solve_integer(window, search.allowed * share / 2, seconds)

        width = FIRST_WIDTH
        while 2 * width <= len(loop.grid.timeline) and loop.surrogate.is_exact:
            if search.closed() or self._limit_hit():
                return
            problem = self.proposals.build({})
            relaxed = problem.solve(loop.guess, loop.settings.threads).solution
            found = None
            with suppress(Unsolved):  # as a window may be unbounded
                found = relaxed and solve_by_windows(problem, relaxed, width, solve)
            if not found or found.x is None:
                return
            search.bound = max(search.bound, found.bound)
            market = problem.market
            self.proposals.learn(market, found.x)
            if not add_broken_limits(market["bus.p"].at(found.x), loop.components, loop.surrogate):
                width *= 2
            search.attempt_nearest(market["generator.on"].at(found.x))

    def _neighbourhood(self, free: float) -> tuple[Values, float]:
        """The commitments to hold so that about so many are free, and a bound on all the rest.

        Those in which the best schedule differs stay free, and so do those that would mend a
        shortfall that the network has just shown.
        """
        if np.isinf(free) and self.is_open.sum() <= FIRST_FREE:
            return {}, np.inf
        search = self.search
        responder = search.units.responder
        if self._switching is None:
            best = responder.respond(search.prices)
            costs = responder.switching_costs(search.prices)
            costs = np.where(best.exact[search.units.elements.row], costs, 0)
            self._switching = best.schedule["generator.on"], np.where(self.is_open, costs, np.inf)
        on, costs = self._switching
        enough = self.trials.cost - search.allowed - search.base
        most = np.sort(costs)[int(free)] if free < self.is_open.sum() else np.inf
        is_free = (
            costs < min(most, enough) if np.isfinite(min(most, enough)) else self.is_open.copy()
        )
        is_free |= costs == 0
        for tried in (self.trials.best_decisions, *self.trials.tried[-1:]):
            is_free |= tried.get("generator.on", on) != on
        if refused := self.trials.refused:
            scarcity = Ledger.of_all(refused).prices()
            weight = self.loop.cost_scale * np.sqrt(free / FIRST_FREE) if np.isfinite(free) else 0
            urgent = {
                name: search.prices.get(name, 0.0) + weight * price
                for name, price in scarcity.items()
            }
            is_free |= responder.respond(urgent).schedule["generator.on"] != on
        is_held = self.is_open & ~is_free
        beyond = search.base + costs[is_held].min() if is_held.any() else np.inf
        return {"generator.on": np.where(is_held, on, np.nan)}, np.nan_to_num(
            beyond, nan=np.inf, posinf=np.inf, neginf=-np.inf
        )

    def _solve(self, problem: Reduced, is_whole: bool) -> Incumbent:
        loop = self.loop
        search = self.search
        trials = self.trials
        margin = GAP_MARGIN * search.scale
        gap = search.allowed - min(search.allowed / 2, margin) if is_whole else search.allowed / 2

        def is_enough(best: float, bound: float) -> bool:
            is_late = np.isfinite(best) and loop.seconds_left() <= trials.seconds
            return (
                is_late
                or bound >= trials.cost - gap
                or best <= search.bound + search.allowed - margin
            )

        def report(_: float, best: float, bound: float) -> None:
            search.report(best, max(search.bound, bound) if is_whole else search.bound)

        start = None
        if trials.best:  # only its integers count, and HiGHS finds the rest
            start = np.zeros(problem.program.size)
            for each in loop.participants:
                if each.decision:
                    decision = problem.market[each.decision]
                    start[decision.columns] = each.decided(
                        trials.best.cleared.market, trials.best.cleared.solution.x
                    )[decision.rows]
        is_large = self.is_open.sum() > FIRST_FREE
        options = WITHOUT_NEIGHBOURHOODS if is_large and is_whole and trials.best else {}
        if not is_whole:
            options = {"mip_max_nodes": NEIGHBOURHOOD_NODES}
        seconds = max(loop.seconds_left() - trials.seconds, 0) if trials.best else np.inf
        return loop.solvers.solve_integer(
            problem.program,
            gap,
            seconds,
            start=start,
            progress=report,
            stop=is_enough,
            options=options,
        )

    def _surprises(self, problem: Reduced, x: Floats, is_whole: bool) -> bool:
        """Try a point on the network if it promises enough, and say if the MILP was wrong there."""
        loop = self.loop
        search = self.search
        market = problem.market
        expected = problem.program.objective(x)
        may_close = expected < search.bound + search.allowed
        if not (search.is_worthwhile(expected) or may_close or is_whole):
            return False
        self.proposals.learn(market, x)
        has_new_rows = add_broken_limits(market["bus.p"].at(x), loop.components, loop.surrogate)
        tries = len(self.trials.tried)
        cost = search.attempt(self._decisions(problem, x))
        return (
            has_new_rows
            or is_whole
            or (cost - expected > WORTHWHILE * search.allowed and len(self.trials.tried) > tries)
        )

    def _decisions(self, problem: Reduced, x: Floats) -> Values:
        names = (each.decision for each in self.loop.participants if each.decision)
        return {name: np.abs(problem.market[name].at(x).round()) for name in names}

    def nearest_is_short(self) -> bool:
        """Try the schedule that misses the MILP's rows least. Say if even that one is short."""
        problem = self.proposals.build({})
        elastic = make_elastic(problem.program, np.ones(len(problem.program.equalities))).program
        options = {"mip_rel_gap": SHORTFALL_GAP}
        nearest = self.loop.solvers.solve_integer(elastic, 0, np.inf, options=options)
        if nearest.x is not None:
            self.trials.attempt(self._decisions(problem, nearest.x))
        return bool(self.trials.infeasible) and nearest.bound > LEAST_PROVEN_SHORTFALL

    def _limit_hit(self) -> str | None:
        if self.trials.best and self.loop.seconds_left() <= self.trials.seconds:
            return "time limit"
        if (
            len(self.trials.tried) + len(self.trials.excluded) >= 2 * MOST_TRIES
            or len(self.trials.tried) >= MOST_TRIES
        ):
            return f"{MOST_TRIES} schedules tried"
        return None
