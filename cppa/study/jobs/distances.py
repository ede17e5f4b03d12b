"""How far each model's prices lie from soc's and ac's, on the intact grid and after an outage.

The distance δ of two sets of prices is their mean absolute difference, over the buses and periods.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path

import polars as pl

from cppa.results.compare import distance
from cppa.results.result import Result
from cppa.study.jobs.sweeps import read_sweep
from cppa.study.tables import Row

Prices = Mapping[str, pl.DataFrame | None]  # By model. A run that gave no prices has None.


def with_distances(rows: Mapping[str, Row], prices: Prices) -> Iterator[Row]:
    """Each model's row, with its distances to soc and to ac where those gave prices too."""
    for model, row in rows.items():
        soc = None if model == "soc" else prices.get("soc")
        ac = None if model == "ac" else prices.get("ac")
        distances = {
            "delta_soc": _distance(prices[model], soc),
            "delta_q_soc": _distance(prices[model], soc, "price_q"),
            "delta_ac": _distance(prices[model], ac),
        }
        if distances["delta_soc"] is not None and (soc_welfare := rows["soc"]["welfare"]):
            distances["gap_percent"] = 100 * (row["welfare"] - soc_welfare) / abs(soc_welfare)
        yield row | distances | {"model": model}


def distance_by_round(result: Result, soc: pl.DataFrame) -> Iterator[Row]:
    """The distance to soc's prices after each round of a cp run."""
    for prices in result.tables["round_prices"].partition_by("round"):
        yield {"round": prices["round"][0], "delta_soc": distance(prices, soc)}


def outage_rows(folders: Mapping[str, Path], intact: Prices) -> Iterator[Row]:
    """A row for each outage and model, from each model's folder of the same batch.

    The folders are read side by side, so that the prices of only one outage are in memory.
    """
    for outcomes in zip(*map(read_sweep, folders.values()), strict=True):
        by_model = dict(zip(folders, outcomes, strict=True))
        rows = {model: outcome.row for model, outcome in by_model.items()}
        after = {model: outcome.prices for model, outcome in by_model.items()}
        for row in with_distances(rows, after):
            model = row["model"]
            row["stale_delta_soc"] = _distance(intact[model], after.get("soc"))
            row["change"] = _distance(intact[model], after[model])
            yield row


def _distance(
    prices: pl.DataFrame | None, others: pl.DataFrame | None, column: str = "price_p"
) -> float | None:
    if prices is None or others is None:
        return None
    return distance(prices, others, column)
