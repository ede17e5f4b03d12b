"""An operating point of the AC grid: the voltages, flows and dispatch of a solution."""

from dataclasses import dataclass

import numpy as np

from cppa.model.clearing import ClearingModel
from cppa.program.arrays import Floats, Phasors


@dataclass(frozen=True)
class OperatingPoint:
    """Quantities in per unit and radians, in the order of the Grid's elements."""

    magnitude: Floats  # of each bus's voltage
    angle: Floats
    flow: Phasors  # the power that enters each branch at its from end
    commitment: Floats
    generation: Phasors
    consumption: Phasors


def operating_point(clearing: ClearingModel, x: Floats) -> OperatingPoint:
    """The point that a solution of any model but dc stands for. Without loops, angles are zero."""
    market = clearing.market
    network = clearing.ac_network
    squared_magnitude = np.maximum(network.w.at(x), 0)
    return OperatingPoint(
        magnitude=np.sqrt(squared_magnitude),
        angle=np.zeros(len(squared_magnitude)) if network.angle is None else network.angle.at(x),
        flow=network.p_from.at(x) + 1j * network.q_from.at(x),
        commitment=market.commitment.at(x),
        generation=market.generator_p.at(x) + 1j * market.generator_q.at(x),
        consumption=market.load_p.at(x) + 1j * market.load_q.at(x),
    )
