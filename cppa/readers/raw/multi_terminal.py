"""Multi-terminal DC lines, as links that are held at the line's operating point.

One converter holds the DC voltage, and each of the others has a schedule. A link joins each of
those to the first, so that every AC bus sees the power that the DC network would give it.
"""

import numpy as np
import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.readers.raw.buses import at_bus
from cppa.readers.raw.converters import Floats, converter_loss, reactive_demand
from cppa.readers.raw.dc_lines import BLOCKED, CURRENT_CONTROL, KILO
from cppa.readers.raw.records import Records

# Real files have a few lines of a few buses. Each line costs a dense solve, cubic in its buses.
MOST_LINES = 100
MOST_DC_BUSES = 100
LEAST_OHMS = 1e-6  # stands in for a DC link with no resistance
# The voltage drop is a few percent, so each substitution gains a digit or more.
SUBSTITUTIONS = 50
SETTLED_KV = 1e-6


class _NoOperatingPointError(Exception):
    """Says why a line cannot be held."""


def convert_multi_terminal_lines(records: Records, diagnostics: Diagnostics) -> list[pl.DataFrame]:
    """The links of each line that is not blocked."""
    active = records["multi-terminal DC converter"].filter(col("MDC") != BLOCKED)
    if active.is_empty():
        return []
    if active["line"].n_unique() > MOST_LINES:
        diagnostics.stop(f"has more multi-terminal DC lines than the limit of {MOST_LINES}")
    active = active.with_columns(VM=at_bus(records, "IP", "VM", default=1.0))
    links = []
    for (line, name), converters in active.group_by("line", "NAME", maintain_order=True):
        dc_buses = records["multi-terminal DC bus"].filter(line=line)
        dc_links = records["multi-terminal DC link"].filter(line=line)
        try:
            _check_shape(converters, dc_buses, dc_links, records["bus"]["I"])
            with np.errstate(all="ignore"):  # absurd figures end as NaN, which is reported
                links.append(_as_links(converters, *_solve(converters, dc_buses, dc_links)))
        except _NoOperatingPointError as error:
            diagnostics.refuse(f"line {line}: multi-terminal DC line '{name}': {error}")
    diagnostics.assume_rows(
        active.unique("line", maintain_order=True),
        pl.lit(True),
        "a multi-terminal DC line is held at its schedule, as links to the bus of its VCONV",
        "'{NAME}'",
    )
    return links


def _check_shape(
    converters: pl.DataFrame, dc_buses: pl.DataFrame, dc_links: pl.DataFrame, ac_buses: pl.Series
) -> None:
    converter_buses = set(converters["IP"])
    if unknown := converter_buses - set(ac_buses):
        raise _NoOperatingPointError(f"there is no bus {min(unknown)} for its converter")
    if converters["VCONVN"][0] != 0 or (dc_buses["IDC2"] != 0).any():
        raise _NoOperatingPointError(
            "it has two poles, or converters in series, which cppa does not model; block it, or "
            "replace it by loads and generators"
        )
    if converters["VCONV"][0] not in converter_buses or len(converter_buses) < converters.height:
        raise _NoOperatingPointError("each converter needs its own bus, and VCONV must name one")
    link_ends = set(dc_links["IDC"].abs()) | set(dc_links["JDC"].abs())
    if not converter_buses <= set(dc_buses["IB"]) or not link_ends <= set(dc_buses["IDC"]):
        raise _NoOperatingPointError("a converter or a DC link has no DC bus")
    if dc_buses.height > MOST_DC_BUSES:
        raise _NoOperatingPointError(f"it has more DC buses than the limit of {MOST_DC_BUSES}")


def _solve(
    converters: pl.DataFrame, dc_buses: pl.DataFrame, dc_links: pl.DataFrame
) -> tuple[Floats, Floats]:
    """Each converter's DC voltage in kV, and the current in kA that it feeds into the line.

    The voltages solve G·V = I, where G is the conductance matrix of the DC links, I is SETVL / V
    or SETVL itself, and the converter VCONV holds its voltage at its own SETVL.
    """
    row_of_dc_bus = {number: row for row, number in enumerate(dc_buses["IDC"])}
    row_of_ac_bus = {number: row for row, number in enumerate(dc_buses["IB"])}
    conductance = np.zeros((dc_buses.height, dc_buses.height))
    for start, end, ohms in dc_links.select("IDC", "JDC", "RDC").iter_rows():
        ends = [row_of_dc_bus[abs(start)], row_of_dc_bus[abs(end)]]
        conductance[np.ix_(ends, ends)] += np.array([[1, -1], [-1, 1]]) / max(ohms, LEAST_OHMS)
    rows = np.array([row_of_ac_bus[bus] for bus in converters["IP"]])
    holds_voltage = (converters["IP"] == converters["VCONV"]).to_numpy()
    setpoint = converters["SETVL"].to_numpy()
    held_kv = setpoint[holds_voltage][0]
    others = np.arange(dc_buses.height) != rows[holds_voltage][0]
    resistance = np.zeros_like(conductance)
    try:
        resistance[np.ix_(others, others)] = np.linalg.inv(conductance[np.ix_(others, others)])
    except np.linalg.LinAlgError:
        raise _NoOperatingPointError("its DC links do not join all its DC buses") from None
    voltage = np.full(converters.height, held_kv)
    for _ in range(SUBSTITUTIONS):
        current = setpoint / (KILO if converters["MDC"][0] == CURRENT_CONTROL else voltage)
        current[holds_voltage] = -current[~holds_voltage].sum()
        previous = voltage
        voltage = held_kv + resistance[np.ix_(rows, rows)] @ current
        if np.abs(voltage - previous).max() < SETTLED_KV and voltage.min() > 0:
            return voltage, current
    raise _NoOperatingPointError(f"it cannot carry its schedule at {held_kv:g} kV")


def _as_links(converters: pl.DataFrame, voltage: Floats, current: Floats) -> pl.DataFrame:
    """Links to the converter VCONV, which share its reactive demand and the losses by their MW."""
    taken = voltage * current + converter_loss(converters, current)
    demand = reactive_demand(converters, voltage, current)
    is_hub = (converters["IP"] == converters["VCONV"]).to_numpy()
    sizes = np.abs(taken[~is_hub])
    shares = sizes / (sizes.sum() or 1.0)
    spokes = converters.filter(~is_hub).select("IP", "VCONV")
    spokes = spokes.with_columns(
        taken=taken[~is_hub],
        loss_fixed=shares * taken.sum(),
        q_own=-demand[~is_hub],
        q_hub=-shares * demand[is_hub][0],
    )
    rectifies = col("taken") >= 0
    sent = pl.when(rectifies).then("taken").otherwise(col("loss_fixed") - col("taken"))
    q_from = pl.when(rectifies).then("q_own").otherwise("q_hub")
    q_to = pl.when(rectifies).then("q_hub").otherwise("q_own")
    return spokes.select(
        "loss_fixed",
        from_bus=pl.when(rectifies).then("IP").otherwise("VCONV"),
        to_bus=pl.when(rectifies).then("VCONV").otherwise("IP"),
        p_min=sent,
        p_max=sent,
        q_from_min=q_from,
        q_from_max=q_from,
        q_to_min=q_to,
        q_to_max=q_to,
    )
