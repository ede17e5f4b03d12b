"""Compare prices with pandapower's own optimal power flow, on the cases that it ships.

    python benchmarks/pandapower_prices.py [--model ac dc] [--most-buses N] [NAME ...]

Each line gives the largest difference between `price_p` and pandapower's `lam_p` over all buses,
in $/MWh, and the relative difference in cost.
"""

import argparse
import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
import pandapower.networks

import cppa

CASES = Path(pandapower.networks.__file__).parent / "power_system_test_case_jsons"
# pandapower's solver stops at 1e-6 by default, which leaves its own prices a few cents out.
TOLERANCES: dict[str, Any] = {f"PDIPM_{name}TOL": 1e-9 for name in ("GRAD", "COMP", "COST")}


def solve_in_pandapower(net: Any, model: str) -> bool:
    """Run pandapower's optimal power flow from each start until one converges."""
    attempts: list[tuple[Any, dict[str, Any]]]
    if model == "dc":
        attempts = [(pandapower.rundcopp, TOLERANCES), (pandapower.rundcopp, {})]
    else:
        attempts = [
            (pandapower.runopp, dict(tolerances, init=start, numba=False))
            for tolerances in (TOLERANCES, {})
            for start in ("flat", "pf")
        ]
    for run, options in attempts:
        try:
            run(net, **options)
        except pandapower.OPFNotConverged:
            continue
        return True
    return False


def compare(case: cppa.Case, net: Any, model: str) -> str:
    """How the two tools' answers differ on one case."""
    result = cppa.price(case, model=model)
    status = result.summary["status"]
    if not solve_in_pandapower(net, model):
        return f"pandapower does not converge; cppa: {status}"
    if status != "optimal":
        return f"pandapower converges; cppa: {status}"
    theirs = net.res_bus["lam_p"].loc[result.prices["bus"].to_list()].to_numpy()
    price_difference = np.nanmax(np.abs(result.prices["price_p"].to_numpy() - theirs))
    cost_difference = abs(result.summary["welfare"] + net.res_cost) / abs(net.res_cost)
    return f"prices {price_difference:.1e}  cost {cost_difference:.1e}"


def main() -> None:
    """Print one line for each case and model."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="cases such as case118; all by default")
    parser.add_argument("--model", nargs="+", choices=("ac", "dc"), default=("ac", "dc"))
    parser.add_argument("--most-buses", type=int, default=10_000)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    for path in sorted(CASES.glob("*.json"), key=lambda path: path.stat().st_size):
        if options.names and path.stem not in options.names:
            continue
        try:
            case = cppa.read_case(path)
        except cppa.InputError as error:
            print(f"{path.stem:20} refused: {error.problems[0].removeprefix(f'{path}: ')}")
            continue
        if case.buses.height <= options.most_buses:
            net = pandapower.from_json(str(path))
            for model in options.model:
                print(f"{path.stem:20} {model}  {compare(case, net, model)}", flush=True)


if __name__ == "__main__":
    main()
