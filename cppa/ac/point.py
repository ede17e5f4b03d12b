"""An operating point of the AC grid, and its check in complex arithmetic.

The check shares no formula with the model that the solver saw: it reads the grid's own columns.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cppa.model.clearing import ClearingModel
from cppa.model.grid import Grid
from cppa.model.network.base import AcNetwork
from cppa.program.arrays import Floats, Ints, Phasors
from cppa.settings import SwitchedShunts


@dataclass(frozen=True)
class OperatingPoint:
    """Quantities in per unit and radians, in the order of the Grid's elements."""

    magnitude: Floats
    angle: Floats
    flow: Phasors  # enters each branch at its from end
    commitment: Floats
    generation: Phasors
    consumption: Phasors


def ac_network(clearing: ClearingModel) -> AcNetwork:
    """The network of a clearing that is known to have voltages."""
    assert isinstance(clearing.network, AcNetwork)
    return clearing.network


def operating_point(clearing: ClearingModel, x: Floats) -> OperatingPoint:
    """The point that a solution of any model but dc stands for. Without loops, angles are zero."""
    market, network = clearing.market, ac_network(clearing)
    squared = network.w.at(x)
    return OperatingPoint(
        magnitude=np.sqrt(np.maximum(squared, 0)),
        angle=np.zeros(len(squared)) if network.angle is None else network.angle.at(x),
        flow=network.p_from.at(x) + 1j * network.q_from.at(x),
        commitment=market.commitment.at(x),
        generation=market.generator_p.at(x) + 1j * market.generator_q.at(x),
        consumption=market.load_p.at(x) + 1j * market.load_q.at(x),
    )


def power_flow_error(clearing: ClearingModel, x: Floats, switched_shunts: SwitchedShunts) -> float:
    """The worst breach of Ohm's law, a bus's balance or a limit, in per unit or radians.

    Currents come from the flows, and Ohm's law is V_from / ratio − V_to = z·I, which holds for a
    bus tie too. Balances and ratings are measured against one plus the size of their terms.
    """
    grid, point = clearing.grid, operating_point(clearing, x)
    branches, buses = grid.branches, grid.buses
    voltage = point.magnitude * np.exp(1j * point.angle)
    v_from, v_to = voltage[branches.bus], voltage[branches.to_bus]
    ratio = branches["tap"] * np.exp(1j * np.radians(branches["shift"]))
    charging = 0.5j * grid.admittance("b")
    y_from, y_to = (
        grid.admittance(f"g_{end}") + 1j * grid.admittance(f"b_{end}") for end in ("from", "to")
    )
    series = (np.conj(point.flow / v_from) - y_from * v_from) * np.conj(ratio)
    series -= charging * v_from / ratio
    flow_to = v_to * np.conj((charging + y_to) * v_to - series)
    across = point.angle[branches.bus] - point.angle[branches.to_bus]
    errors = (
        np.abs(v_from / ratio - v_to - grid.impedance * series),
        _imbalance(clearing, x, point, flow_to, switched_shunts),
        _overload(grid, point.flow, v_from),
        _overload(grid, flow_to, v_to),
        _outside(across, np.radians(branches["angle_min"]), np.radians(branches["angle_max"])),
        _outside(point.magnitude, buses["v_min"], buses["v_max"]),
        *_participants_outside(grid, point),
    )
    return float(np.max(np.concatenate(errors), initial=0))


def _imbalance(
    clearing: ClearingModel,
    x: Floats,
    point: OperatingPoint,
    flow_to: Phasors,
    switched_shunts: SwitchedShunts,
) -> Floats:
    """How far each bus is from balance, with the best setting that its shunts may take."""
    grid, market = clearing.grid, clearing.market
    links, shunts, size = grid.links, grid.shunts, len(grid.buses)
    sent = market.link_p.at(x)
    delivered = sent * (1 - links["loss_share"]) - links["loss_fixed"] / grid.base
    per_mw = point.magnitude[shunts.bus] ** 2 / grid.base
    taken: list[tuple[Ints, NDArray]] = [
        (grid.branches.bus, point.flow),
        (grid.branches.to_bus, flow_to),
        (grid.loads.bus, point.consumption),
        (grid.generators.bus, -point.generation),
        (links.bus, sent - 1j * market.link_q_from.at(x)),
        (links.to_bus, -delivered - 1j * market.link_q_to.at(x)),
        (shunts.bus, shunts["g"] * per_mw),
    ]
    bus, power = map(np.concatenate, zip(*taken, strict=True))
    ends = ("b_min", "b_max") if switched_shunts == "continuous" else ("b", "b")
    counted = ~shunts["switched"] | (switched_shunts != "ignore")
    settings = (np.where(shunts["switched"], shunts[end], shunts["b"]) * counted for end in ends)
    least, most = (np.bincount(shunts.bus, setting * per_mw, size) for setting in settings)
    active = np.abs(np.bincount(bus, power.real, size))
    reactive = _outside(np.bincount(bus, power.imag, size), least, most)
    return np.maximum(active, reactive) / (1 + np.bincount(bus, np.abs(power), size))


def _overload(grid: Grid, flow: Phasors, voltage: Phasors) -> Floats:
    limit = grid.rating * np.where(grid.branches["limits_current"], np.abs(voltage), 1)
    return (np.abs(flow) - limit) / (1 + np.abs(flow))


def _participants_outside(grid: Grid, point: OperatingPoint) -> list[Floats]:
    units, loads, on = grid.generators, grid.loads, point.commitment
    errors = []
    for product, part in (("p", np.real), ("q", np.imag)):
        low, high = (np.where(on > 0, units[f"{product}_{end}"], 0) for end in ("min", "max"))
        errors.append(_outside(part(point.generation), low * on / grid.base, high * on / grid.base))
        ends = np.stack([loads["t_min"], loads["t_max"]]) * loads[product] / grid.base
        errors.append(_outside(part(point.consumption), ends.min(axis=0), ends.max(axis=0)))
    return errors


def _outside(value: NDArray, lower: NDArray, upper: NDArray) -> Floats:
    return np.maximum(lower - value, value - upper)
