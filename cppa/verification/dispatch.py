"""A Result of any model, as the input of a power flow. What a model lacks is filled in here."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from cppa.clearing.rounds import RoundLoop
from cppa.components.loads import shedding_size
from cppa.market.component import Tables
from cppa.market.grid import Grid
from cppa.market.market import Values
from cppa.networks.power_flow.circuit import Circuit, circuits
from cppa.networks.shift_factors import ShiftFactors
from cppa.program.arrays import Floats, Phasors, sum_into


def priced_circuits(market: RoundLoop, tables: Tables) -> Iterator[Circuit]:
    """Each period. Under dc, sources hold 1 p.u. or the nearest voltage that their bus allows."""
    grid = market.grid
    schedule: dict[str, Floats] = {}
    for component in market.components:
        schedule |= component.read(tables)
    buses = grid.buses.read(tables["voltages"], "bus")
    magnitude, angle = buses["magnitude"].to_numpy(), np.radians(buses["angle"].to_numpy())
    if not market.network.reactive:
        schedule["load.q"] = _reactive_demand(grid, schedule)
        magnitude = np.clip(1.0, grid.buses["v_min"], grid.buses["v_max"])
    if np.isnan(angle).all():
        angle = _dc_angles(grid, schedule)
    shunt = _shunts(market, schedule, magnitude)
    return circuits(grid, schedule, magnitude * np.exp(1j * angle), shunt)


def _reactive_demand(grid: Grid, schedule: Values) -> Floats:
    """A load keeps its power factor. One that takes no MW takes its MVAr, less what is shed."""
    loads = grid.elements("loads")
    size = shedding_size(loads)
    shed = np.divide(schedule["load.shed"], size, out=np.zeros(len(loads)), where=size > 0)
    served = np.clip(1.0, loads["t_min"], loads["t_max"]) - shed
    return loads["q"] * np.divide(schedule["load.p"], loads["p"], served, where=loads["p"] != 0)


def _dc_angles(grid: Grid, schedule: Values) -> Floats:
    """A start for a relaxation, which has no angles: those of DC flows with its injections."""
    branches = grid.branches
    size = len(grid.buses)
    flow = (schedule["branch.p_from"] - schedule["branch.p_to"]) / (2 * grid.base)
    withdrawal = sum_into(flow, branches.to_bus, size) - sum_into(flow, branches.bus, size)
    with suppress(RuntimeError):
        return ShiftFactors(grid).angles(withdrawal)
    return np.zeros(size)


def _shunts(market: RoundLoop, schedule: Values, magnitude: Floats) -> Phasors:
    """What each bus's shunts take at one per unit. One that the run has set stays as it was set."""
    grid = market.grid
    shunts = grid.shunts
    size = len(grid.buses)
    setting = market.settings.switched_shunts
    given = sum_into(shunts["b"] * ~(shunts["switched"] & (setting == "ignore")), shunts.bus, size)
    if setting == "continuous" and market.network.reactive:
        taken = np.zeros(size)
        for table, kind, sign in (
            ("loads", "load", 1),
            ("generators", "generator", -1),
            ("storage", "storage", -1),
        ):
            if len(elements := grid.elements(table)):
                taken += sign * sum_into(schedule[f"{kind}.q"], elements.bus, size)
        for table, kind in (("branches", "branch"), ("links", "link")):
            if len(elements := grid.elements(table)):
                taken += sum_into(schedule[f"{kind}.q_from"], elements.bus, size)
                taken += sum_into(schedule[f"{kind}.q_to"], elements.to_bus, size)
        switched = shunts.bus[shunts["switched"] & np.isfinite(magnitude[shunts.bus])]
        given[switched] = (taken / magnitude**2)[switched]
    return np.asarray(sum_into(shunts["g"], shunts.bus, size) - 1j * given, complex) / grid.base
