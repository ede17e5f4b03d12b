"""The master problem: the whole market, and as little of the network as will do."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from cppa.clearing.rounds import RoundLoop
from cppa.commitment.old import withdrawal
from cppa.commitment.schedule.cuts import BendersCuts, overload_costs
from cppa.commitment.schedule.flows import WatchedFlows
from cppa.commitment.schedule.rows import NetworkRows
from cppa.commitment.schedule.squares import Squares
from cppa.market.assembly import build_market, cost_scale, publish_flows
from cppa.market.clearing import ClearingModel
from cppa.market.solution import ClearingSolution
from cppa.networks.dc import DcNetwork, add_limited_flows
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, sum_into
from cppa.program.builder import Builder
from cppa.program.keys import mix
from cppa.solvers.check import Residuals
from cppa.solvers.solution import Solution

# An AC network cannot burn power as a relaxation can. Its losses are taken to stay within this
# factor of those at the relaxed commitments, so that minimum outputs are not planned far too high.
LOSS_GROWTH = 2.0


@dataclass(frozen=True)
class MasterProblem:
    """A linear program with integers. Its first variables are the market's, in every build."""

    clearing: ClearingModel
    rows: NetworkRows  # its equalities "network"

    def prices(self, solution: Solution) -> Floats:
        """Each bus's active price in a solution of the linear relaxation, in $/MWh."""
        grid = self.clearing.grid
        duals = solution.y[self.clearing.program.equalities.blocks["network"]]
        return self.rows.prices(duals)[: len(grid.buses)] / grid.base


class Master:
    """What has been learnt of the network so far.

    Under dc, the master problem has the network exactly. Under a relaxation it has Benders cuts, so
    its optimum is a lower bound. Under ac those come from local optima and prove nothing.
    """

    def __init__(self, loop: RoundLoop, first: ClearingModel, relaxed: ClearingSolution | None):
        self.loop = loop
        self.reactive = first.network.reactive
        self.squares = Squares(loop.grid, first.market, first.program)
        self.cuts: list[BendersCuts] = []
        self.excluded: list[tuple[Ints, Floats]] = []  # integer variables, and their values
        self.flows: WatchedFlows | None = None
        self.losses = self._loss_range(first)
        self._guided_losses: tuple[Floats, Floats] | None = None
        with suppress(RuntimeError):  # no shift factors, so the cuts must do it all
            if not self.reactive:
                self.flows = WatchedFlows.exact(loop.grid)
            elif relaxed and (not loop.network.convex):
                self._guide_by(relaxed)
        if relaxed:
            self.learn(relaxed)

    def learn(self, cleared: ClearingSolution) -> None:
        """Make the master's cost exact at a solution on the network."""
        self.squares.learn(cleared.clearing.market, cleared.solution.x)
        if self.reactive or not self.flows:
            self.cuts.append(BendersCuts.of(cleared.clearing, cleared.solution))

    def stop_guiding(self) -> bool:
        """Drop the rows that only guess at the AC network, and say if there were any."""
        if not self._guided_losses:
            return False
        self.flows = None
        self._guided_losses = None
        return True

    def build(self) -> MasterProblem:
        """The problem as it stands."""
        grid = self.loop.grid
        market = build_market(grid, self.loop.components, self.reactive)
        builder = market.builder
        self.squares.add_to(builder)
        flow_grid = self.flows.grid if self.flows else grid
        network = add_limited_flows(builder, flow_grid, flow_grid.rating)
        publish_flows(market, network)
        on_flows = []
        for component in self.loop.components:
            for coupling in component.couplings(market):
                flows = [t.entry for n, t in coupling.terms.items() if n.startswith("branch.")]
                if self.flows or not flows:
                    market.couple(coupling)
                    on_flows += flows
        self._exclude(builder)
        scale = cost_scale(grid, self.loop.components)
        clearing = ClearingModel(market, network, builder.program(scale))

        parts = [self._balances(builder), *self._cut_rows(builder, clearing)]
        if self.flows:
            for branches in on_flows:
                self.flows.watch(branches)
            parts.append(self.flows.rows(network))
        rows = NetworkRows.stack(parts, len(grid.buses))
        builder.zero(
            "network", mix(np.arange(len(rows.rest))), rows.expression(market, builder.size)
        )
        return MasterProblem(replace(clearing, program=builder.program(scale)), rows)

    def add_violated_rows(self, problem: MasterProblem, x: Floats) -> bool:
        """Learn of the branches that a point of the problem overloads, and say if there are any."""
        clearing = problem.clearing
        self.squares.learn(clearing.market, x)
        if not self.flows:
            return False
        assert isinstance(clearing.network, DcNetwork)
        x = self.flows.with_true_flows(clearing.market, clearing.network, x)
        is_violated = self.flows.watch_overloads(clearing.network.p_from.at(x))
        for security in (s for c in self.loop.components for s in c.separators()):
            no_duals = Solution(x, np.empty(0), np.empty(0))
            point = ClearingSolution(
                clearing, no_duals, Residuals(np.inf, np.inf, np.inf), "master"
            )
            if security.violation(point) > self.loop.settings.cuts.tolerance:
                is_violated |= security.add_rows(False).name == "REWRITTEN"
        return is_violated

    def _guide_by(self, relaxed: ClearingSolution) -> None:
        grid = self.loop.grid
        self.flows = WatchedFlows.around(relaxed)
        withdrawn = withdrawal(relaxed.clearing.market, "p").at(relaxed.solution.x)
        lost = -sum_into(withdrawn, grid.island, len(grid.references))
        lowest = np.minimum(self.losses[0], lost)
        self._guided_losses = lowest, lost + (LOSS_GROWTH - 1) * np.abs(lost)

    def _loss_range(self, first: ClearingModel) -> tuple[Floats, Floats]:
        """The least and the most that the branches and shunts of each island can take."""
        grid = self.loop.grid
        count = len(grid.references)
        if not self.reactive:
            by_shunts = sum_into(first.network.shunt_p.constant, grid.island, count)
            return by_shunts, by_shunts
        branches = grid.branches
        is_active = np.minimum.reduce([branches[name] for name in ("r", "g_from", "g_to")]) < 0
        sources = np.append(branches.bus[is_active], grid.shunts.bus[grid.shunts["g"] < 0])
        least = np.zeros(count)
        least[grid.island[sources]] = -np.inf
        return least, np.full(count, np.inf)

    def _balances(self, builder: Builder) -> NetworkRows:
        """In each island, the market's withdrawals and the losses sum to zero."""
        grid = self.loop.grid
        count = len(grid.buses)
        least, most = self._guided_losses or self.losses
        losses = builder.variables("losses", grid.buses.keys[grid.references], least, most)
        return NetworkRows(csr_array((np.ones(count), (grid.island, np.arange(count)))), losses)

    def _cut_rows(self, builder: Builder, clearing: ClearingModel) -> list[NetworkRows]:
        """The cuts. They may charge for more overloads than the watched flows show."""
        grid = self.loop.grid
        periods = mix(np.arange(len(grid.timeline)))
        most = np.inf if self.cuts and grid.penalties.overload else 0.0
        more = builder.variables("more_overloads", periods, 0.0, most) * clearing.program.cost_scale
        builder.minimise(more)
        cost = overload_costs(clearing) + more
        return [
            cuts.rows(cost, builder.variables(f"cut_slack_{number}", periods[cuts.period], 0.0))
            for number, cuts in enumerate(self.cuts)
        ]

    def _exclude(self, builder: Builder) -> None:
        """At least one integer must differ from each choice that is excluded."""
        changes = [
            Affine(0 * columns, columns, 1 - 2 * values, np.array([values.sum()]))
            for columns, values in self.excluded
        ]
        builder.nonpositive("tried", mix(np.arange(len(changes))), 1 - Affine.stack(changes))
