"""Components and a network as one Program, joined by a balance at each bus."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from cppa.market.clearing import ClearingModel
from cppa.market.component import Component, Participant
from cppa.market.coupling import Coupling
from cppa.market.grid import Grid
from cppa.market.market import Market, Values
from cppa.market.network import Network
from cppa.market.network_model import NetworkModel
from cppa.program.program import Nodes, Program

ACCOUNTS = {"p": "energy", "q": "reactive"}
# The typical price is the offer at which demand is met, but within these quantiles of capacity.
MEDIAN_OFFER = 0.5
DEAR_OFFER = 0.95
# Where congestion shuts cheap power in, dear offers set the prices. A typical price more than
# this many times below them would leave the duals badly scaled.
MOST_PRICE_SPREAD = 300


def build_market(
    grid: Grid, components: Sequence[Component], reactive: bool, held: Values | None = None
) -> Market:
    """The components' own variables, rows and costs, with nothing yet to join them."""
    market = Market(grid, reactive, held or {})
    for component in components:
        market.built[type(component)] = component.build(market)
    return market


def build_clearing(
    market: Market, components: Sequence[Component], model: NetworkModel, scale: float
) -> ClearingModel:
    """Finish a market of `build_market` as the whole problem, with duals of the size `scale`."""
    grid = model.grid
    network = model.build(market.builder)
    publish_flows(market, network)
    for component in components:
        for coupling in component.couplings(market):
            market.couple(coupling)
    for coupling in balances(market):
        rows = market.couplings[coupling.kind] = market.weighed(coupling)
        market.builder.zero(coupling.kind, grid.buses.keys, -rows.level)
    program = market.builder.program(scale)
    program = replace(program, nodes=_nodes(grid, network, program))
    return ClearingModel(market, network, model.finish(program, network))


def publish_flows(market: Market, network: Network) -> None:
    """Name what branches and shunts take from the buses."""
    grid = market.grid
    branches = grid.branches
    for product in "pq" if network.reactive else "p":
        for end, bus in (("from", branches.bus), ("to", branches.to_bus)):
            flow = getattr(network, f"{product}_{end}")
            market.inject(product, f"branch.{product}_{end}", flow, branches, -1, bus)
        drawn = getattr(network, f"shunt_{product}")
        market.inject(product, f"shunt.{product}", drawn, grid.buses, -1)
    if network.reactive:
        market.publish("voltage.squared", network.w, grid.buses, scale=1)
    market.buyers.append(grid.shunts.bus[grid.shunts["g"] > 0])
    if grid.penalties.overload is not None:
        market.may_give_way("overload", network.overload, branches, grid.penalties.overload)


def balances(market: Market) -> list[Coupling]:
    """At each bus, all that is put in and taken out sums to zero."""
    buses = market.grid.buses
    return [
        Coupling(
            kind=f"balance_{product}",
            names=pl.Series(dtype=pl.String),  # `prices` names them by their buses
            period=buses.period,
            terms=market.contributions.get(f"balance_{product}", {}),
            lower=0.0,
            upper=0.0,
            account=ACCOUNTS[product],
            listed=False,
            keys=buses.keys,
        )
        for product in ("pq" if market.reactive else "p")
    ]


def cost_scale(grid: Grid, components: Sequence[Component]) -> float:
    """The size of a dual, by which solvers scale the costs and the check its tolerance."""
    offers = [each.offered() for each in components if isinstance(each, Participant)]
    prices, sizes = map(np.concatenate, zip(*offers, strict=True))
    prices = np.abs(prices)
    sizes = np.clip(sizes, 0, grid.scale.demand)  # no one sells more than a period takes
    if not (prices * sizes).any():
        return grid.base
    shares = np.clip([grid.demand * grid.base / sizes.sum(), DEAR_OFFER], MEDIAN_OFFER, DEAR_OFFER)
    order = np.argsort(prices)
    reached = np.cumsum(sizes[order])
    marginal, dear = prices[order[np.searchsorted(reached, shares * reached[-1])]]
    return float(max(marginal, dear / MOST_PRICE_SPREAD) or prices.max()) * grid.base


def _nodes(grid: Grid, network: Network, program: Program) -> Nodes:
    """Each bus's voltage variables and balances, which are all that ties one bus to another."""
    bus_count = len(grid.buses)
    variables = np.full((2, bus_count), -1)
    for columns, voltage in zip(variables, network.voltages(), strict=False):
        columns[voltage.rows] = voltage.columns
    rows = np.flatnonzero(program.equalities.named("balance"))
    return Nodes(grid.buses.keys, variables, rows.reshape(-1, bus_count), grid.buses.period)
