"""Each model's distance to AC prices, on PGLib's typical cases and the 617-bus scenarios.

    python benchmarks/accuracy.py [--most-buses N]

The AC prices are Ipopt's on the polar form. A distance is a percentage of their mean size.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from goc2 import SCENARIOS_617, scenario
from measure import errors
from pglib import path_of, published
from polar import Polar

import cppa

MODELS: dict[str, dict[str, Any]] = {
    "dc": {"model": "dc"},
    "dc with losses": {"model": "dc", "losses": True},
    "cp": {},
    "ac": {"model": "ac"},
    "cp with loops": {"loops": True},
}
FAR = 2.0  # percent; the distance that the warning is meant to announce


def compare(name: str, path: Path) -> tuple[list[float], bool]:
    """Print one row; give its figures and whether plain cp warned. A failure is infinitely far."""
    case = cppa.read_case(path)
    ac = Polar(case).price()[1]
    soc = cppa.price(case, model="soc", solver="clarabel").tables.get("prices")
    results = {label: cppa.price(case, **settings) for label, settings in MODELS.items()}

    def apart(label: str, truth: Any) -> tuple[float, float]:
        missing = truth is None or results[label].welfare is None
        return (np.inf, np.inf) if missing else errors(results[label].prices, truth)

    means = [apart(label, ac)[0] for label in MODELS]
    _, worst_bus = apart("ac", ac)
    to_soc, _ = apart("cp", soc)
    figures = [*means, worst_bus, to_soc]
    warned = any("--model ac" in warning for warning in results["cp"].summary["warnings"])
    print(f"| {name} | {_cells(figures)} | {'yes' if warned else ''} |", flush=True)
    return figures, warned


def _cells(figures: Any) -> str:
    return " | ".join(f"{figure:.{1 if figure >= 1 else 4}f}" for figure in figures)


def main() -> None:
    """Print the table, and how well the warning under cp tells the far cases."""
    parser = argparse.ArgumentParser(description="Measure distances to AC prices.")
    parser.add_argument("--most-buses", type=int, default=3000)
    options = parser.parse_args()
    paths = {row.name: path_of(row.name) for row in published(options.most_buses) if row.typical}
    paths |= {name: path for name in SCENARIOS_617 if (path := scenario(name))}
    print(f"| Case | {' | '.join(MODELS)} | ac, worst bus | cp to Clarabel's soc | cp warns |")
    print("|---" * (len(MODELS) + 4) + "|")
    rows = [compare(name, path) for name, path in paths.items()]
    figures = np.array([figures for figures, _ in rows])
    warned = np.array([warned for _, warned in rows])
    print(f"| **Median** | {_cells(np.median(figures, axis=0))} | |")
    print(f"| **Worst** | {_cells(figures.max(axis=0))} | |")
    far = figures[:, list(MODELS).index("cp")] > FAR
    print(f"\ncp warns on {warned[far].sum()} of the {far.sum()} cases more than {FAR:g}% away,")
    print(f"and on {warned[~far].sum()} of the other {(~far).sum()}.")


if __name__ == "__main__":
    main()
