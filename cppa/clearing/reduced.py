"""The market with a surrogate in place of its network, which leaves no row for each bus."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from cppa.clearing.ranges import LEAST_WIDTH
from cppa.market.clearing import ClearingModel
from cppa.market.component import Component
from cppa.market.market import Market
from cppa.networks.benders import network_penalties
from cppa.networks.dc import DcNetwork
from cppa.networks.surrogate import Surrogate, flow_weights, is_on_flows
from cppa.program.arrays import Floats, Keys, Mask
from cppa.program.keys import find, mix
from cppa.program.program import Program
from cppa.solvers.clarabel import solve_clarabel
from cppa.solvers.highs import Refused
from cppa.solvers.near import NearSolve
from cppa.solvers.solution import Restart, Solution

PROBE = 2e-5  # per unit of demand in each island: well above the simplex method's tolerance


@dataclass(frozen=True)
class Reduced:
    """Its first variables are those of the participants' market that it was made from."""

    market: Market
    program: Program

    @staticmethod
    def of(
        participants: Market, components: Sequence[Component], surrogate: Surrogate, scale: float
    ) -> "Reduced":
        """Join the participants by the surrogate as it stands, and by all other couplings."""
        market = participants.fork()
        buses = market.grid.buses
        for product in "pq" if market.reactive else "p":
            market.publish(f"bus.{product}", participants.injection(product), buses)
        others = [coupling for each in components for coupling in each.couplings(market)]
        for coupling in (*surrogate.couplings(), *others):
            if surrogate.has_flows or not is_on_flows(coupling):
                market.couple(surrogate.on_injections(coupling))
        if surrogate.cuts:
            # The cuts may charge for more than the limits that are watched show.
            periods = np.arange(len(market.grid.timeline))
            more = market.builder.variables("network_cost", mix(periods), 0.0) * scale
            market.builder.minimise(more)
            cost = network_penalties(market) + more
            may_pay = any(each.kind == "overload" for each in market.violations) or any(
                np.isfinite(coupling.penalty).any() and is_on_flows(coupling) for coupling in others
            )
            may_pay |= market.grid.penalties.overload is not None
            market.publish("network.cost", cost * float(may_pay), buses, 0 * periods, scale=1)
            for cuts in surrogate.cuts:
                market.couple(cuts)
        return Reduced(market, market.builder.program(scale))

    def prices(self, y: Floats, z: Floats) -> dict[str, Floats]:
        """The weighted price of each quantity, at these duals."""
        market = self.market
        prices: dict[str, Floats] = {}
        for rows in market.couplings.values():
            duals = rows.duals(self.program, y, z)
            for name, terms in rows.terms.items():
                prices[name] = prices.get(name, 0.0) + terms.price(duals, len(market[name]))
        for product in "pq":
            if (at_buses := prices.get(f"bus.{product}")) is not None:
                for name, terms in market.contributions[f"balance_{product}"].items():
                    prices[name] = prices.get(name, 0.0) + terms.price(at_buses, len(market[name]))
        return prices

    def solve(self, guess: Restart | None, threads: int) -> "ReducedSolve":
        """By the simplex method from a `guess` of the couplings' duals, or else by Clarabel."""
        if self.program.curvature.any():
            found = solve_clarabel(self.program, threads=threads)
            return ReducedSolve(self, found if isinstance(found, Solution) else None, "clarabel")
        with suppress(Refused):
            simplex = NearSolve(self.program, self.joining, guess, threads)
            return ReducedSolve(self, simplex.solve(), "highs", simplex)
        return ReducedSolve(self, None, "highs")

    @property
    def joining(self) -> Mask:
        """Which rows are those of couplings, in the order of `stacked`."""
        return self.stacked(dict.fromkeys(self.market.couplings, 1.0)) > 0

    def stacked(self, values: Mapping[str, Floats | float]) -> Floats:
        """Values for the rows of some couplings, among all equalities and then all inequalities."""
        program = self.program
        sides = np.zeros(len(program.equalities)), np.zeros(len(program.inequalities))
        for kind, each in values.items():
            rows = self.market.couplings[kind]
            sides[rows.is_inequality][rows.rows(program)] = each
        return np.concatenate(sides)


@dataclass(frozen=True)
class ReducedSolve:
    """An unchecked solution of a reduced model, if one was found."""

    reduced: Reduced
    solution: Solution | None
    solver: str
    simplex: NearSolve | None = None

    def with_one_more_mw(self) -> tuple[Solution, bool | None]:
        """The solution at the duals for a little more demand, and whether less gives the same.

        Prices that a random change of demand cannot move either way are unique. None is not known.
        """
        assert self.solution
        if self.simplex is None:
            return self.solution, None
        market = self.reduced.market
        grid = market.grid
        more = np.random.default_rng(0).uniform(1, 2, len(grid.buses))
        more *= PROBE * grid.base / np.bincount(grid.island)[grid.island]
        changes = {
            kind: rows.terms["bus.p"].total(more, len(rows.size))
            * rows.hours
            / rows.size
            * (-1 if rows.is_inequality else 1)
            for kind, rows in market.couplings.items()
            if "bus.p" in rows.terms
        }
        change = self.reduced.stacked(changes)[self.reduced.joining]
        below, above = self.simplex.moved(-change), self.simplex.moved(change)
        if below is None or above is None:
            return self.solution, None
        low, high = (self.reduced.prices(each.y, each.z)["bus.p"] for each in (below, above))
        width = np.abs(high - low) * grid.base / self.reduced.program.cost_scale
        return replace(self.solution, y=above.y, z=above.z), bool(
            (width <= LEAST_WIDTH[0] * grid.buses.weight).all()
        )


def add_broken_limits(
    injection: Floats, components: Sequence[Component], surrogate: Surrogate
) -> bool:
    """Learn of the limits that the flows of these injections break, and say if there are any."""
    if not surrogate.has_flows:
        return False
    flows = surrogate.flows(injection)
    found = [component.add_broken_limits(flows) for component in components]
    return surrogate.watch(flows) or any(found)


def lifted(
    reduced: Reduced, solution: Solution, surrogate: Surrogate, clearing: ClearingModel
) -> Solution:
    """A solution of the reduced model as one of the DC model itself, unchecked."""
    grid = clearing.grid
    branches = grid.branches
    network = clearing.network
    assert isinstance(network, DcNetwork) and network.angle is not None and surrogate.factors
    small, program = reduced.program, clearing.program
    x = _by_keys(solution.x, small.variable_keys, program.variable_keys)
    y = _by_keys(solution.y, small.equalities.keys, program.equalities.keys)
    z = _by_keys(solution.z, small.inequalities.keys, program.inequalities.keys)

    injection = reduced.market["bus.p"].at(solution.x)
    flow = surrogate.flows(injection)
    within = np.clip(flow, -grid.rating, grid.rating) if len(network.overload.rows) else flow
    x[network.within_rating.columns] = within
    sign = network.p_from.matrix(program.size)[:, network.overload.columns].sum(axis=0)
    x[network.overload.columns] = np.maximum(sign * (flow - within)[network.overload.rows], 0)
    angles = surrogate.factors.angles(surrogate.drawn - injection)
    x[network.angle.columns] = angles[network.angle.rows]

    prices = reduced.prices(solution.y, solution.z)["bus.p"] * grid.base
    y[program.equalities.blocks["balance_p"]] = prices
    rating = next(each for each in surrogate.couplings() if each.kind == "rating")
    duals = solution.z[small.inequalities.blocks["rating"]]
    at_rating = flow_weights(rating, len(branches)).T @ duals
    # Ohm's law takes up what the balances, the couplings and the rating leave of each flow's cost.
    columns = network.within_rating.columns
    left = (y @ program.equalities.matrix + z @ program.inequalities.matrix)[columns] + at_rating
    ohm = program.equalities.blocks["ohm"]
    slope = program.equalities.matrix[ohm][:, columns].diagonal()
    y[ohm] = -np.divide(left, slope, out=np.zeros(len(left)), where=slope != 0)
    return replace(solution, x=x, y=y, z=z)


def _by_keys(values: Floats, keys: Keys, wanted: Keys) -> Floats:
    """The values that have these keys, and zero where there is none."""
    shared = min(len(keys), len(wanted))
    same = int(np.argmin(np.append(keys[:shared] == wanted[:shared], False)))
    found = np.append(values[:same], np.zeros(len(wanted) - same))
    known, place = find(wanted[same:], keys[same:])
    found[same:][known] = values[same:][place]
    return found
