"""Each model's distance to AC prices, on PGLib's typical cases and the 617-bus scenarios.

    python benchmarks/accuracy.py [--most-buses N]

Distances are δ as a percentage of the mean absolute AC price.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from goc2 import SCENARIOS_617, scenario
from pglib import path_of, published

import cppa

MODELS: dict[str, dict[str, Any]] = {
    "dc": {"model": "dc"},
    "soc": {"model": "soc"},
    "cp": {},
    "cp with loops": {"loops": True},
}
FAR = 2.0  # percent; the distance that the warning is meant to announce


def compare(name: str, path: Path) -> tuple[list[float], bool]:
    """Print one row; give its distances and whether plain cp warned."""
    case = cppa.read_case(path)
    ac = cppa.price(case, model="ac").prices
    mean = float(np.abs(ac["price_p"].drop_nulls().to_numpy()).mean())
    results = {label: cppa.price(case, **settings) for label, settings in MODELS.items()}
    deltas = [
        np.nan if r.welfare is None else cppa.distance(r.prices, ac) for r in results.values()
    ]
    distances = list(100 * np.array(deltas) / mean)
    warned, loops = bool(results["cp"].summary["warnings"]), results["cp with loops"].summary
    rounds = f"{loops['rounds']}" + (f" ({loops['message']})" if loops["message"] else "")
    cells = " | ".join(f"{distance:.3f}" for distance in distances)
    print(f"| {name} | {mean:.4g} | {cells} | {rounds} | {'yes' if warned else ''} |", flush=True)
    return distances, warned


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure distances to AC prices.")
    parser.add_argument("--most-buses", type=int, default=3000)
    paths = {
        r.name: path_of(r.name) for r in published(parser.parse_args().most_buses) if r.typical
    }
    paths |= {name: path for name in SCENARIOS_617 if (path := scenario(name))}
    print(f"| Case | Mean AC price | {' | '.join(MODELS)} | Rounds with loops | cp warns |")
    print("|---" * 8 + "|")
    rows = [compare(name, path) for name, path in paths.items()]
    distances, warned = np.array([row[0] for row in rows]), np.array([row[1] for row in rows])
    print(
        f"| **Median** | | {' | '.join(f'{d:.3f}' for d in np.nanmedian(distances, axis=0))} | | |"
    )
    nearest = distances[:, 3] < np.nanmin(distances[:, :2], axis=1)
    far = distances[:, 2] > FAR
    print(
        f"\nWith loops, cp is nearer than both dc and soc on {nearest.sum()} of {len(rows)} cases."
    )
    print(
        f"Plain cp warns on {warned[far].sum()} of the {far.sum()} cases more than {FAR:g}% away,"
    )
    print(f"and on {warned[~far].sum()} of the other {(~far).sum()}.")


if __name__ == "__main__":
    main()
