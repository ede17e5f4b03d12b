"""What N-1 security costs: a secure run's CPU time over a plain run's, on one thread.

python benchmarks/secure.py [CASE ...] [--model dc] [--overload-price 1000] [--check 200]

The flows of each secure dc run are then checked, by taking branches out one at a time and solving
the DC flow again. Those are the branches of the binding rows, and a sample of the others.
"""

import argparse
import tracemalloc
from statistics import median
from time import process_time
from typing import Any

import numpy as np
import polars as pl
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

import cppa
from cppa.case.outages import BRANCH_NAME

CASES = ["case1354_pegase", "case2000_goc", "case2383wp_k", "case10000_goc"]
REPEATS = 3


def timed(case: cppa.Case, **settings: Any) -> tuple[float, cppa.Result]:
    """The median CPU seconds of a run, without the tables that are made on request."""
    seconds = []
    for _ in range(REPEATS):
        started = process_time()
        result = cppa.price(case, **settings)
        seconds.append(process_time() - started)
    return median(seconds), result


def peak_megabytes(case: cppa.Case, **settings: Any) -> float:
    """The most memory that Python and NumPy hold during a run. A solver's own is not seen."""
    tracemalloc.start()
    cppa.price(case, **settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def worst_miss(case: cppa.Case, result: cppa.Result, sample: int) -> float:
    """The most MW by which a flow after an outage is beyond its rating and its paid overload."""
    flow = result.flows.filter(kind="branch")["p_from"]
    paid = result.violations.filter(pl.col("element").str.contains(" after ")).select(
        "amount", name=pl.col("element").str.split(" after ").list.first()
    )
    emergency = case.emergency_ratings.select(name=BRANCH_NAME, emergency="rating")
    branches = case.branches.with_columns(flow=flow, name=BRANCH_NAME).filter("in_service")
    for more in (paid, emergency):
        branches = branches.join(more, "name", "left", maintain_order="left")
    allowed = pl.coalesce("emergency", "rating") + pl.col("amount").fill_null(0)
    limit = branches.select(allowed).to_series().to_numpy()

    ends = np.unique(branches.select("from_bus", "to_bus").to_numpy(), return_inverse=True)[1]
    rows = np.repeat(np.arange(branches.height), 2)
    incidence = csr_array((np.tile([1.0, -1.0], branches.height), (rows, ends.ravel())))
    susceptance = case.base_mva / (branches["x"] * branches["tap"]).to_numpy()
    shift = np.radians(branches["shift"].to_numpy())
    injection = incidence.T @ branches["flow"].to_numpy()

    binding = result.tables["security"].filter(pl.col("loading") > 0.999)["outage"]
    drawn = np.random.default_rng(0).permutation(branches.height)[:sample]
    outages = np.union1d(drawn, np.flatnonzero(branches["name"].is_in(binding.implode())))
    miss = 0.0
    for outage in outages:
        left = np.where(np.arange(branches.height) == outage, 0, susceptance)
        laplacian = (incidence.T @ diags_array(left) @ incidence).tocsc()
        if connected_components(incidence[left != 0].T @ incidence[left != 0])[0] == 1:
            angle = spsolve(laplacian[1:, 1:], (injection + incidence.T @ (left * shift))[1:])
            after = left * (incidence[:, 1:] @ angle - shift)
            miss = max(miss, (np.abs(after) - limit).max())
    return miss


def main() -> None:
    parser = argparse.ArgumentParser(description="Time secure runs against plain ones.")
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--model", default="dc")
    parser.add_argument("--overload-price", type=float, default=1000)
    parser.add_argument("--check", type=int, default=200, help="outages to draw for the check")
    options = parser.parse_args()
    plain = {"model": options.model, "overload_price": options.overload_price}
    secure = plain | {"secure": True, "secure_against": "all"}
    rows = []
    for name in options.cases:
        case = cppa.read_case(name)
        plain_seconds, _ = timed(case, **plain)
        seconds, result = timed(case, **secure)
        warm_seconds, _ = timed(case, warm=result, **secure)
        summary = result.summary
        rows.append(
            {key: summary[key] for key in ("case", "status", "outages_secured", "security_rows")}
            | {
                "rounds": summary["rounds"],
                "plain_seconds": plain_seconds,
                "ratio": seconds / plain_seconds,
                "warm_ratio": warm_seconds / plain_seconds,
                "plain_mb": peak_megabytes(case, **plain),
                "secure_mb": peak_megabytes(case, **secure),
                "miss_mw": worst_miss(case, result, options.check)
                if options.model == "dc"
                else None,
            }
        )
    with pl.Config(tbl_cols=-1, tbl_width_chars=200):
        print(pl.DataFrame(rows))


if __name__ == "__main__":
    main()
