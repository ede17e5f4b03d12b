"""AC power flows after branch outages, beside lightsim2grid and pandapower.

    python benchmarks/verify.py [CASE] [--every N]

All three begin from the intact solution of the same AC dispatch, on one thread. The other two get
an easier task: one slack bus, no reactive limits, and no outage that splits the grid. Install
lightsim2grid to have its line. With --every, cppa's time includes looking up each outage's name.
"""

import argparse
import logging
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from time import process_time
from typing import Any

import numpy as np
import pandapower
import polars as pl
from pandapower.converter.pypower import from_ppc
from pglib import path_of
from threadpoolctl import threadpool_limits

import cppa
from cppa.case.islands import bus_rows
from cppa.case.outages import branch_names
from cppa.components.outage_limits.graph import Graph

PANDAPOWER_OUTAGES = 20  # it is too slow for more


def main() -> None:
    """Print the CPU time that each takes for an outage."""
    parser = argparse.ArgumentParser(description="Time the AC power flows after outages.")
    parser.add_argument("case", nargs="?", default="case2000_goc")
    parser.add_argument("--every", type=int, default=1, help="take only every Nth branch")
    options = parser.parse_args()
    case = cppa.read_case(path_of(options.case))
    result = cppa.price(case, model="ac")
    branches = case.branches.with_columns(name=branch_names(case)).filter("in_service")
    start, end = (bus_rows(case, branches[name].to_numpy()) for name in ("from_bus", "to_bus"))
    chosen = np.flatnonzero(Graph(start, end, np.ones(case.buses.height, bool)).meshed)
    chosen = chosen[:: options.every]
    names = branches["name"].gather(chosen).to_list()
    cppa.verify(case, result, "none")  # which loads the compiled code

    def own() -> int:
        found = cppa.verify(case, result, "branches" if options.every == 1 else names)
        return found.outages.drop_nulls("outage").filter(status="solved").height

    report("cppa", branches.height if options.every == 1 else len(names), own)
    net = as_pandapower(case, result, branches)
    lookup = net._from_ppc_lookups["branch"].iloc[chosen]
    elements = list(zip(lookup["element_type"], lookup["element"].astype(int), strict=True))
    if find_spec("lightsim2grid"):
        report("lightsim2grid", len(elements), lightsim(net, elements))
    some = elements[:: max(len(elements) // PANDAPOWER_OUTAGES, 1)]
    report("pandapower", len(some), lambda: sum(solves_without(net, *each) for each in some))


def report(tool: str, count: int, run: Callable[[], int]) -> None:
    """Time a function that returns how many of `count` outages it has solved."""
    with threadpool_limits(1):
        started = process_time()
        solved = run()
        seconds = process_time() - started
    print(f"{tool:14}{solved:6,} of {count:,} solved, {1000 * seconds / count:7.2f} ms each")


def as_pandapower(case: cppa.Case, result: cppa.Result, branches: pl.DataFrame) -> Any:
    """The solved network of the dispatch, by way of MATPOWER's matrices."""

    def matrix(table: pl.DataFrame, *columns: str | float) -> np.ndarray:
        return np.column_stack(
            [table[each] if isinstance(each, str) else [each] * table.height for each in columns]
        ).astype(float)

    def by_bus(table: pl.DataFrame, *columns: str) -> pl.DataFrame:
        return table.filter("in_service").group_by("bus").agg(pl.sum(*columns))

    units = result.dispatch.filter(kind="generator", commitment=1.0).join(result.voltages, "bus")
    slack = units["bus"][units["p"].arg_max() or 0]
    buses = result.voltages.with_columns(
        kind=pl.col("bus").is_in(units["bus"].implode()).cast(int) + (pl.col("bus") == slack) + 1
    )
    for table in (by_bus(case.loads, "p", "q"), by_bus(case.shunts, "g", "b")):
        buses = buses.join(table, "bus", "left", maintain_order="left").fill_null(0)
    bus = "bus", "kind", "p", "q", "g", "b", 1, "magnitude", "angle", 100, 1, 2, 0
    unit = "bus", "p", "q", 1e5, -1e5, "magnitude", 100, 1, 1e5, 0
    branch = "from_bus", "to_bus", "r", "x", "b", 100, 100, 100, "tap", "shift", 1, -360, 360
    units = units.group_by("bus").agg(pl.sum("p", "q"), pl.first("magnitude"))
    matrices = matrix(buses, *bus), matrix(units, *unit), matrix(branches, *branch)
    net = from_ppc(
        dict(zip(("bus", "gen", "branch"), matrices, strict=True), baseMVA=case.base_mva)
    )
    pandapower.runpp(net, lightsim2grid=False)
    pandapower.runpp(net, lightsim2grid=False, init="results")
    return net


def solves_without(net: Any, table: str, index: int) -> bool:
    """One of pandapower's power flows, from the last."""
    net[table].loc[index, "in_service"] = False
    try:
        pandapower.runpp(net, lightsim2grid=False, init="results")
    except pandapower.LoadflowNotConverged:
        return False
    finally:
        net[table].loc[index, "in_service"] = True
    return True


def lightsim(net: Any, elements: list[tuple[str, int]]) -> Callable[[], int]:
    """Its contingency analysis in C++, by Newton's method with KLU, and then the flows."""
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
    from lightsim2grid.network import init_from_pandapower

    voltage = (net.res_bus["vm_pu"] * np.exp(1j * np.radians(net.res_bus["va_degree"]))).to_numpy()
    analysis = ContingencyAnalysisCPP(init_from_pandapower(net))
    analysis.change_algorithm(AlgorithmType.NR_KLU)
    for table, index in elements:
        analysis.add_n1(index + len(net.line) * (table == "trafo"))

    def run() -> int:
        analysis.compute(voltage, 20, 1e-8)
        analysis.compute_flows()
        return int(np.abs(analysis.get_voltages()).any(axis=1).sum())

    return run


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    main()
