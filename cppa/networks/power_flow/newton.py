"""Newton's method in polar form (Tinney and Hart, 1967), for a batch of outages at a time.

A bus holds its voltage while its sources stay within their reactive limits. At a limit it lets the
voltage go, and takes it up again if that comes back. Each island has one more unknown, the
imbalance that its units share.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from cppa.networks.power_flow.circuit import Circuit, Loss, Remains
from cppa.networks.power_flow.jacobian import VAST, Derivatives, Solve, SparseJacobian
from cppa.program.arrays import Floats, Ints, Mask, Phasors
from cppa.solvers.newton.symbolic import COMPILED_FROM

TOLERANCE = 1e-8  # per unit, at every bus
# A bus changes its role only if it is this far beyond a reactive limit, or beyond its voltage.
SWITCH_TOLERANCE = 1e-7
# The mismatch below which reactive outputs are near enough to be held against their limits. The
# quick way does that early. The careful way waits, and is tried where the quick one fails.
QUICK = 0.05
CAREFUL = 1e-5
MOST_STEPS = {QUICK: 20, CAREFUL: 50}
MOST_RETURNS = 3  # of one bus from its limit, after which it stays there, lest it go round forever
LONGEST_STEP = 0.5  # in radians, or in ln|V|
COLLAPSED = 0.2  # per unit: no way leads back to a solution from such a voltage
BATCH = 8000  # buses times outages. More would not stay in the processor's cache
REUSED_BELOW = 1e-3  # the length of a step after which the same factor serves the next


class Jacobian(Protocol):
    """The linear algebra."""

    def factorise(self, derivatives: Derivatives) -> Solve:
        """Factorise each power flow's matrix."""


class State(NamedTuple):
    """Power flows, one a row."""

    voltage: Phasors
    side: Ints  # 0 at a bus that holds its voltage, 1 at its most reactive power, −1 at its least
    imbalance: Floats  # what the units of each island make beyond their dispatch
    solved: Mask


class PowerFlow:
    """The power flows of one circuit."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self._summers: dict[int, list[csr_array]] = {}
        self.sparse = SparseJacobian(circuit)
        self._quick: Jacobian = self.sparse
        if len(circuit.buses) >= COMPILED_FROM:
            from cppa.networks.power_flow.blocks import BlockJacobian

            self._quick = BlockJacobian(circuit)

    @cached_property
    def intact(self) -> State:
        """With no outage."""
        return self.solve(self.circuit.after([Loss()]), self._given)

    def batches(self, losses: Sequence[Loss]) -> Iterator[tuple[int, Remains, State]]:
        """The power flows after these outages, a batch at a time with the position of its first."""
        count = max(BATCH // len(self.circuit.buses), 1)
        for first in range(0, len(losses), count):
            remains = self.circuit.after(losses[first : first + count])
            yield first, remains, self.solve(remains)

    def solve(self, remains: Remains, start: State | None = None) -> State:
        """From the intact grid's solution, unless there is another `start`."""
        start = start or (self.intact if self.intact.solved[0] else self._given)
        with np.errstate(all="ignore"):
            state = self._iterate(remains, start, self._quick, QUICK)
            if (failed := ~state.solved).any():
                again = self._iterate(remains.only(failed), start, self.sparse, CAREFUL)
                for whole, part in zip(state, again, strict=True):
                    whole[failed] = part
        return state

    def derivatives(self, remains: Remains, voltage: Phasors, side: Ints) -> Derivatives:
        """The Jacobian at a point."""
        return _derivatives(remains, side, *self._powers(remains, voltage))

    @cached_property
    def _given(self) -> State:
        circuit = self.circuit
        side = np.zeros((1, len(circuit.buses)), np.int64)
        imbalance = np.zeros((1, circuit.island_count))
        return State(circuit.voltage[None], side, imbalance, np.zeros(1, bool))

    def _powers(self, remains: Remains, voltage: Phasors) -> tuple[Phasors, ...]:
        """The branches' terms at either end, each bus's own term, and the sum of the others."""
        circuit = self.circuit
        at_from, at_to = circuit.transfers(voltage, remains.closed)
        own = remains.own * (voltage.real**2 + voltage.imag**2)
        starts, ends = self._sums(len(voltage))
        others = starts @ at_from.ravel() + ends @ at_to.ravel()
        return at_from, at_to, own, others.reshape(own.shape)

    def _sums(self, count: int) -> list[csr_array]:
        """What sums the terms at the from ends, and at the to ends, into so many flows' buses."""
        if count not in self._summers:
            size = len(self.circuit.buses)
            self._summers[count] = []
            for bus in (self.circuit.start, self.circuit.end):
                rows = (bus + size * np.arange(count)[:, None]).ravel()
                entries = np.ones(len(rows), complex), (rows, np.arange(len(rows)))
                self._summers[count].append(csr_array(entries, (size * count, len(rows))))
        return self._summers[count]

    def _iterate(self, remains: Remains, start: State, jacobian: Jacobian, near: float) -> State:
        island = self.circuit.island
        held = np.abs(self.circuit.voltage)
        count = len(remains.live)
        found = State._make(np.repeat(array, count, 0) for array in start)
        found.solved[:] = False
        left = np.arange(count)
        voltage, imbalance = found.voltage.copy(), found.imbalance.copy()
        side = np.where(remains.q_min < remains.q_max, found.side, 1)
        returns = np.zeros_like(side)
        solve: Solve | None = None
        per_imbalance: Phasors | None = None

        def mismatch() -> tuple[tuple[Phasors, ...], Floats, Phasors]:
            powers = self._powers(remains, voltage)
            taken = powers[2] + powers[3]
            missing = np.empty_like(taken)
            missing.real = remains.p + remains.share * imbalance.take(island, 1) - taken.real
            limit = np.where(side > 0, remains.q_max, remains.q_min)
            missing.imag = np.where(side == 0, 0, limit - taken.imag)
            return powers, taken.imag, missing

        for _ in range(MOST_STEPS[near]):
            powers, reactive, missing = mismatch()
            worst = np.abs(missing.view(float)).max(1)
            magnitude = np.abs(voltage)
            may_switch = (worst < near)[:, None] & (remains.q_min < remains.q_max)
            is_above = reactive > remains.q_max + SWITCH_TOLERANCE
            is_beyond = is_above | (reactive < remains.q_min - SWITCH_TOLERANCE)
            leaves = may_switch & (side == 0) & is_beyond
            comes_back = may_switch & (side * (magnitude - held) > SWITCH_TOLERANCE)
            comes_back &= returns < MOST_RETURNS
            switches = (leaves | comes_back).any(1)
            if switches.any():
                side = np.where(leaves, 2 * is_above - 1, side * ~comes_back)
                returns += comes_back
                limit = np.where(side > 0, remains.q_max, remains.q_min)
                missing.imag = np.where(side == 0, 0, limit - reactive)
                missing.imag += np.where(comes_back, VAST * np.log(held / magnitude), 0)
                solve = None

            is_solved = (worst < TOLERANCE) & ~switches
            goes_on = ~is_solved & np.isfinite(worst) & (magnitude.min(1) > COLLAPSED)
            if not goes_on.all():
                for whole, part in zip(found, (voltage, side, imbalance, is_solved), strict=True):
                    whole[left[is_solved]] = part[is_solved]
                if not goes_on.any():
                    break
                left, voltage, side, imbalance, returns, missing = (
                    array[goes_on] for array in (left, voltage, side, imbalance, returns, missing)
                )
                powers = tuple(array[goes_on] for array in powers)
                remains = remains.only(goes_on)
                per_imbalance = None if per_imbalance is None else per_imbalance[goes_on]
                solve = None

            if solve is None:
                solve = jacobian.factorise(_derivatives(remains, side, *powers))
                if per_imbalance is None or near == CAREFUL:  # it changes little, and counts less
                    per_imbalance = solve(remains.share.astype(complex))
            assert per_imbalance is not None
            step = solve(missing)
            # The imbalance is what leaves nothing for the vast entry at the reference to take up.
            at_reference = np.arange(len(left))[:, None], remains.reference
            slope = per_imbalance.real[at_reference]
            more = np.where(slope != 0, -step.real[at_reference] / slope, 0)
            step += per_imbalance * more.take(island, 1)
            length = np.abs(step.view(float)).max(1, keepdims=True)
            share = np.minimum(LONGEST_STEP / length, 1)
            voltage = voltage * np.exp(1j * share * step.conj())
            imbalance = imbalance + share * more
            if not length.max() < REUSED_BELOW:
                solve = None
        return found


def _derivatives(remains: Remains, side: Ints, *powers: Phasors) -> Derivatives:
    at_from, at_to, own, others = powers
    by_angle = 1j * others
    by_angle.real[np.arange(len(side))[:, None], remains.reference] = VAST
    by_angle.real[~remains.live] = VAST
    by_magnitude = 2 * own + others
    by_magnitude.imag[(side == 0) | ~remains.live] = VAST
    return Derivatives(at_from, at_to, by_angle, by_magnitude)
