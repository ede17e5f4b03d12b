"""Ways to tell whether a RAW file was read rightly, for the tests and benchmarks/read_raw.py."""

import numpy as np
import polars as pl
from polars import col

from cppa import InputError, read_case
from cppa.case.checks import in_service
from cppa.case.diagnostics import Diagnostics
from cppa.case.islands import components
from cppa.readers.ids import IS_ADDED
from cppa.readers.raw import read_raw
from cppa.readers.raw.records import read_records
from cppa.readers.text import read_text

# Files give voltages and impedances to five decimals, and a power flow stops at a small mismatch.
VOLTAGE_ROUNDING = 1e-5
IMPEDANCE_ROUNDING = 5e-6
POWER_FLOW_TOLERANCE_MVA = 0.5
JUMPER_REACTANCE = 1e-4  # PSS/E solves the two ends of such a line as one bus


def network_of(path):
    """The network of a RAW file, unchecked and with no bids."""
    return read_raw(read_text(path), "network", Diagnostics(str(path)), goc2=False)[0]


def read_with_offers(path, folder):
    """Read a RAW file as a user would, with a sheet in which each running unit offers its PT."""
    network = network_of(path)
    units = network.generators.filter(~IS_ADDED)
    offering = units.filter(col("was_on"), col("p_max") > 0)
    if offering.is_empty():  # a sheet must have a row
        offering = units.head(1)
    offered = col("p_max").clip(lower_bound=0)
    rows = offering.select("bus", "id", side=pl.lit("offer"), MW=offered)
    if units.is_empty():
        loads = network.loads.filter(col("p") > 0).head(1)
        rows = loads.select("bus", "id", side=pl.lit("bid"), MW="p")
    if rows.is_empty():  # nothing can bid, so the lack of prices must be the only problem
        try:
            read_case(path)
        except InputError as error:
            if any("has no prices" not in problem for problem in error.problems):
                raise
        return network
    rows.with_columns(price=10).write_csv(folder / "bids.csv")
    return read_case(path, folder / "bids.csv")


def tables_that_differ(case, other, tolerance=1e-9):
    """The columns in which two networks differ, whatever the order of their rows."""
    differing = []
    for name in ("buses", "branches", "generators", "loads", "shunts", "links", "sites"):
        ours, theirs = (getattr(each, name).drop("name", strict=False) for each in (case, other))
        if ours.height != theirs.height:
            differing.append(name)
            continue
        key = [column for column in ours.columns if column.endswith(("bus", "id", "circuit"))]
        for mine, yours in zip(ours.sort(key), theirs.sort(key), strict=True):
            if mine.dtype == pl.Float64:
                same = np.allclose(mine, yours, rtol=tolerance, atol=tolerance, equal_nan=True)
            else:
                same = mine.equals(yours)
            differing += [] if same else [f"{name}.{mine.name}"]
    return differing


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
    start = rows(branches, "from_bus")
    end = rows(branches, "to_bus")
    impedance = complex_column(branches, "r", "x")
    series = 1 / np.where(impedance == 0, 1j * JUMPER_REACTANCE, impedance)
    ratio = branches["tap"].to_numpy() * np.exp(1j * np.radians(branches["shift"].to_numpy()))
    charging = 0.5j * branches["b"].to_numpy()
    y_ff = (series + charging) / abs(ratio) ** 2 + complex_column(branches, "g_from", "b_from")
    y_tt = series + charging + complex_column(branches, "g_to", "b_to")
    y_ft = -series / ratio.conj()
    y_tf = -series / ratio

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

    sources = in_service(case, "generators").filter(IS_ADDED)
    least, most = (
        total(sources, "bus", sources[f"q_{limit}"]).real
        + total(links, "from_bus", links[f"q_from_{limit}"]).real
        + total(links, "to_bus", links[f"q_to_{limit}"]).real
        for limit in ("min", "max")
    )
    jumper = (impedance.real == 0) & (abs(impedance.imag) <= JUMPER_REACTANCE) & (ratio == 1)
    series_current = abs(series * (voltage[start] / ratio - voltage[end]))
    error = abs(series) * (VOLTAGE_ROUNDING + IMPEDANCE_ROUNDING * series_current)
    rounding = sum(total(branches, side, error).real for side in ("from_bus", "to_bus"))
    buses = case.buses.with_columns(
        node=components(len(row_of), start[jumper], end[jumper]),
        p=taken.real,
        q=taken.imag,
        least=least,
        most=most,
        rounding=case.base_mva * rounding,
    )
    nodes = buses.filter("in_service").group_by("node", maintain_order=True)
    nodes = nodes.agg(col("bus").first(), col("p", "q", "least", "most", "rounding").sum())
    unmet_q = col("q") - col("q").clip("least", "most")
    return nodes.select(
        "bus",
        mismatch=(col("p") ** 2 + unmet_q**2).sqrt(),
        allowed=POWER_FLOW_TOLERANCE_MVA + col("rounding"),
    )
