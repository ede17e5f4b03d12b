"""The market with a surrogate in place of its network, which leaves no row for each bus."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cppa.market.clearing import ClearingModel
from cppa.market.component import Component
from cppa.market.market import Market
from cppa.networks.benders import network_penalties
from cppa.networks.dc import DcNetwork
from cppa.networks.surrogate import Surrogate, flow_weights, is_on_flows
from cppa.program.arrays import Floats, Keys
from cppa.program.keys import find, mix
from cppa.program.program import Program
from cppa.solvers.solution import Solution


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
        others = (coupling for each in components for coupling in each.couplings(market))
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
                np.isfinite(coupling.penalty).any() and is_on_flows(coupling)
                for each in components
                for coupling in each.couplings(market)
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
