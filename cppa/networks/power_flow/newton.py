"""The power flows of one circuit, a batch of outages at a time."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cppa.networks.power_flow.circuit import Circuit, Loss, Remains, row_sums
from cppa.program.arrays import Floats, Ints, Mask, Phasors

# The mismatch below which reactive outputs are near enough to be held against their limits, and the
# most steps. The quick way does that early. The careful way waits, and is tried where that fails.
QUICK = 0.05, 20
CAREFUL = 1e-5, 50
BATCH = 16_000  # buses times outages. More would not stay in the processor's cache


class State(NamedTuple):
    """Power flows, one a row."""

    voltage: Phasors
    side: Ints  # 0 at a bus that holds its voltage, 1 at its most reactive power, −1 at its least
    imbalance: Floats  # what the units of each island make beyond their dispatch
    solved: Mask


class PowerFlow:
    """The pattern of the factor is worked out once, and serves every outage."""

    def __init__(self, circuit: Circuit) -> None:
        from cppa.networks.power_flow.compiled import KERNELS, factor, steps

        KERNELS.compile()
        self.circuit = circuit
        self._factor, self._steps = factor, steps
        size = len(circuit.buses)
        self._pattern = factor.pattern_of(size, circuit.start, circuit.end)
        indices = (each.astype(np.uint32) for each in (circuit.start, circuit.end, circuit.island))
        values = map(np.ascontiguousarray, (circuit.ft, circuit.tf, np.abs(circuit.voltage)))
        self._wiring = steps.Wiring._make([*indices, *values])
        self._room = steps.Room(
            blocks=np.empty(4 * (size + 2 * len(self._pattern.rows))),
            targets=np.empty(size, np.uint32),
            taken=np.empty(size, complex),
            step=np.empty(size, complex),
            per_imbalance=np.empty(size, complex),
            returns=np.empty(size, np.int64),
            more=np.empty(circuit.island_count),
        )

    @cached_property
    def intact(self) -> State:
        """With no outage."""
        return self._solve(self.circuit.after([Loss()]), self._given)

    def batches(self, losses: Sequence[Loss]) -> Iterator[tuple[int, Remains, State]]:
        """The power flows after these outages, a batch at a time with the position of its first."""
        count = max(BATCH // len(self.circuit.buses), 1)
        for first in range(0, len(losses), count):
            remains = self.circuit.after(losses[first : first + count])
            start = self.intact if self.intact.solved[0] else self._given
            yield first, remains, self._solve(remains, start)

    def multipliers(self, remains: Remains, state: State, gradients: Phasors) -> Phasors:
        """What one more unit of P + jQ at each bus adds to some flows, once units make up for it.

        They are flows after one outage, and each has a row of `gradients` by θ + j·ln|V|.
        """
        circuit, pattern, factor, steps = self.circuit, self._pattern, self._factor, self._steps
        point = self._wiring, remains.row(0), state.voltage[0]
        blocks, targets, taken = self._room[:3]
        steps.find_powers(*point, taken)
        steps.assemble(pattern, *point, state.side[0], taken, blocks)
        blocks = factor.transposed(blocks, len(taken))
        factor.factorise(pattern, blocks, targets)
        solved = np.zeros((len(gradients) + 1, len(taken)), complex)
        solved[:-1, pattern.rank] = gradients
        solved[-1, pattern.rank[remains.reference[0]]] = steps.VAST
        for row in solved:
            factor.substitute(pattern, blocks, row)
        solved = solved.take(pattern.rank, 1)
        shared = row_sums(solved.real * remains.share, circuit.island, circuit.island_count)
        ratio = np.divide(shared[:-1], shared[-1], out=0 * shared[:-1], where=shared[-1] != 0)
        return solved[:-1] - ratio[:, circuit.island] * solved[-1]

    @cached_property
    def _given(self) -> State:
        circuit = self.circuit
        side = np.zeros((1, len(circuit.buses)), np.int64)
        imbalance = np.zeros((1, circuit.island_count))
        return State(circuit.voltage[None], side, imbalance, np.zeros(1, bool))

    def _solve(self, remains: Remains, start: State) -> State:
        """A power flow with no solution stays at the start."""
        found = State._make(np.repeat(array, len(remains.live), 0) for array in start)
        for row in range(len(remains.live)):
            point = [array[row] for array in found[:3]]
            for way in (QUICK, CAREFUL):
                found.solved[row] = self._steps.iterate(
                    self._pattern, self._wiring, remains.row(row), *point, self._room, *way
                )
                if found.solved[row]:
                    break
                for moved, first in zip(point, start, strict=False):
                    moved[:] = first[0]
        return found
