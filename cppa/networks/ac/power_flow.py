"""The check of an AC solution in complex arithmetic.

It reads the grid's own columns and shares no formula with the model that the solver saw, so that a
mistake in the model cannot vouch for itself. All quantities are in per unit or radians.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cppa.market.clearing import ClearingModel
from cppa.market.component import Participant
from cppa.market.grid import Grid
from cppa.market.market import Values
from cppa.market.rows import outside
from cppa.program.arrays import Floats, Ints, Phasors, sum_into
from cppa.settings import SwitchedShunts


class OperatingPoint(NamedTuple):
    """The state of the network."""

    magnitude: Floats  # of each bus's voltage
    angle: Floats
    flow: Phasors  # the power that enters each branch at its from end


def power_flow_error(
    clearing: ClearingModel,
    participants: Sequence[Participant],
    switched_shunts: SwitchedShunts,
    x: Floats,
) -> float:
    """The worst breach of Ohm's law, a bus's balance or a limit.

    Balances and ratings are measured against one plus the size of their terms.
    """
    grid = clearing.grid
    branches = grid.branches
    network = clearing.network
    assert network.angle is not None
    flow = network.p_from.at(x) + 1j * network.q_from.at(x)
    point = OperatingPoint(np.sqrt(np.maximum(network.w.at(x), 0)), network.angle.at(x), flow)
    schedule = clearing.market.schedule(x)
    ohm_error, flow_to = _ohms_law(grid, point)
    across = point.angle[branches.bus] - point.angle[branches.to_bus]
    overload = network.overload.at(x)
    errors = (
        ohm_error,
        _imbalance(grid, point, _withdrawals(clearing, x, point, flow_to), switched_shunts),
        _beyond_rating(grid, point.flow, point.magnitude[branches.bus], overload),
        _beyond_rating(grid, flow_to, point.magnitude[branches.to_bus], overload),
        outside(across, np.radians(branches["angle_min"]), np.radians(branches["angle_max"])),
        outside(point.magnitude, grid.buses["v_min"], grid.buses["v_max"]),
        _link_error(grid, schedule),
        *(mw / grid.base for participant in participants for mw in participant.strays(schedule)),
    )
    return float(np.max(np.concatenate(errors), initial=0))


def _ohms_law(grid: Grid, point: OperatingPoint) -> tuple[Floats, Phasors]:
    """Each branch's error in V_from / ratio − V_to = z·I, and the power that enters at its to end.

    The series current I comes from the flow at the from end, less what the shunt admittances take.
    Nothing is divided by z, so this holds for a bus tie too.
    """
    branches = grid.branches
    voltage = point.magnitude * np.exp(1j * point.angle)
    v_from = voltage[branches.bus]
    v_to = voltage[branches.to_bus]
    ratio = branches["tap"] * np.exp(1j * np.radians(branches["shift"]))
    charging = 0.5j * grid.admittance("b")
    shunt_from = grid.admittance("g_from") + 1j * grid.admittance("b_from")
    shunt_to = grid.admittance("g_to") + 1j * grid.admittance("b_to")

    into_transformer = np.conj(point.flow / v_from) - shunt_from * v_from
    series_current = into_transformer * np.conj(ratio) - charging * v_from / ratio
    current_to = (charging + shunt_to) * v_to - series_current
    error = np.abs(v_from / ratio - v_to - grid.impedance * series_current)
    return error, v_to * np.conj(current_to)


def _link_error(grid: Grid, schedule: Values) -> Floats:
    """How far each DC link's losses are from what its flow makes them."""
    if "link.p_from" not in schedule:
        return np.empty(0)
    links = grid.elements("links")
    lost = links["loss_fixed"] + links["loss_share"] * schedule["link.p_from"]
    return np.abs(schedule["link.p_from"] + schedule["link.p_to"] - lost) / grid.base


def _withdrawals(
    clearing: ClearingModel, x: Floats, point: OperatingPoint, flow_to: Phasors
) -> list[tuple[Ints, Phasors]]:
    """For each kind of element, its buses and the power taken there. Susceptances are left out."""
    grid = clearing.grid
    shunts = grid.shunts
    conducted = shunts["g"] * point.magnitude[shunts.bus] ** 2 / grid.base
    taken = [
        (grid.branches.bus, point.flow),
        (grid.branches.to_bus, flow_to),
        (shunts.bus, conducted + 0j),
    ]
    for kind, direction in (("balance_p", 1), ("balance_q", 1j)):
        for name, (bus, entry, sign) in clearing.market.contributions[kind].items():
            if not name.startswith(("branch.", "shunt.")):
                taken.append((bus, -direction * sign * clearing.market[name].at(x)[entry] + 0j))
    return taken


def _imbalance(
    grid: Grid,
    point: OperatingPoint,
    withdrawals: list[tuple[Ints, Phasors]],
    switched_shunts: SwitchedShunts,
) -> Floats:
    """How far each bus is from balance, with the best setting that its shunts may take."""
    bus_count = len(grid.buses)
    bus, power = map(np.concatenate, zip(*withdrawals, strict=True))
    least, most = _shunt_injections(grid, point, switched_shunts)
    active = np.abs(sum_into(power.real, bus, bus_count))
    reactive = outside(sum_into(power.imag, bus, bus_count), least, most)
    return np.maximum(active, reactive) / (1 + sum_into(np.abs(power), bus, bus_count))


def _shunt_injections(
    grid: Grid, point: OperatingPoint, switched_shunts: SwitchedShunts
) -> tuple[Floats, Floats]:
    """The least and the most reactive power that each bus's shunts can give at its voltage."""
    shunts = grid.shunts
    ranges: dict[str, tuple[Floats | float, Floats | float]] = {
        "ignore": (0.0, 0.0),
        "fixed": (shunts["b"], shunts["b"]),
        "continuous": (shunts["b_min"], shunts["b_max"]),
    }
    per_mvar = point.magnitude[shunts.bus] ** 2 / grid.base
    settings = (np.where(shunts["switched"], end, shunts["b"]) for end in ranges[switched_shunts])
    least, most = (sum_into(mvar * per_mvar, shunts.bus, len(grid.buses)) for mvar in settings)
    return least, most


def _beyond_rating(grid: Grid, flow: Phasors, magnitude: Floats, overload: Floats) -> Floats:
    """By how much the flow at one end of each branch is above its rating and the overload paid for.

    A limit on current allows |V| times the rating in power. An overload of such a limit is worth
    at most (|V| + 1/|V|) / 2 in power, which is within half a percent of one at usual voltages.
    """
    voltage = np.where(grid.branches["limits_current"], magnitude, 1)
    limit = grid.rating * voltage + overload * (voltage + 1 / voltage) / 2
    return (np.abs(flow) - limit) / (1 + np.abs(flow))
