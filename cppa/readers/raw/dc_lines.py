"""Two-terminal and VSC DC lines, as links that are held at their schedules.

DC voltages are in kV, currents in kA and resistances in ohms, so that products are in MW.
"""

import numpy as np
import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.readers.raw.buses import at_bus
from cppa.readers.raw.converters import converter_loss, reactive_demand
from cppa.readers.raw.layout import CONVERTER
from cppa.readers.raw.records import Records

KILO = 1000
# The values of a line-commutated line's control mode, MDC.
BLOCKED = 0
CURRENT_CONTROL = 2
# The values of a voltage source converter's DC control, TYPE, and of its AC control, MODE.
HOLDS_DC_VOLTAGE = 1
HOLDS_POWER = 2
HOLDS_POWER_FACTOR = 2
SUBSTITUTIONS = 4  # a converter loses a percent or so, and each gains about two digits

_NAME = "'{NAME}' from bus {from_bus} to {to_bus}"


def convert_two_terminal_lines(records: Records, diagnostics: Diagnostics) -> pl.DataFrame:
    """The line-commutated lines that are not blocked, each from its rectifier to its inverter.

    The controls hold V + RCOMP·I at VSCHD, where V is the inverter's voltage. SETVL is the
    current in A, or the power: at the rectifier's bus if it is positive, else at the inverter's.
    """
    lines = records["two-terminal DC line"].filter(col("MDC") != BLOCKED)
    if lines.is_empty():
        return pl.DataFrame()
    to_rectifier_bus = col("RDC") + 2 * col("NBR") * col("RCR")
    to_inverter_bus = -2 * col("NBI") * col("RCI")
    resistance = pl.when(col("SETVL") > 0).then(to_rectifier_bus).otherwise(to_inverter_bus)
    resistance -= col("RCOMP")
    under_power_control = _current(col("SETVL").abs(), col("VSCHD"), resistance)
    lines = lines.with_columns(
        current=pl.when(col("MDC") == CURRENT_CONTROL)
        .then(col("SETVL").abs() / KILO)
        .otherwise(under_power_control),
        from_bus="IPR",
        to_bus="IPI",
    )
    lines = _feasible(lines, col("VSCHD"), "two-terminal DC line", diagnostics)
    for where, what in (
        (pl.lit(True), "a two-terminal DC line is held at its schedule and reactive demand"),
        ((col("XCAPR") != 0) | (col("XCAPI") != 0), "commutating capacitors are left out"),
    ):
        diagnostics.assume_rows(lines, where, what, _NAME)
    rectifiers = _converters(lines, "R", records)
    inverters = _converters(lines, "I", records)
    current = lines["current"].to_numpy()
    with np.errstate(all="ignore"):  # absurd figures end as NaN, which the case's checks report
        inverter_kv = lines["VSCHD"].to_numpy() - lines["RCOMP"].to_numpy() * current
        rectifier_kv = inverter_kv + lines["RDC"].to_numpy() * current
        sent = rectifier_kv * current + converter_loss(rectifiers, current)
        delivered = inverter_kv * current - converter_loss(inverters, current)
        loss = sent - delivered
        q_from = -reactive_demand(rectifiers, rectifier_kv, current)
        q_to = -reactive_demand(inverters, inverter_kv, -current)
    is_sent_as_given = ((lines["MDC"] != CURRENT_CONTROL) & (lines["SETVL"] > 0)).to_numpy()
    sent = np.where(is_sent_as_given, lines["SETVL"], sent)  # the same, without the rounding
    return lines.select("from_bus", "to_bus").with_columns(
        p_min=sent,
        p_max=sent,
        loss_fixed=loss,
        q_from_min=q_from,
        q_from_max=q_from,
        q_to_min=q_to,
        q_to_max=q_to,
    )


def _current(power: pl.Expr, voltage: pl.Expr, resistance: pl.Expr) -> pl.Expr:
    """The smaller I with (voltage + resistance·I)·I = power, in a form that suits 0 ohms too."""
    root = (voltage**2 + 4 * resistance * power).sqrt()
    return pl.when(power == 0).then(0.0).otherwise(2 * power / (voltage + root))


def _feasible(
    lines: pl.DataFrame, voltage: pl.Expr, kind: str, diagnostics: Diagnostics
) -> pl.DataFrame:
    """The lines whose schedule gives a current. The others are refused."""
    impossible = ~col("current").is_finite() | ((voltage <= 0) & (col("current") != 0))
    diagnostics.refuse_rows(
        lines.with_columns(kv=voltage),
        impossible,
        f"line {{line}}: {kind} '{{NAME}}' cannot carry its schedule at {{kv:g}} kV "
        "through {RDC:g} ohms",
    )
    return lines.filter(~impossible)


def _converters(lines: pl.DataFrame, end: str, records: Records) -> pl.DataFrame:
    fields = {name: col(f"{name}{end}") for name in CONVERTER.split()}
    return lines.select(**fields, VM=at_bus(records, f"IP{end}", "VM", default=1.0))


def convert_vsc_lines(records: Records, diagnostics: Diagnostics) -> pl.DataFrame:
    """The VSC lines in service, each in the direction of its flow.

    One converter feeds DCSET MW into its AC bus, and the other holds the DC voltage at its DCSET.
    """
    in_service = (col("MDC") != BLOCKED) & (col("TYPE1") != 0) & (col("TYPE2") != 0)
    lines = records["VSC DC line"].filter(in_service)
    if lines.is_empty():
        return pl.DataFrame()
    unscheduled = (col("TYPE1") != HOLDS_POWER) & (col("TYPE2") != HOLDS_POWER)
    diagnostics.refuse_rows(
        lines,
        unscheduled,
        "line {line}: VSC DC line '{NAME}' has no schedule: neither converter has TYPE 2",
    )
    # From here on, converter 1 is the one with the schedule.
    lines = _swap_converters(lines.filter(~unscheduled), col("TYPE1") != HOLDS_POWER)
    lines = _with_vsc_current(lines)
    lines = _feasible(lines, col("dc_kv").fill_null(np.inf), "VSC DC line", diagnostics)
    loss = _vsc_loss(1) + _vsc_loss(2) + col("RDC") * col("current") ** 2
    lines = lines.with_columns(loss=loss, fed1="DCSET1", fed2=-col("DCSET1") - loss)
    # From here on, converter 1 is the one that sends.
    lines = _swap_converters(lines, col("fed1") > 0).with_columns(from_bus="IBUS1", to_bus="IBUS2")
    for where, what in (
        (pl.lit(True), "a VSC DC line is held at its schedule, with its losses"),
        (col("dc_kv").is_null(), "no converter holds the DC voltage, so only fixed losses count"),
    ):
        diagnostics.assume_rows(lines, where, what, _NAME)
    return lines.select(
        "from_bus",
        "to_bus",
        p_min=-col("fed1"),
        p_max=-col("fed1"),
        loss_fixed="loss",
        q_from_min=_vsc_reactive_limit(1, "MINQ"),
        q_from_max=_vsc_reactive_limit(1, "MAXQ"),
        q_to_min=_vsc_reactive_limit(2, "MINQ"),
        q_to_max=_vsc_reactive_limit(2, "MAXQ"),
    )


def _swap_converters(lines: pl.DataFrame, where: pl.Expr) -> pl.DataFrame:
    fields = [name.removesuffix("1") for name in lines.columns if name.endswith("1")]
    return lines.with_columns(
        pl.when(where).then(f"{field}{other}").otherwise(f"{field}{own}").alias(f"{field}{own}")
        for field in fields
        for own, other in ((1, 2), (2, 1))
    )


def _with_vsc_current(lines: pl.DataFrame) -> pl.DataFrame:
    """Add `dc_kv` at converter 2, and the `current` that flows from it to converter 1.

    The current solves (dc_kv − RDC·I)·I = DCSET1 + loss(I), by substitution.
    """
    holds_voltage = (col("TYPE2") == HOLDS_DC_VOLTAGE) & (col("DCSET2") > 0)
    lines = lines.with_columns(dc_kv=pl.when(holds_voltage).then("DCSET2"), current=0.0)
    for _ in range(SUBSTITUTIONS):
        current = _current(col("DCSET1") + _vsc_loss(1), col("dc_kv"), -col("RDC"))
        lines = lines.with_columns(current=current.fill_null(0.0))
    return lines


def _vsc_loss(converter: int) -> pl.Expr:
    """A converter's loss in MW. ALOSS and MINLOSS are in kW, and BLOSS in kW per A."""
    amperes = col("current").abs() * KILO
    kilowatts = col(f"ALOSS{converter}") + col(f"BLOSS{converter}") * amperes
    return pl.max_horizontal(kilowatts, col(f"MINLOSS{converter}"), 0.0) / KILO


def _vsc_reactive_limit(converter: int, limit: str) -> pl.Expr:
    """MINQ or MAXQ, or the MVAr that a converter feeds in at its fixed power factor, ACSET."""
    power_factor = col(f"ACSET{converter}")
    mvar_per_mw = (1 - power_factor**2).clip(lower_bound=0).sqrt() / power_factor
    at_power_factor = pl.when(power_factor != 0).then(col(f"fed{converter}") * mvar_per_mw)
    is_fixed = col(f"MODE{converter}") == HOLDS_POWER_FACTOR
    return pl.when(is_fixed).then(at_power_factor.fill_null(0.0)).otherwise(f"{limit}{converter}")
