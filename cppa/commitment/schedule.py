"""The rule ip: the best schedule with its gap, or the reason why there is none.

At the prices of a relaxation or a bundle, each commitment has a cost of being forced the other way.
No schedule with that change costs less than the bound plus that. So a MILP in which only the
cheapest changes are free both finds better schedules and raises the bound. It frees more in each
step, and at last all that could still close the gap. The network itself judges each schedule.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cppa.clearing.failures import InfeasibleClearing
from cppa.clearing.reduced import Reduced, add_broken_limits
from cppa.clearing.rounds import CommitmentResult, RoundLoop
from cppa.commitment.bundle import Bundle
from cppa.commitment.dive import dive
from cppa.commitment.hull import OVERWHELMING
from cppa.commitment.proposals import Proposals
from cppa.commitment.responses import best_schedules, revenue
from cppa.commitment.trials import Trials
from cppa.components.generators import Generators
from cppa.market.ledger import Ledger
from cppa.market.market import Values
from cppa.market.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.solvers.chain import BUILT_IN, SolverChain
from cppa.solvers.deadline import OutOfTime
from cppa.solvers.elastic import LEAST_PROVEN_SHORTFALL, SHORTFALL_GAP, make_elastic
from cppa.solvers.integer import Incumbent
from cppa.solvers.outcomes import Unsolved
from cppa.solvers.solution import Restart

# A day with more commitments to decide than this would take hours to reach the usual `mip_gap`.
# Unless a gap is given it gets LARGE_DAY_GAP, which is what day-ahead markets commonly accept.
LARGE_DAY = 500
LARGE_DAY_GAP = 1e-3
ROUNDED_UP = 1e-3
CAREFUL_STEPS = (0, 15, 40)  # of each dive
DIVING_TIME = 0.7  # the share of a time limit after which the first schedule is tried
MOST_TRIES = 50  # each costs a solve, and a gap that so many leave open closes slowly
FIRST_FREE = 200  # commitments. With no more, branch and bound on them all is quick
GROWTH = 3  # of their number in each step
NEIGHBOURHOOD_NODES = 200  # a good schedule comes early, and the rest of a tree only proves it
# HiGHS would search neighbourhoods of its own within ours, which takes three quarters of its time.
WITHOUT_NEIGHBOURHOODS: dict[str, Any] = {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")
}
WORTHWHILE = 0.2  # of the gap that is allowed, the share that is worth another solve
GAP_MARGIN = 5e-7  # a MILP is solved this much closer than `mip_gap`, for the solvers' errors


def find_schedule(loop: RoundLoop, start: CommitmentResult | Bundle) -> CommitmentResult:
    """The result of the best schedule found, with its gap."""
    search = _Search(loop, start)
    try:
        stopped = search.run()
    except OutOfTime:
        stopped = "time limit"
    best = search.trials.best
    if best is None:
        if stopped == "time limit":
            raise OutOfTime
        raise search.refusal()
    stopped = None if search.closed() else stopped or "the gap could not be closed"
    if best.stopped:  # short of convergence its cost is understated, and so would its gap be
        return replace(best, stopped=stopped or best.stopped)
    best = replace(best, stopped=stopped)
    if loop.network.convex:
        return replace(best, mip_gap=search.gap(), mip_gap_model=loop.settings.model)
    if not loop.is_tied(best.cleared.market):
        return best
    with suppress(InfeasibleClearing, Unsolved, OutOfTime):
        relaxation = _on_the_relaxation(loop)
        if isinstance(start, Bundle):
            bound = search.lagrangian(
                relaxation.clear(
                    {"generator.on": search.trials.best_decisions["generator.on"]}
                ).cleared
            )
        else:
            bound = relaxation.clear().cleared.cost
        gap = max(best.cleared.cost - bound, 0) / search.scale
        return replace(best, mip_gap=gap, mip_gap_model=relaxation.settings.model)
    return best


def _on_the_relaxation(loop: RoundLoop) -> RoundLoop:
    """A new loop for the same market on a convex network, whose costs are no higher."""
    changes = loop.network.relaxation() | {"rounds": None, "solver": "auto"}
    settings = loop.settings.model_copy(update=changes)
    solvers = SolverChain(threads=settings.threads, symbolic=loop.solvers.symbolic.fork())
    return RoundLoop(loop.grid, settings, solvers, started=loop.started, components=loop.components)


class _Search:
    """The bound, the trials and the proposals, as they stand. Costs are in $/h."""

    def __init__(self, loop: RoundLoop, start: CommitmentResult | Bundle) -> None:
        self.loop = loop
        self.start = start
        self.units = next(each for each in loop.participants if isinstance(each, Generators))
        self.trials = Trials(loop)
        self.proposals = Proposals(loop, self.trials)
        if isinstance(start, Bundle):
            self.market = start.reduced.market
            self.prices = start.prices()
            self.base = start.bound if loop.surrogate.is_exact else -np.inf  # L at those prices
            self._size = abs(start.bound)
        else:
            self.market = start.cleared.market
            self.prices = Ledger.of_all(start.cleared).prices()
            self.base = start.cleared.cost
            self._size = abs(self.base)
        self.bound = self.base
        self.unresolved_bound = np.inf  # on those that were neither solved nor proved infeasible
        lower, upper = self.units.fleet.commitment_range
        self.is_open = lower < upper
        self._switching: tuple[Floats, Floats] | None = None

    @property
    def scale(self) -> float:
        """What a gap is a share of."""
        return max(min(self._size, abs(self.trials.cost)), self.loop.cost_scale)

    @property
    def allowed(self) -> float:
        """The gap at which a schedule is optimal."""
        return self.loop.settings.mip_gap * self.scale

    def gap(self) -> float:
        """By what share of the cost another schedule may be better."""
        return max(self.trials.cost - min(self.bound, self.unresolved_bound), 0) / self.scale

    def closed(self) -> bool:
        """Whether the best schedule is optimal to within `mip_gap`."""
        return self.trials.best is not None and self.gap() <= self.loop.settings.mip_gap

    def run(self) -> str | None:
        """Try schedules until none that is left can be better, or name the limit that was hit."""
        loop = self.loop
        self._try_first_schedules()
        is_small = self.is_open.sum() <= FIRST_FREE or loop.solvers.first not in BUILT_IN
        free = np.inf if is_small else FIRST_FREE
        while not self.closed():
            if limit := self._limit_hit():
                return limit
            held, beyond = self._neighbourhood(free)
            is_whole = beyond >= self.trials.cost - self.allowed
            is_large = self.is_open.sum() > LARGE_DAY and len(loop.grid.timeline) > 1
            # On the AC network a MILP's bound proves nothing, so a large day does not wait for it.
            if (
                is_large
                and self.trials.best
                and not loop.network.convex
                and free > FIRST_FREE * GROWTH**2
            ):
                self.bound = self.trials.cost
                return None
            if is_whole and loop.network.convex:
                loop.surrogate.stop_guiding()
            problem = self.proposals.build(held)
            found = self._solve(problem, is_whole)
            if not (loop.surrogate.is_guided and (loop.network.convex or not is_whole)):
                self.bound = max(self.bound, min(found.bound, beyond))
            if self.closed():
                break
            if found.x is not None and self._surprises(problem, found.x, is_whole):
                continue
            if found.x is None and is_whole:
                if self.trials.best or not loop.surrogate.stop_guiding():
                    return "time limit" if loop.seconds_left() <= 0 else None
                self.bound = self.base
            free *= GROWTH
        return None

    def lagrangian(self, cleared: ClearingSolution) -> float:
        """The bound at the prices of a solve with whole commitments, on a convex network."""
        prices = Ledger.of_all(cleared).prices()
        schedule = cleared.market.schedule(cleared.solution.x)
        units = self.units
        everyone = np.ones(units.elements.table.height, bool)
        given = units.cost(schedule).sum() - revenue(self.market, units, prices, schedule).sum()
        best = units.responder.respond(prices, None, everyone).value.sum()
        return cleared.cost - max(float(given - best), 0)

    def refusal(self) -> InfeasibleClearing | Unsolved:
        """Why there is no schedule, told by the one that comes nearest."""
        loop = self.loop
        trials = self.trials
        if not loop.network.convex:
            relaxation = _on_the_relaxation(loop)
            with suppress(Unsolved):
                find_schedule(relaxation, relaxation.clear(reduce=True))  # which may be a proof
        elif self.bound == self.unresolved_bound == np.inf and self._nearest_is_short():
            return min(trials.infeasible, key=lambda failure: failure.proof.shortfall)
        if trials.without_ac_point:
            return min(trials.without_ac_point, key=lambda failure: failure.nearest.shortfall)
        tried = f"no feasible schedule was found in {len(trials.tried)} tries"
        return Unsolved("; ".join([tried, *map(str, trials.unsolved[-1:])]))

    def _try_first_schedules(self) -> None:
        """An earlier result's, and then the relaxation's rounded or the end of a dive."""
        loop = self.loop
        start = self.start
        if not isinstance(start, Bundle):
            self.trials.learn(start.cleared)
            if not loop.network.convex and len(loop.grid.timeline) > 1:
                loop.surrogate.guide_by(start.cleared)
            # A day that is rounded down is nearly sure to be short in some period.
            least = ROUNDED_UP if len(loop.grid.timeline) > 1 else 0.5
            self._attempt_nearest((start.cleared["generator.on"] > least).astype(float))
            if not self.closed() and (on := self.units.commitments_in(loop.earlier)) is not None:
                self._attempt_nearest(on)
            return
        self._try_dives(start)
        if self.trials.best and loop.surrogate.lossy:
            cleared = self.trials.best.cleared
            loop.surrogate.guide_by(cleared)
            self.prices = Ledger.of_all(cleared).prices()
            self.bound = self.base = (
                self.lagrangian(cleared)
                if not cleared.exact or not loop.network.convex
                else -np.inf
            )

    def _try_dives(self, bundle: Bundle) -> None:
        """Dive more carefully each time. Try those that may close the gap, or else the best."""
        top, bound = bundle.state(), bundle.bound
        bundle.share_of_time = DIVING_TIME
        untried: list[tuple[float, Restart, Floats]] = []
        for careful_steps in CAREFUL_STEPS:
            if careful_steps:
                bundle.go_back(top)
                bundle.climb(1.0, 1)
            on = dive(bundle, careful_steps, self.allowed / 10)
            expected = bundle.expected_cost
            if (expected if np.isfinite(expected) else bundle.bound) < bound + self.allowed:
                self.loop.guess = bundle.duals()
                self._attempt_nearest(on)
                if self.closed() or not self.loop.surrogate.is_exact:
                    return
            else:
                untried.append((expected, bundle.duals(), on))
            if bundle.is_late:
                break
        if untried:
            expected, self.loop.guess, on = min(untried, key=lambda end: end[0])
            if expected <= self.trials.cost:
                self._attempt_nearest(on)

    def _attempt_nearest(self, commitment: Floats) -> None:
        """Try the commitments that the units can follow, and that are most like these."""
        on = commitment.round()
        if len(self.loop.grid.timeline) > 1 or self.units.fleet.has_limits:
            bonus = (2 * on - 1) * OVERWHELMING * self.loop.cost_scale
            everyone = (
                np.bincount(self.units.elements.row, minlength=self.units.elements.table.height) > 0
            )
            best = best_schedules(self.market, self.units, {"generator.on": bonus}, everyone)
            on = best.schedule["generator.on"].round()
        decisions = {
            each.decision: np.full(len(each.elements), np.nan)
            for each in self.loop.participants
            if each.decision
        }
        self._attempt(decisions | {"generator.on": np.abs(on)})

    def _attempt(self, decisions: Values) -> float:
        unsolved = len(self.trials.unsolved)
        cost = self.trials.attempt(decisions)
        if len(self.trials.unsolved) > unsolved:
            self.unresolved_bound = min(self.unresolved_bound, self.bound)
        self._report(cost, self.bound)
        return cost

    def _neighbourhood(self, free: float) -> tuple[Values, float]:
        """The commitments to hold so that about so many are free, and a bound on all the rest.

        Those in which the best schedule differs stay free, and so do those that would mend a
        shortfall that the network has just shown.
        """
        if np.isinf(free) and self.is_open.sum() <= FIRST_FREE:
            return {}, np.inf
        responder = self.units.responder
        if self._switching is None:
            best = responder.respond(self.prices)
            costs = responder.switching_costs(self.prices)
            costs = np.where(best.exact[self.units.elements.row], costs, 0)
            self._switching = best.schedule["generator.on"], np.where(self.is_open, costs, np.inf)
        on, costs = self._switching
        enough = self.trials.cost - self.allowed - self.base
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
                name: self.prices.get(name, 0.0) + weight * price
                for name, price in scarcity.items()
            }
            is_free |= responder.respond(urgent).schedule["generator.on"] != on
        is_held = self.is_open & ~is_free
        beyond = self.base + costs[is_held].min() if is_held.any() else np.inf
        return {"generator.on": np.where(is_held, on, np.nan)}, np.nan_to_num(
            beyond, nan=np.inf, posinf=np.inf, neginf=-np.inf
        )

    def _solve(self, problem: Reduced, is_whole: bool) -> Incumbent:
        loop = self.loop
        trials = self.trials
        margin = GAP_MARGIN * self.scale
        gap = self.allowed - min(self.allowed / 2, margin) if is_whole else self.allowed / 2

        def is_enough(best: float, bound: float) -> bool:
            is_late = np.isfinite(best) and loop.seconds_left() <= trials.seconds
            return (
                is_late or bound >= trials.cost - gap or best <= self.bound + self.allowed - margin
            )

        def report(_: float, best: float, bound: float) -> None:
            self._report(best, max(self.bound, bound) if is_whole else self.bound)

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
        market = problem.market
        expected = problem.program.objective(x)
        is_better = expected < max(
            self.trials.cost - WORTHWHILE * self.allowed, self.bound + self.allowed
        )
        if not (is_better or is_whole):
            return False
        self.proposals.learn(market, x)
        has_new_rows = add_broken_limits(market["bus.p"].at(x), loop.components, loop.surrogate)
        tries = len(self.trials.tried)
        cost = self._attempt(self._decisions(problem, x))
        return (
            has_new_rows
            or is_whole
            or (cost - expected > WORTHWHILE * self.allowed and len(self.trials.tried) > tries)
        )

    def _decisions(self, problem: Reduced, x: Floats) -> Values:
        names = (each.decision for each in self.loop.participants if each.decision)
        return {name: np.abs(problem.market[name].at(x).round()) for name in names}

    def _nearest_is_short(self) -> bool:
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

    def _report(self, found: float, bound: float) -> None:
        self.loop.report("schedule", min(found, self.trials.cost), bound)
