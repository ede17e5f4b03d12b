"""cppa's costs and prices beside those that Egret stored, under dc.

    python benchmarks/day_costs.py FOLDER [--only small security rts]

FOLDER holds `egret/`, with the files of Egret's `uc_test_instances`, and `rts/`, with each
variant's `_input.json` and a `_result.json` of Egret's `cost`, `commitment` and `ip` prices.
"""

import argparse
import json
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import cppa

RTS_VARIANTS = ("simple", "full", "n1")
SECURITY_CASE = "test_scuc_full_enforce_relaxed_sol.json"


def pinned(path: Path, commitments: Mapping[str, Sequence[float]]) -> cppa.Case:
    """An Egret case with each named unit's commitment fixed."""
    day = json.loads(path.read_text())
    for name, states in commitments.items():
        series = {"data_type": "time_series", "values": [round(state) for state in states]}
        day["elements"]["generator"][name]["fixed_commitment"] = series
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / path.name
        copy.write_text(json.dumps(day))
        return cppa.read_case(copy)


def differences(result: cppa.Result, case: cppa.Case, prices: Mapping[str, Any]) -> np.ndarray:
    """How far each price is from Egret's, which are lists by a bus's name or else its number."""
    apart = []
    for bus, name in case.buses.select("bus", "name").iter_rows():
        theirs = prices[name] if name in prices else prices[str(bus)]
        apart.append(result.prices.filter(bus=bus)["price_p"].to_numpy() - theirs)
    return np.abs(apart)


def soft_limits(day: dict[str, Any]) -> dict[str, Any]:
    """The settings for Egret's penalties on the balances."""
    mismatch = day["system"].get("load_mismatch_cost", 1e6)
    return {"shortage_price": mismatch, "surplus_price": mismatch}


def line(name: str, result: cppa.Result, stored: float, remark: str) -> str:
    """One row of the table."""
    if result.welfare is None:
        return f"{name:16} {stored:16,.2f} {result.summary['status']:>25}  {remark}"
    cost = -result.welfare
    return f"{name:16} {stored:16,.2f} {cost:16,.2f} {cost / stored - 1:+8.1e}  {remark}"


def agreement(result: cppa.Result, case: cppa.Case, prices: Mapping[str, Any]) -> str:
    """How many prices are Egret's."""
    apart = differences(result, case, prices)
    return f"{(apart < 1e-4).sum()} of {apart.size} prices agree; at most {apart.max():.1e} apart"


def small(folder: Path) -> Iterator[str]:
    """Each small case that has a stored result, committed afresh."""
    for stored in sorted(folder.glob("egret/tiny_uc_*_results.json")):
        path = stored.with_name(stored.name.replace("_results", ""))
        if path.exists():
            case = cppa.read_case(path)
            settings = soft_limits(json.loads(path.read_text()))
            result = cppa.price(case, model="dc", rule="ip", **settings)
            cost = json.loads(stored.read_text())["system"]["total_cost"]
            unmodelled = [text for text in case.assumptions if text.startswith("not modelled")]
            yield line(
                path.stem, result, cost, "; ".join(text.split(": ")[1] for text in unmodelled)
            )


def security(folder: Path) -> Iterator[str]:
    """The 24-bus case, relaxed, with its 37 outages."""
    path = folder / "egret" / SECURITY_CASE
    day = json.loads(path.read_text())
    case = cppa.read_case(path)
    settings = soft_limits(day) | {"overload_price": day["system"]["load_mismatch_cost"] / 2}
    result = cppa.price(case, model="dc", rule="elmp", secure=True, **settings)
    prices = {name: bus["lmp"]["values"] for name, bus in day["elements"]["bus"].items()}
    yield line("test_scuc", result, day["system"]["total_cost"], agreement(result, case, prices))


def rts(folder: Path) -> Iterator[str]:
    """Each variant of the RTS-GMLC day at Egret's commitments."""
    for variant in RTS_VARIANTS:
        stored = json.loads((folder / "rts" / f"{variant}_result.json").read_text())
        case = pinned(folder / "rts" / f"{variant}_input.json", stored["commitment"])
        result = cppa.price(case, model="dc", rule="ip", secure=bool(case.contingencies.height))
        remark = agreement(result, case, stored["ip"]["lmp"])
        yield line(f"rts {variant}", result, stored["ip"]["cost"], remark)


def main() -> None:
    """Print Egret's cost, cppa's, their relative difference, and what else is known."""
    groups = {group.__name__: group for group in (small, security, rts)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=groups, default=list(groups))
    options = parser.parse_args()
    for name in options.only:
        for row in groups[name](options.folder):
            print(row, flush=True)


if __name__ == "__main__":
    main()
