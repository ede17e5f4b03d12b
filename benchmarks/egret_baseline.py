"""Egret from a file to its prices, with the HiGHS that cppa uses, on one thread.

    python benchmarks/egret_baseline.py CASE.json [--gap 0.001] [--time-limit SECONDS]

Egret commits the units with its default formulation, and then solves the linear program at those
commitments, whose duals are the prices. It needs the packages gridx-egret and pyomo.
"""

import argparse
import logging
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter, process_time
from typing import Any

from egret.data.model_data import ModelData
from egret.models.unit_commitment import solve_unit_commitment
from pyomo.environ import SolverFactory

SOLVER = "highs_for_egret"


@dataclass(frozen=True)
class EgretRun:
    """What Egret found, and how long it took from opening the file.

    `commitments` has a value for each period by the unit's name, and `prices` by the bus's name.
    `commitment_seconds` is the part of `seconds` before the pricing run.
    """

    seconds: float
    cpu_seconds: float
    commitment_seconds: float
    cost: float
    bound: float
    commitments: dict[str, list[int]]
    prices: dict[str, list[float]]


@SolverFactory.register(SOLVER)
class _Highs(SolverFactory.get_class("appsi_highs")):  # type: ignore[misc]
    """Pyomo's persistent HiGHS, with the two things that Egret expects of a solver."""

    name = "highs"

    def solve(self, *arguments: Any, **options: Any) -> Any:
        options.pop("warmstart", None)
        return super().solve(*arguments, **options)

    def reset(self) -> None:
        pass


def run_egret(
    path: str | Path, gap: float = 1e-3, time_limit: float | None = None, kind: str = "json"
) -> EgretRun:
    """Commit and price a file, perhaps of "pglib-uc". `time_limit` is for each call of HiGHS."""
    started = perf_counter()
    cpu_started = process_time()
    case = ModelData.read(str(path), kind)
    limit = {} if time_limit is None else {"time_limit": time_limit}
    committed, report = _solve(case, relaxed=False, mip_rel_gap=gap, **limit)
    commitment_seconds = perf_counter() - started
    units = committed.elements("generator", generator_type="thermal")
    commitments = {name: [round(on) for on in unit["commitment"]["values"]] for name, unit in units}
    _, prices = price_in_egret(case, commitments)
    return EgretRun(
        seconds=perf_counter() - started,
        cpu_seconds=process_time() - cpu_started,
        commitment_seconds=commitment_seconds,
        cost=committed.data["system"]["total_cost"],
        bound=report.problem.lower_bound,
        commitments=commitments,
        prices=prices,
    )


def price_in_egret(
    case: ModelData, commitments: dict[str, list[int]]
) -> tuple[float, dict[str, list[float]]]:
    """The cost, and each bus's prices by its name, with the commitments written into the case."""
    for name, states in commitments.items():
        series = {"data_type": "time_series", "values": states}
        case.data["elements"]["generator"][name]["fixed_commitment"] = series
    priced, _ = _solve(case, relaxed=True)
    prices = {name: bus["lmp"]["values"] for name, bus in priced.elements("bus")}
    return priced.data["system"]["total_cost"], prices


def _solve(case: ModelData, relaxed: bool, **options: float) -> tuple[ModelData, Any]:
    for package in ("egret", "pyomo"):
        logging.getLogger(package).setLevel(logging.ERROR)
    return solve_unit_commitment(
        case,
        SOLVER,
        solver_tee=False,
        solver_options={"threads": 1, "output_flag": False, **options},
        relaxed=relaxed,
        return_results=True,
    )


def main() -> None:
    """Print the cost, its bound and the times."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", type=Path)
    parser.add_argument("--gap", type=float, default=1e-3)
    parser.add_argument("--time-limit", type=float)
    options = parser.parse_args()
    run = run_egret(options.case, options.gap, options.time_limit)
    print(f"cost {run.cost:,.2f}, bound {run.bound:,.2f}")
    print(f"{run.seconds:.1f} s, of which {run.commitment_seconds:.1f} s for the commitment")


if __name__ == "__main__":
    main()
