"""The convex hull's value by Egret's extended formulation, beside cppa's under the rule ch.

    python benchmarks/egret_hull.py CASE.json [--as-published] [--egret-only]

Egret's formulation lets a fraction of a unit stop in the first period, even if its initial output
is above its shut-down capacity. No schedule does that, so such units are fixed on in that period,
which leaves every schedule feasible. `--as-published` leaves them free, as Egret's tests do.
"""

import argparse
import logging
import tempfile
from pathlib import Path

import highspy
from egret.data.model_data import ModelData
from egret.models.unit_commitment import create_CHP_unit_commitment_model

import cppa


def hull_in_egret(path: Path, as_published: bool) -> float:
    """The least cost of Egret's linear program over each unit's intervals of running."""
    case = ModelData.read(str(path))
    later = [None] * (len(case.data["system"]["time_keys"]) - 1)
    for _, unit in case.elements("generator", generator_type="thermal"):
        is_held = (
            unit["initial_status"] > 0 and unit["initial_p_output"] > unit["shutdown_capacity"]
        )
        if is_held and not as_published:
            unit["fixed_commitment"] = {"data_type": "time_series", "values": [1, *later]}
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    with tempfile.TemporaryDirectory() as folder:
        program = str(Path(folder) / "hull.lp")
        create_CHP_unit_commitment_model(case, relaxed=True).write(program)
        highs.readModel(program)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS ended with {highs.getModelStatus()}")
    return highs.getObjectiveValue()


def main() -> None:
    """Print both values."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", type=Path)
    parser.add_argument("--as-published", action="store_true")
    parser.add_argument("--egret-only", action="store_true")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    theirs = hull_in_egret(options.case, options.as_published)
    print(f"Egret {theirs:,.3f}", flush=True)
    if not options.egret_only:
        welfare = cppa.price(cppa.read_case(options.case), model="dc", rule="ch").summary["welfare"]
        print(f"cppa  {-welfare:,.3f}  {-welfare / theirs - 1:+.1e}")


if __name__ == "__main__":
    main()
