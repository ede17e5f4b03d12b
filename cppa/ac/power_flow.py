"""The check of an AC solution in complex arithmetic.

It reads the grid's own columns and shares no formula with the model that the solver saw, so that a
mistake in the model cannot vouch for itself. All quantities are in per unit or radians.
"""

import numpy as np

from cppa.ac.point import OperatingPoint, operating_point
from cppa.model.clearing import ClearingModel
from cppa.model.grid import Grid
from cppa.program.arrays import Floats, Ints, Phasors, sum_into
from cppa.settings import SwitchedShunts


def power_flow_error(clearing: ClearingModel, x: Floats, switched_shunts: SwitchedShunts) -> float:
    """The worst breach of Ohm's law, a bus's balance or a limit.

    Balances and ratings are measured against one plus the size of their terms.
    """
    grid = clearing.grid
    branches = grid.branches
    point = operating_point(clearing, x)
    ohm_error, flow_to = _ohms_law(grid, point)
    across = point.angle[branches.bus] - point.angle[branches.to_bus]
    overload = clearing.network.overload.at(x)
    errors = (
        ohm_error,
        _imbalance(grid, point, _withdrawals(clearing, x, point, flow_to), switched_shunts),
        _beyond_rating(grid, point.flow, point.magnitude[branches.bus], overload),
        _beyond_rating(grid, flow_to, point.magnitude[branches.to_bus], overload),
        _outside(across, np.radians(branches["angle_min"]), np.radians(branches["angle_max"])),
        _outside(point.magnitude, grid.buses["v_min"], grid.buses["v_max"]),
        *_participants_outside(grid, point, clearing.market.shed.at(x)),
        *_storage_outside(clearing, x),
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


def _withdrawals(
    clearing: ClearingModel, x: Floats, point: OperatingPoint, flow_to: Phasors
) -> list[tuple[Ints, Phasors]]:
    """For each kind of element, its buses and the power taken there. Susceptances are left out."""
    grid = clearing.grid
    market = clearing.market
    links = grid.links
    shunts = grid.shunts
    sent = market.link_p.at(x)
    delivered = sent * (1 - links["loss_share"]) - links["loss_fixed"] / grid.base
    stored = market.storage.charge.at(x) - market.storage.discharge.at(x)
    conducted = shunts["g"] * point.magnitude[shunts.bus] ** 2 / grid.base
    return [
        (grid.branches.bus, point.flow),
        (grid.branches.to_bus, flow_to),
        (grid.loads.bus, point.consumption),
        (grid.generators.bus, -point.generation),
        (grid.generators.bus, market.surplus.of_units.at(x) + 0j),
        (grid.loads.bus, market.surplus.of_loads.at(x) + 0j),
        (grid.storage.bus, stored - 1j * market.storage.q.at(x)),
        (links.bus, sent - 1j * market.link_q_from.at(x)),
        (links.to_bus, -delivered - 1j * market.link_q_to.at(x)),
        (shunts.bus, conducted + 0j),
    ]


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
    reactive = _outside(sum_into(power.imag, bus, bus_count), least, most)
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


def _participants_outside(grid: Grid, point: OperatingPoint, shed: Floats) -> list[Floats]:
    """By how much each unit and load is outside its limits.

    A unit's limits scale with its commitment. A load's hold for what it is served and what is
    `shed` together, the latter being a multiple of its p and q.
    """
    units = grid.generators
    loads = grid.loads
    on = point.commitment
    demand = point.consumption + shed * (loads["p"] + 1j * loads["q"]) / grid.base
    errors = []
    for product, part in (("p", np.real), ("q", np.imag)):
        # A unit that is off may have no limit, and infinity times zero is not a number.
        low, high = (np.where(on > 0, units[f"{product}_{end}"], 0) for end in ("min", "max"))
        errors.append(_outside(part(point.generation), low * on / grid.base, high * on / grid.base))
        ends = np.stack([loads["t_min"], loads["t_max"]]) * loads[product] / grid.base
        errors.append(_outside(part(demand), ends.min(axis=0), ends.max(axis=0)))
    return errors


def _storage_outside(clearing: ClearingModel, x: Floats) -> list[Floats]:
    """By how much each storage unit's power is outside its limits."""
    storage = clearing.market.storage
    units = clearing.grid.storage
    base = clearing.grid.base
    output = storage.discharge.at(x) - storage.charge.at(x)
    return [
        _outside(output, -units["charge_max"] / base, units["discharge_max"] / base),
        _outside(storage.q.at(x), units["q_min"] / base, units["q_max"] / base),
    ]


def _outside(value: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.maximum(lower - value, value - upper)
