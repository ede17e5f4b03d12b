"""How the MVA on a branch after an outage moves with the operating point before it.

The buses put into the branches after the outage what they did before, but for lost sources, sources
at a reactive limit and shunts. With the multipliers μ of those equations, from one solve with the
transposed Jacobian, a flow S after the outage changes by

    dS = (∇S + μᵀ·(J_before − J_after))·d(voltages before) + the terms of those exceptions

Far from the outage the two Jacobians agree, so most of this is zero. Each branch's part is then
written on its own flow and voltage, in which the flow after an outage is nearly linear.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from cppa.networks.power_flow.circuit import SOURCES, Remains
from cppa.networks.power_flow.newton import PowerFlow, State
from cppa.program.arrays import Floats, Ints, Phasors, sum_into

LEAST_WEIGHT = 1e-4  # per unit. A smaller one moves no price by a cent, and would fill the row

# For each of the market's quantities: some of its entries, and their weights in per unit.
Weights = dict[str, tuple[Ints, Floats]]


def tangents(
    flow: PowerFlow, remains: Remains, state: State, ends: Sequence[tuple[int, int]]
) -> Iterator[Weights]:
    """After one outage, the gradient of what is `carried` at each (end, branch); 0 is from."""
    circuit = flow.circuit
    start, end = circuit.start, circuit.end
    size = len(circuit.buses)
    voltage, closed = state.voltage[0], remains.closed[0]
    before = _terms(flow, flow.intact.voltage[0], np.ones_like(closed))
    after = _terms(flow, voltage, closed)
    squared = np.abs(flow.intact.voltage[0]) ** 2
    shunt_change = 1 - np.abs(voltage) ** 2 / squared

    own = np.zeros((len(ends), 3))  # ∇S, as `_slopes` gives it
    gradients = np.zeros((len(ends), size), complex)
    for row, (side, branch) in enumerate(ends):
        terms = after[:, branch]
        power = terms[2 * side : 2 * side + 2].sum()
        bus = (start, end)[side][branch]
        scale = abs(voltage[bus]) if circuit.limits_current[branch] else 1.0
        direction = np.exp(1j * np.angle(power)) / scale
        own[row] = _slopes(terms, direction * (1 - side), direction * side)
        own[row, side] -= abs(power) / scale * circuit.limits_current[branch]
        gradients[row, start[branch]] += own[row, 2] + 1j * own[row, 0]
        gradients[row, end[branch]] += -own[row, 2] + 1j * own[row, 1]

    sources = circuit.sources
    is_lost = ~remains.running[0]
    is_replaced = is_lost | (sources.q_min < sources.q_max)
    for (_, branch), slopes, multiplier in zip(
        ends, own, flow.multipliers(remains, state, gradients), strict=True
    ):
        by_from, by_to, by_angle = _slopes(before - after, multiplier[start], multiplier[end])
        for total, slope in zip((by_from, by_to, by_angle), slopes, strict=True):
            total[branch] += slope
        # With the from end's own term and transfer, dS_from = 2·own·a + transfer·(a + b + j·δ).
        on_flow = (by_to + 1j * by_angle) / before[1].conj()
        on_voltage = by_from - by_to - 2 * (on_flow.conj() * before[0]).real
        weights: Weights = {
            "branch.p_from": (circuit.branches, on_flow.real),
            "branch.q_from": (circuit.branches, on_flow.imag),
            "voltage.squared": (circuit.buses, sum_into(on_voltage, start, size) / (2 * squared)),
            "shunt.p": (circuit.buses, multiplier.real * shunt_change * (circuit.shunt.real != 0)),
            "shunt.q": (circuit.buses, multiplier.imag * shunt_change * (circuit.shunt.imag != 0)),
        }
        at_source = multiplier[sources.bus]
        for kind, (active, reactive, sign) in enumerate(SOURCES):
            chosen = sources.kind == kind
            weights[active] = sources.entry[chosen], -sign * (at_source.real * is_lost)[chosen]
            weights[reactive] = (
                sources.entry[chosen],
                -sign * (at_source.imag * is_replaced)[chosen],
            )
        yield {
            name: (entry[kept], weight[kept])
            for name, (entry, weight) in weights.items()
            if (kept := np.abs(weight) > LEAST_WEIGHT).any()
        }


def _terms(flow: PowerFlow, voltage: Phasors, closed: np.ndarray) -> Phasors:
    """Each branch's own term and transfer at its from end, and the same at its to end."""
    circuit = flow.circuit
    at_from, at_to = circuit.transfers(voltage, closed)
    squared = np.abs(voltage) ** 2
    own_from, own_to = circuit.ff * squared[circuit.start], circuit.tt * squared[circuit.end]
    return np.array([own_from * closed, at_from, own_to * closed, at_to])


def _slopes(terms: Phasors, at_from: Phasors, at_to: Phasors) -> Floats:
    """Of at_from·S_from + at_to·S_to by a = ln|V_from|, b = ln|V_to| and δ = θ_from − θ_to."""
    own_from, sent, own_to, received = terms
    sent, received = np.conj(at_from) * sent, np.conj(at_to) * received
    both = (sent + received).real
    by_from = 2 * (np.conj(at_from) * own_from).real + both
    return np.array([by_from, 2 * (np.conj(at_to) * own_to).real + both, (received - sent).imag])
