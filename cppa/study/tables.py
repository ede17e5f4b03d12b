"""The tables of a study's summary, and the row that stands for one pricing run in them."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from cppa.results.result import Result
from cppa.storage.folders import read_folder

Schema = Mapping[str, Any]
Row = dict[str, Any]


def _columns(dtype: Any, names: str) -> dict[str, Any]:
    return dict.fromkeys(names.split(), dtype)


RUN_KEYS = ["case", "rule", "model"]
KEYS: Schema = dict.fromkeys(RUN_KEYS, pl.String)
RUN_FIGURES: Schema = {
    "status": pl.String,
    **_columns(pl.Float64, "welfare mean_price std_price min_price max_price"),
    **_columns(pl.Float64, "mean_price_q std_price_q"),
    **_columns(pl.Float64, "seconds mip_gap invented_losses angle_mismatch"),
    **_columns(pl.Int64, "rounds cuts"),
    **_columns(pl.String, "solver message warning"),
}
DISTANCES: Schema = _columns(pl.Float64, "delta_soc delta_q_soc delta_ac gap_percent")

TABLES: dict[str, Schema] = {
    "cases": {
        **_columns(pl.String, "case folder network scenario"),  # The last is a GOC2 scenario.
        **_columns(pl.Int64, "buses branches generators loads"),
        "interval_hours": pl.Float64,
        "assumptions": pl.List(pl.String),
        "ends": pl.List(pl.List(pl.Int64)),
    },
    "runs": {**KEYS, **RUN_FIGURES, **DISTANCES, "last_seconds": pl.Float64},
    "methods": {**KEYS, **_columns(pl.String, "group method")},
    "rounds": {**KEYS, "round": pl.Int64, "delta_soc": pl.Float64},
    "prices": {**KEYS, "bus": pl.Int64, **_columns(pl.Float64, "price_p price_q")},
    "congested": {**KEYS, **_columns(pl.Int64, "from_bus to_bus")},
    "limits": {
        **KEYS,
        **_columns(pl.String, "kind element unit"),
        **_columns(pl.Float64, "shadow_price worth"),
    },
    "settlements": {
        **KEYS,
        **_columns(pl.String, "status message"),
        **_columns(pl.Float64, "welfare mwp gloc lloc rdc rdc_fixed_payments"),
    },
    "outages": {
        **KEYS,
        **_columns(pl.String, "group outage"),
        "elements": pl.Int64,
        **RUN_FIGURES,
        **DISTANCES,
        **_columns(pl.Float64, "stale_delta_soc change"),
    },
}


def run_figures(result: Result) -> Row:
    """A result as a row with the columns of RUN_FIGURES."""
    row = {column: result.summary.get(column) for column in RUN_FIGURES}
    row["warning"] = " ".join(result.summary["warnings"])
    if result.status == "limit":
        row["message"] = f"{row['message']}; these prices have not converged"
    if result.summary["model"] != "cp":
        row["cuts"] = None
    if "prices" in result.tables:
        row["min_price"] = result.prices["price_p"].min()
        row["max_price"] = result.prices["price_p"].max()
        row["mean_price_q"] = result.prices["price_q"].mean()
        row["std_price_q"] = result.prices["price_q"].std(ddof=0)
    return row


def frame(rows: Iterable[Mapping[str, Any]], schema: Schema) -> pl.DataFrame:
    """These rows with just the columns of `schema`, which are there even if no row is."""
    kept = [{column: row.get(column) for column in schema} for row in rows]
    return pl.DataFrame(kept, schema)


def read_study_summary(folder: Path) -> tuple[dict[str, Any], dict[str, pl.DataFrame]]:
    """The notes and all tables of a study's summary. A table that an old one lacks is empty."""
    notes, stored = read_folder(folder, "study")
    empty = {name: frame([], schema) for name, schema in TABLES.items()}
    return notes, empty | stored
