"""Newton's method in polar form (Tinney and Hart, 1967), for one power flow.

A bus holds its voltage while its sources stay within their reactive limits. At a limit it lets the
voltage go, and takes it up again if that comes back. Each island has one more unknown, the
imbalance that its units share.

The Jacobian's rows are each bus's P and Q, and its columns the angle θ and ln|V|. A term
T = y·Vᵢ·conj(Vⱼ) of bus i's power has the derivatives −j·T by θⱼ and T by ln|Vⱼ|. An unknown is
held still by a vast number on its diagonal, so that the pattern is the same whichever buses hold.
"""

import math
from typing import NamedTuple

from numba import types

from cppa.networks.power_flow.circuit import Remains
from cppa.networks.power_flow.compiled import KERNELS
from cppa.networks.power_flow.compiled.factor import PATTERN, Pattern, add, factorise, substitute
from cppa.program.arrays import Floats, Indices, Ints, Phasors
from cppa.solvers.compiling import COUNT, FLOATS, INDICES, INTS

TOLERANCE = 1e-8  # per unit, at every bus
# A bus changes its role only if it is this far beyond a reactive limit, or beyond its voltage.
SWITCH_TOLERANCE = 1e-7
MOST_RETURNS = 3  # of one bus from its limit, after which it stays there, lest it go round forever
LONGEST_STEP = 0.5  # in radians, or in ln|V|
COLLAPSED = 0.2  # per unit: no way leads back to a solution from such a voltage
REUSED_BELOW = 1e-3  # the length of a step after which the same factor serves the next
VAST = 1e20


class Wiring(NamedTuple):
    """Of a Circuit."""

    start: Indices
    end: Indices
    island: Indices
    ft: Phasors
    tf: Phasors
    held: Floats  # each bus's voltage


class Room(NamedTuple):
    """The arrays that the steps work in, since the kernels make none."""

    blocks: Floats
    targets: Indices
    taken: Phasors
    step: Phasors
    per_imbalance: Phasors  # the step for one more unit of each island's imbalance
    returns: Ints  # of each bus from its limit
    more: Floats  # the step in each island's imbalance


PHASORS = types.complex128[::1]
WIRING = types.NamedTuple([*[INDICES] * 3, PHASORS, PHASORS, FLOATS], Wiring)
ROOM = types.NamedTuple([FLOATS, INDICES, *[PHASORS] * 3, INTS, FLOATS], Room)
REMAINS = types.NamedTuple([*[types.boolean[::1]] * 3, PHASORS, *[FLOATS] * 4, INTS], Remains)


@KERNELS.inlined
def _squared(voltage: complex) -> float:
    return voltage.real * voltage.real + voltage.imag * voltage.imag


@KERNELS.kernel(WIRING, REMAINS, PHASORS, PHASORS)
def find_powers(wiring: Wiring, remains: Remains, voltage: Phasors, taken: Phasors) -> None:
    """Fill in the power that the grid takes from each bus."""
    for bus in range(len(voltage)):
        taken[bus] = remains.own[bus] * _squared(voltage[bus])
    for branch in range(len(wiring.start)):
        if remains.closed[branch]:
            start, end = wiring.start[branch], wiring.end[branch]
            product = voltage[start] * voltage[end].conjugate()
            taken[start] += wiring.ft[branch] * product
            taken[end] += wiring.tf[branch] * product.conjugate()


@KERNELS.kernel(PATTERN, WIRING, REMAINS, PHASORS, INTS, PHASORS, FLOATS)
def assemble(
    pattern: Pattern,
    wiring: Wiring,
    remains: Remains,
    voltage: Phasors,
    side: Ints,
    taken: Phasors,
    blocks: Floats,
) -> None:
    """Fill in the Jacobian at the point at which the grid takes `taken`."""
    for entry in range(len(blocks)):
        blocks[entry] = 0.0
    for bus in range(len(voltage)):
        own = remains.own[bus] * _squared(voltage[bus])
        others, by_magnitude = taken[bus] - own, taken[bus] + own
        p_by_angle = -others.imag if remains.live[bus] else VAST
        q_by_magnitude = by_magnitude.imag if remains.live[bus] and side[bus] else VAST
        add(blocks, pattern.rank[bus], (p_by_angle, others.real, by_magnitude.real, q_by_magnitude))
    for bus in remains.reference:
        blocks[4 * pattern.rank[bus]] = VAST
    for branch in range(len(wiring.start)):
        if remains.closed[branch]:
            product = voltage[wiring.start[branch]] * voltage[wiring.end[branch]].conjugate()
            term = wiring.ft[branch] * product
            add(blocks, pattern.from_block[branch], (term.imag, -term.real, term.real, term.imag))
            term = wiring.tf[branch] * product.conjugate()
            add(blocks, pattern.to_block[branch], (term.imag, -term.real, term.real, term.imag))


@KERNELS.inlined
def _missing_reactive(remains: Remains, side: Ints, taken: Phasors, bus: int) -> float:
    limit = remains.q_max[bus] if side[bus] > 0 else remains.q_min[bus]
    return float(limit - taken[bus].imag) if side[bus] else 0.0


@KERNELS.inlined
def _switch(
    remains: Remains, bus: int, reactive: float, rise: float, side: Ints, returns: Ints
) -> bool:
    """Change the role of a bus whose voltage is `rise` above its own, and say if it did."""
    before = side[bus]
    if before == 0 and reactive > remains.q_max[bus] + SWITCH_TOLERANCE:
        side[bus] = 1
    elif before == 0 and reactive < remains.q_min[bus] - SWITCH_TOLERANCE:
        side[bus] = -1
    elif before * rise > SWITCH_TOLERANCE and returns[bus] < MOST_RETURNS:
        side[bus] = 0
        returns[bus] += 1
    return bool(side[bus] != before)


@KERNELS.kernel(PATTERN, WIRING, REMAINS, PHASORS, INTS, FLOATS, ROOM, types.float64, COUNT)
def iterate(
    pattern: Pattern,
    wiring: Wiring,
    remains: Remains,
    voltage: Phasors,
    side: Ints,
    imbalance: Floats,
    room: Room,
    near: float,
    most_steps: int,
) -> bool:
    """Move `voltage`, `side` and `imbalance` to a solution, and say whether one was reached.

    Buses change their roles only once the mismatch is below `near`.
    """
    size, rank, island = len(voltage), pattern.rank, wiring.island
    blocks, targets, taken, step, per_imbalance, returns, more = room
    for bus in range(size):
        returns[bus] = 0
        if not remains.q_min[bus] < remains.q_max[bus]:
            side[bus] = 1
    length = math.inf
    for _ in range(most_steps):
        find_powers(wiring, remains, voltage, taken)
        worst = 0.0
        for bus in range(size):
            p = remains.p[bus] + remains.share[bus] * imbalance[island[bus]] - taken[bus].real
            q = _missing_reactive(remains, side, taken, bus)
            if not (math.isfinite(p + q) and _squared(voltage[bus]) > COLLAPSED**2):
                return False
            worst = max(worst, abs(p), abs(q))
            step[rank[bus]] = complex(p, q)

        has_switched = False
        for bus in range(size if worst < near else 0):
            if remains.q_min[bus] < remains.q_max[bus]:
                magnitude, held = math.sqrt(_squared(voltage[bus])), wiring.held[bus]
                if _switch(remains, bus, taken[bus].imag, magnitude - held, side, returns):
                    has_switched = True
                    q = _missing_reactive(remains, side, taken, bus)
                    q = q if side[bus] else VAST * math.log(held / magnitude)
                    step[rank[bus]] = complex(step[rank[bus]].real, q)
        if worst < TOLERANCE and not has_switched:
            return True

        if has_switched or length > REUSED_BELOW:
            assemble(pattern, wiring, remains, voltage, side, taken, blocks)
            factorise(pattern, blocks, targets)
            for bus in range(size):
                per_imbalance[rank[bus]] = remains.share[bus]
            substitute(pattern, blocks, per_imbalance)
        substitute(pattern, blocks, step)
        # The imbalance is what leaves nothing for the vast entry at the reference to take up.
        for each in range(len(more)):
            at = rank[remains.reference[each]]
            more[each] = -step[at].real / per_imbalance[at].real if per_imbalance[at].real else 0.0
        length = 0.0
        for bus in range(size):
            step[rank[bus]] += per_imbalance[rank[bus]] * more[island[bus]]
            length = max(length, abs(step[rank[bus]].real), abs(step[rank[bus]].imag))
        share = min(LONGEST_STEP / length, 1.0)
        for bus in range(size):
            # Cayley's rotation agrees with exp(j·angle) to the second order, and needs no sine.
            half = share * step[rank[bus]].real / 2
            scale = math.exp(share * step[rank[bus]].imag) / (1 + half * half)
            voltage[bus] *= complex(scale * (1 - half * half), scale * 2 * half)
        for each in range(len(more)):
            imbalance[each] += share * more[each]
    return False
