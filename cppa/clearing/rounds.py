"""The round loop: solve, measure what is violated, add rows against it, and repeat.

With cones as the only constraints that are separated, this is the paper's Algorithm 1. Under the
method newton, and under dc, soc and ac, one solve leaves nothing violated.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from time import perf_counter
from typing import NamedTuple

import numpy as np

from cppa.clearing.failures import InfeasibleClearing, NoAcPoint
from cppa.clearing.progress import Reporter
from cppa.clearing.ranges import Choice
from cppa.clearing.reduced import Reduced, add_broken_limits, lifted
from cppa.components import make_components
from cppa.market.assembly import build_clearing, build_market, cost_scale
from cppa.market.clearing import ClearingModel
from cppa.market.component import Change, Component, Participant, Tables
from cppa.market.grid import Grid
from cppa.market.market import Market, Values
from cppa.market.solution import ClearingSolution
from cppa.networks import network_model
from cppa.networks.surrogate import Surrogate
from cppa.program.arrays import Floats
from cppa.settings import Method, Settings
from cppa.solvers.chain import SolverChain
from cppa.solvers.check import check
from cppa.solvers.collapsed import seems_collapsed
from cppa.solvers.outcomes import Infeasible, LocallyInfeasible, Unsolved
from cppa.solvers.solution import Restart

# For one commitment, unless the setting `rounds` says otherwise. Runs that converge take under 30.
MOST_ROUNDS = 60
# The violation must fall below this share of its least so far to count as progress.
PROGRESS = 0.8
LARGE_DC_DAY = 1000  # buses times periods, from which shift factors are quicker than angles
LONG_HORIZON = 500  # periods

# Adds rows or variables of its own to every model, once the participants stand.
Extension = Callable[[Market], None]


def is_large_dc_day(settings: Settings, periods: int, nodes: int) -> bool:
    """Whether a market with so many buses times periods is solved by shift factors."""
    is_plain = settings.model == "dc" and not settings.losses and settings.solver == "auto"
    is_large = periods > 1 and nodes >= LARGE_DC_DAY and not is_long_horizon(periods, nodes)
    return is_plain and is_large and not settings.rounds


def is_long_horizon(periods: int, nodes: int) -> bool:
    """Whether it has very many periods, and more than buses. Clarabel is quickest then."""
    return periods > max(LONG_HORIZON, nodes / periods)


class Round(NamedTuple):
    """One line of the history."""

    round: int
    welfare: float
    violation: float
    cuts: int
    iterations: int
    seconds: float
    solver: str

    def __str__(self) -> str:
        return (
            f"round {self.round:3d}  welfare {self.welfare:16,.2f}  violation {self.violation:7.1e}"
            f"  cuts {self.cuts:8,d}  {self.seconds:7.2f} s"
        )


@dataclass(frozen=True)
class CommitmentResult:
    """The answer for one commitment, or for relaxed ones. `stopped` names the limit that it hit."""

    cleared: ClearingSolution
    round: Round
    stopped: str | None = None
    mip_gap: float | None = None
    mip_gap_model: str | None = None  # the model whose optimum that gap is measured from
    hull_gap: float | None = None  # the share by which the convex hull's value may differ
    choice: Choice | None = None  # the prices, if the rule has chosen among them itself


@dataclass
class RoundLoop:
    """The state of one run, which carries over from one commitment to the next."""

    grid: Grid
    settings: Settings
    solvers: SolverChain = field(default_factory=SolverChain)
    most_rounds: int | None = None  # over all commitments
    progress: Callable[[str], None] | None = None
    started: float = field(default_factory=perf_counter)
    history: list[Round] = field(default_factory=list)
    prices: list[Floats] = field(default_factory=list)  # of each round
    extensions: list[Extension] = field(default_factory=list)
    components: Sequence[Component] = ()  # made here, unless another loop's are to serve
    earlier: Tables = field(default_factory=dict)  # the result that the run starts from
    guess: Restart | None = None  # of the duals of the reduced model, by their keys

    def __post_init__(self) -> None:
        self.components = self.components or make_components(self.grid, self.settings)
        self.participants = [each for each in self.components if isinstance(each, Participant)]
        self._has_started = False
        self.reporter = Reporter(self.progress, self.started)
        self.use(self.settings.chosen_method())

    def use(self, method: Method | None) -> None:
        """Go on by this method, from a cold start."""
        self.method = method
        self.network = network_model(self.grid, self.settings, self.participants, method)
        self.separators = [separator for each in self.components for separator in each.separators()]
        self.separators += self.network.separators()

    def on_the_relaxation(self) -> "RoundLoop":
        """A new loop for the same market on a convex network, whose costs are no higher."""
        changes = self.network.relaxation() | {"rounds": None, "solver": "auto"}
        settings = self.settings.model_copy(update=changes)
        solvers = SolverChain(threads=settings.threads, symbolic=self.solvers.symbolic.fork())
        return RoundLoop(
            self.grid, settings, solvers, started=self.started, components=self.components
        )

    def seconds_left(self) -> float:
        """The seconds until the time limit."""
        return (self.settings.time_limit or np.inf) - (perf_counter() - self.started)

    @cached_property
    def surrogate(self) -> Surrogate:
        """What stands for the network in a search, and in the solve of a large DC day."""
        return Surrogate(self.grid, self.network.lossy)

    @cached_property
    def cost_scale(self) -> float:
        """The size of a dual, in $/h."""
        return cost_scale(self.grid, self.components)

    def is_tied(self, market: Market) -> bool:
        """Whether more than its offer bears on what a unit does: periods, limits or couplings."""
        joined = any(not kind.startswith("balance") for kind in market.couplings)
        is_tied = any(participant.is_tied for participant in self.participants)
        return joined or is_tied or self.settings.secure or len(self.grid.timeline) > 1

    def report(self, stage: str, cost: float = np.inf, bound: float = -np.inf) -> None:
        """Say how a search stands, given its costs in $/h. A local search's gap proves nothing."""
        hours = self.grid.timeline.mean_hours
        gap_name = "gap" if self.network.convex else "search gap"
        self.reporter.searching(stage, cost * hours, bound * hours, gap_name)

    def build(self, held: Values | None = None) -> ClearingModel:
        """The clearing model as it stands, with some whole-numbered quantities `held`."""
        return self._joined(self._participants(held))

    def clear(
        self,
        held: Values | None = None,
        clearing: ClearingModel | None = None,
        reduce: bool = False,
    ) -> CommitmentResult:
        """Run rounds until nothing is violated or a limit is hit.

        `clearing` is the model for this commitment, if it has been built already. With `reduce`,
        its program may come back with `collapsed` cones. Another commitment could put a flow in
        those, so no Benders cut may be made from it. Raises InfeasibleClearing or Unsolved.
        """
        if (
            clearing is None
            and self._is_large_dc_day()
            and (cleared := self._solve_as_reduced(held))
        ):
            return CommitmentResult(cleared, self._record(cleared, 0.0))
        clearing = clearing or self.build(held)
        rounds: list[Round] = []
        best: CommitmentResult | None = None
        only_added = True  # so far, in which case the latest round is the best
        while True:
            cleared = self._solve_reducing(clearing) if reduce else self._solve(clearing)
            violations = [separator.violation(cleared) for separator in self.separators]
            latest = CommitmentResult(cleared, self._record(cleared, max(violations, default=0.0)))
            rounds.append(latest.round)
            if latest.round.violation <= self.settings.cuts.tolerance:
                return latest
            if best is None or only_added or latest.round.violation <= best.round.violation:
                best = latest
            if stopped := self._limit_hit(rounds):
                return replace(best, stopped=stopped)
            last_round = len(self.history) + 1 == self.most_rounds
            changes = {separator.add_rows(last_round) for separator in self.separators}
            only_added &= changes == {Change.ADDED}
            if Change.REWRITTEN in changes:
                clearing = self.build(held)

    def conceding(self, outcome: CommitmentResult) -> CommitmentResult:
        """Clear the same commitments again, for as long as components give up limits."""
        while outcome.stopped != "time limit" and len(self.history) != self.most_rounds:
            if not sum(each.concede(outcome.cleared) for each in self.components):
                return outcome
            again = self.clear(outcome.cleared.market.held, reduce=True)
            outcome = replace(
                outcome,
                cleared=again.cleared,
                round=again.round,
                stopped=again.stopped,
                choice=None,
            )
        if not outcome.stopped and any(each.concede(outcome.cleared) for each in self.components):
            return replace(outcome, stopped="round limit")
        return outcome

    def _participants(self, held: Values | None) -> Market:
        market = build_market(self.grid, self.components, self.network.reactive, held)
        for extend in self.extensions:
            extend(market)
        return market

    def _joined(self, participants: Market) -> ClearingModel:
        clearing = build_clearing(participants, self.components, self.network, self.cost_scale)
        if not self._has_started:
            self.network.start(clearing, self.earlier)
            self._has_started = True
        return clearing

    def _is_large_dc_day(self) -> bool:
        if self.settings.secure_units:  # whose rows only the rounds find
            return False
        nodes = len(self.grid.buses) if self.guess is None else LARGE_DC_DAY
        is_large = is_large_dc_day(self.settings, len(self.grid.timeline), nodes)
        return is_large and self.surrogate.is_exact

    def _solve_as_reduced(self, held: Values | None) -> ClearingSolution | None:
        """Solve with shift factors for the limits that matter, and check that on the DC model.

        If anything goes wrong, the answer is None, and the DC model's own solve says what.
        """
        participants = self._participants(held)
        surrogate = self.surrogate
        while True:
            reduced = Reduced.of(participants, self.components, surrogate, self.cost_scale)
            found = reduced.solve(self.guess, self.settings.threads)
            if found.solution is None:
                return None
            self.guess = found.solution.restart or self.guess
            injection = reduced.market["bus.p"].at(found.solution.x)
            if not add_broken_limits(injection, self.components, surrogate):
                break
        solution, is_unique = found.with_one_more_mw()
        clearing = self._joined(participants)
        solution = lifted(reduced, replace(solution, restart=None), surrogate, clearing)
        residuals = check(clearing.program, solution)
        cleared = ClearingSolution(clearing, solution, residuals, found.solver, is_unique=is_unique)
        return cleared if residuals.passed else None

    def _solve_reducing(self, clearing: ClearingModel) -> ClearingSolution:
        """Solve the model. If cones seem collapsed, solve its equal that has no flow in them."""
        try:
            cleared = self._solve(clearing)
        except Unsolved:
            if reduced := self._solve_reduced(clearing):
                return reduced
            raise
        if seems_collapsed(clearing.program, cleared.solution):
            return self._solve_reduced(clearing) or cleared
        return cleared

    def _solve_reduced(self, clearing: ClearingModel) -> ClearingSolution | None:
        if program := self.solvers.without_collapsed_cones(clearing.program):
            with suppress(Unsolved):
                return self._solve(replace(clearing, program=program))
        return None

    def _solve(self, clearing: ClearingModel) -> ClearingSolution:
        try:
            return self.network.solve(clearing, self.solvers)
        except Infeasible as proof:
            raise InfeasibleClearing(proof, clearing, self.network) from None
        except LocallyInfeasible as nearest:
            raise NoAcPoint(nearest, clearing) from None

    def _record(self, cleared: ClearingSolution, violation: float) -> Round:
        """Add a checked solution to the history."""
        if len(self.history) == self.most_rounds:
            # Fixing the commitments after the last round counts as part of that round.
            self.history.pop()
            self.prices.pop()
        line = Round(
            round=len(self.history) + 1,
            welfare=cleared.clearing.welfare(cleared.solution.x),
            violation=violation,
            cuts=self.network.cut_count,
            iterations=cleared.solution.iterations,
            seconds=perf_counter() - self.started,
            solver=cleared.solver,
        )
        self.history.append(line)
        self.prices.append(cleared.prices("p"))
        self.reporter.say(str(line))
        return line

    def _limit_hit(self, rounds: list[Round]) -> str | None:
        """Why no round may follow these, which are those of the current commitment."""
        if self.most_rounds:
            out_of_rounds = len(self.history) == self.most_rounds
        else:
            out_of_rounds = len(rounds) == MOST_ROUNDS
        if out_of_rounds:
            return "round limit"
        if self.seconds_left() <= 0:
            return "time limit"
        return "stalled" if self._stalled(rounds) else None

    def _stalled(self, rounds: list[Round]) -> bool:
        """Whether of late neither the welfare has moved nor the violation fallen.

        The welfare alone will not do: it can sit still for many rounds far from the answer.
        """
        rules = self.settings.cuts
        earlier = rounds[: -rules.stall_rounds]
        recent = rounds[-rules.stall_rounds :]
        if not earlier:
            return False
        change = abs(recent[-1].welfare - earlier[-1].welfare)
        moved = change > rules.stall_tolerance * abs(earlier[-1].welfare)
        least_earlier = min(line.violation for line in earlier)
        least_recent = min(line.violation for line in recent)
        return not moved and least_recent >= PROGRESS * least_earlier
