"""Ways to tell whether a RAW file was read rightly, for the tests and benchmarks/read_raw.py."""

import numpy as np
import polars as pl
from polars import col

from cppa import read_case
from cppa.case.checks import in_service
from cppa.case.diagnostics import Diagnostics
from cppa.case.islands import components
from cppa.readers.raw import read_raw
from cppa.readers.raw.records import read_records
from cppa.readers.text import read_text

# Files give voltages to about five digits, and a power flow stops at a small mismatch.
VOLTAGE_ROUNDING = 1e-5
POWER_FLOW_TOLERANCE_MVA = 0.5
JUMPER_REACTANCE = 1e-4  # PSS/E solves the two ends of such a line as one bus


def network_of(path):
    """The network of a RAW file, unchecked and with no bids."""
    return read_raw(read_text(path), "network", Diagnostics(str(path)), goc2=False)[0]


def read_with_offers(path, folder):
    """Read a RAW file as a user would, with an offer for each running unit that needs one."""
    units = network_of(path).generators
    offering = units.filter(col("was_on"), col("p_max") > 0)
    if offering.is_empty():  # a sheet must have a row
        offering = units.head(1)
    sheet = folder / "offers.csv"
    mw = col("p_max").clip(lower_bound=0)
    offering.select("bus", "id", side=pl.lit("offer"), MW=mw, price=10).write_csv(sheet)
    if units.is_empty():
        loads = network_of(path).loads.filter(col("p") > 0).head(1)
        loads.select("bus", "id", side=pl.lit("bid"), MW="p", price=10).write_csv(sheet)
    return read_case(path, sheet)


def mismatches(path):
    """Each bus's power mismatch in MVA at the file's own state, and what rounding allows it.

    The network is the Case's. The voltages, the units' outputs and the constant-current loads
    are the file's. A reactive source whose output the file does not hold may take any value
    within its limits.
    """
    case = network_of(path)
    _, records = read_records(read_text(path), Diagnostics(str(path)))
    row_of = {bus: row for row, bus in enumerate(case.buses["bus"])}

    def rows(table, column="bus"):
        return np.array([row_of[bus] for bus in table[column]], int)

    def total(table, column, values):
        sums = np.zeros(len(row_of), complex)
        np.add.at(sums, rows(table, column), np.asarray(values))
        return sums

    def complex_column(table, real, imaginary):
        return table[real].to_numpy() + 1j * table[imaginary].to_numpy()

    stored = records["bus"]
    voltage = total(
        stored, "I", stored["VM"].to_numpy() * np.exp(1j * np.radians(stored["VA"].to_numpy()))
    )
    branches = in_service(case, "branches")
    start, end = rows(branches, "from_bus"), rows(branches, "to_bus")
    impedance = complex_column(branches, "r", "x")
    series = 1 / np.where(impedance == 0, 1j * JUMPER_REACTANCE, impedance)
    ratio = branches["tap"].to_numpy() * np.exp(1j * np.radians(branches["shift"].to_numpy()))
    charging = 0.5j * branches["b"].to_numpy()
    y_ff = (series + charging) / abs(ratio) ** 2 + complex_column(branches, "g_from", "b_from")
    y_tt = series + charging + complex_column(branches, "g_to", "b_to")
    y_ft, y_tf = -series / ratio.conj(), -series / ratio

    # No current leaves a star point, which settles its voltage.
    own = total(branches, "to_bus", y_tt)
    stars = case.buses["internal"].to_numpy() & (own != 0)
    voltage[stars] = -total(branches, "to_bus", y_tf * voltage[start])[stars] / own[stars]
    current = total(branches, "from_bus", y_ff * voltage[start] + y_ft * voltage[end])
    current += total(branches, "to_bus", y_tf * voltage[start] + y_tt * voltage[end])
    taken = case.base_mva * voltage * current.conj()

    loads, shunts, links = (in_service(case, name) for name in ("loads", "shunts", "links"))
    by_current = records["load"].filter(STATUS=1)
    units = records["generator"].filter(STATUS=1)
    taken += total(loads, "bus", complex_column(loads, "p", "q"))
    taken += total(by_current, "I", complex_column(by_current, "IP", "IQ")) * (abs(voltage) - 1)
    taken += total(shunts, "bus", complex_column(shunts, "g", "b").conj()) * abs(voltage) ** 2
    taken += total(links, "from_bus", links["p_max"])
    taken -= total(links, "to_bus", links["p_max"] - links["loss_fixed"])
    taken -= total(units, "I", complex_column(units, "PG", "QG"))

    sources = in_service(case, "generators").filter(col("id").str.starts_with("facts"))
    least, most = (
        total(sources, "bus", sources[f"q_{limit}"]).real
        + total(links, "from_bus", links[f"q_from_{limit}"]).real
        + total(links, "to_bus", links[f"q_to_{limit}"]).real
        for limit in ("min", "max")
    )
    jumper = (impedance.real == 0) & (abs(impedance.imag) <= JUMPER_REACTANCE) & (ratio == 1)
    strength = sum(total(branches, side, abs(series)).real for side in ("from_bus", "to_bus"))
    buses = case.buses.with_columns(
        node=components(len(row_of), start[jumper], end[jumper]),
        p=taken.real,
        q=taken.imag,
        least=least,
        most=most,
        rounding=VOLTAGE_ROUNDING * case.base_mva * strength,
    )
    nodes = buses.filter("in_service").group_by("node", maintain_order=True)
    nodes = nodes.agg(col("bus").first(), col("p", "q", "least", "most", "rounding").sum())
    unmet_q = col("q") - col("q").clip("least", "most")
    return nodes.select(
        "bus",
        mismatch=(col("p") ** 2 + unmet_q**2).sqrt(),
        allowed=POWER_FLOW_TOLERANCE_MVA + col("rounding"),
        p="p",
        q=unmet_q,
    )
