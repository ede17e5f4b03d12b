"""The losses and the reactive demand of line-commutated converters."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# A six-pulse bridge makes this many kV of DC, at no load and no delay, from one kV between phases.
BRIDGE_GAIN = 3 * np.sqrt(2) / np.pi
# Below this overlap angle, in radians, the power factor's formula is 0/0 but for rounding.
LEAST_OVERLAP = 1e-6
# A tap moves in steps, so a solved file may leave the angle this far above its limit.
TAP_STEP_DEGREES = 5.0
# Files write 90° for no limit, where a converter would draw endless reactive power.
GREATEST_ANGLE = 45.0


def converter_loss(converters: pl.DataFrame, current: Floats) -> Floats:
    """The MW lost in the converter transformers, 2·NB·RC·I², at a DC current I in kA."""
    return 2 * converters["NB"].to_numpy() * converters["RC"].to_numpy() * current**2


def reactive_demand(converters: pl.DataFrame, voltage: Floats, current: Floats) -> Floats:
    """The MVAr that each converter draws from its AC bus.

    `converters` has the fields of `layout.CONVERTER`, and the AC bus's voltage `VM`. `voltage` is
    the DC voltage V in kV. `current` is the DC current I in kA, negative at an inverter.

    A bridge whose voltage at no load is V0 works at the angle α (for an inverter, the extinction
    angle) and the overlap μ that the standard converter equations give:

        V0·cos α      = V/NB + 3·XC·|I|/π + 2·RC·I
        V0·cos(α + μ) = V0·cos α − 6·XC·|I|/π
        Q / |V·I|     = (2μ + sin 2α − sin 2(α + μ)) / (cos 2α − cos 2(α + μ))
    """
    bridges = np.maximum(converters["NB"].to_numpy(), 1)
    overlap_drop = 3 / np.pi * converters["XC"].to_numpy() * np.abs(current)
    resistive_drop = 2 * converters["RC"].to_numpy() * current
    delayed_voltage = voltage / bridges + overlap_drop + resistive_drop
    no_load_voltage = _no_load_voltage(converters, delayed_voltage)
    start = np.arccos(np.clip(delayed_voltage / no_load_voltage, -1, 1))
    end = np.arccos(np.clip((delayed_voltage - 2 * overlap_drop) / no_load_voltage, -1, 1))
    overlap = end - start
    reactive_part = 2 * overlap + np.sin(2 * start) - np.sin(2 * end)
    active_part = np.cos(2 * start) - np.cos(2 * end)
    mvar_per_mw = np.where(overlap > LEAST_OVERLAP, reactive_part / active_part, np.tan(start))
    return np.where(current == 0, 0.0, np.abs(voltage * current * mvar_per_mw))


def _no_load_voltage(converters: pl.DataFrame, delayed_voltage: Floats) -> Floats:
    """V0 in kV at the file's tap or, if that is far off, where α is at its nearer limit.

    In a solved file the tap is right. In any other, a power flow would move it to that limit.
    A converter with no transformer data so works at its least angle.
    """
    least, greatest = np.sort(converters.select("ANMN", "ANMX").to_numpy(), axis=1).T

    def at_angle(degrees: Floats) -> Floats:
        return delayed_voltage / np.cos(np.radians(np.minimum(degrees, GREATEST_ANGLE)))

    valve_side_kv = converters["EBAS"] * converters["VM"] * converters["TR"] / converters["TAP"]
    in_file = BRIDGE_GAIN * valve_side_kv.to_numpy()
    too_high = in_file > at_angle(greatest + TAP_STEP_DEGREES)
    return np.where(too_high, at_angle(greatest), np.fmax(in_file, at_angle(least)))
