"""The day-ahead market of RTS-GMLC against the fortnight that was published from PLEXOS.

    python benchmarks/plexos.py RTS_DATA SOLUTION

SOLUTION is the folder of PLEXOS_DA_solution_commitment.csv, _cost.csv and _price.csv. cppa clears
the comparable model twice: with its own commitments, and held to those of PLEXOS.
"""

import argparse
from pathlib import Path
from typing import Any

import polars as pl
from polars import col
from tables import markdown

import cppa
from cppa.case.outages import GENERATOR_NAME
from cppa.case.public import with_methods
from cppa.case.series import with_values
from cppa.case.window import period_starts

SAME_PRICE = 0.01  # $/MWh


def published(folder: Path, name: str) -> pl.DataFrame:
    """The `value` of each unit or bus, called `id`, at each `time`."""
    table = pl.read_csv(folder / f"PLEXOS_DA_solution_{name}.csv", infer_schema_length=None)
    return table.with_columns(col("time").str.to_datetime()).unpivot(
        index="time", variable_name="id"
    )


def held_to(case: cppa.Case, commitments: pl.DataFrame) -> cppa.Case:
    """The case with these commitments for its units that may start and stop."""
    periods = pl.DataFrame({"time": period_starts(case)}).with_row_index("period", 1)
    units = case.generators.filter("may_switch").select("id", element=GENERATOR_NAME)
    cells = commitments.join(periods, "time").join(units, "id")
    cells = cells.select("element", col("period").cast(pl.Int64), commitment=col("value") * 1.0)
    return with_methods(with_values(case, "generators", cells))


def figures(cost: float, prices: pl.Series, theirs: pl.Series, on: pl.DataFrame) -> dict[str, Any]:
    """One row of the table. `on` has the commitment of each thermal unit as its `value`."""
    apart = (prices - theirs).abs()
    is_start = (col("value").diff() > 0).over("id", order_by="time")
    return {
        "cost": cost,
        "mean price": prices.mean(),
        "median price": prices.median(),
        "same price, %": 100 * (apart < SAME_PRICE).sum() / len(apart),
        "starts": on.select(is_start.sum()).item(),
        "hours on": on["value"].cast(pl.Int64).sum(),
    }


def main() -> None:
    """Print a row for PLEXOS and for each run."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, metavar="RTS_DATA")
    parser.add_argument("solution", type=Path, metavar="SOLUTION")
    options = parser.parse_args()
    on, cost, price = (
        published(options.solution, name) for name in ("commitment", "cost", "price")
    )
    price = price.with_columns(bus=col("id").cast(pl.Int64))
    case = cppa.read_case(options.data, comparable=True)
    is_thermal = col("id").is_in(case.generators.filter("may_switch")["id"].implode())
    span: dict[str, Any] = {
        "start": price["time"].min(),
        "days": price["time"].dt.date().n_unique(),
    }
    theirs = figures(
        float(cost["value"].sum()), price["value"], price["value"], on.filter(is_thermal)
    )
    rows = [{"run": "PLEXOS", **theirs}]
    for name, each in (("cppa", case), ("cppa, PLEXOS's commitments", held_to(case, on))):
        market = cppa.simulate(each, **span).day_ahead
        both = price.join(market.prices, ["time", "bus"])
        ours = market.dispatch.filter(is_thermal, kind="generator").rename({"commitment": "value"})
        rows.append(
            {"run": name, **figures(market.summary["cost"], both["price_p"], both["value"], ours)}
        )
    print(markdown(pl.DataFrame(rows)))


if __name__ == "__main__":
    main()
