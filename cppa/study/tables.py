"""The columns of a study's summary, and the row that stands for one pricing run in it."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from cppa.results.result import Result
from cppa.storage.folders import read_folder

Schema = Mapping[str, Any]


def _of(dtype: Any, names: str) -> dict[str, Any]:
    return dict.fromkeys(names.split(), dtype)


RUN_FIGURES: Schema = (
    _of(pl.String, "status")
    | _of(pl.Float64, "welfare mean_price std_price min_price max_price mean_price_q std_price_q")
    | _of(pl.Float64, "seconds mip_gap invented_losses angle_mismatch")
    | _of(pl.Int64, "rounds cuts")
    | _of(pl.String, "solver message warning")
)
RUN_KEYS = ["case", "rule", "model"]
KEYS = dict.fromkeys(RUN_KEYS, pl.String)
DISTANCES = _of(pl.Float64, "delta_soc delta_q_soc delta_ac gap_percent")
TABLES: dict[str, Schema] = {
    "cases": {
        **_of(pl.String, "case folder network scenario"),
        **_of(pl.Int64, "buses branches generators loads"),
        "interval_hours": pl.Float64,
        "assumptions": pl.List(pl.String),
        "ends": pl.List(pl.List(pl.Int64)),
    },
    "runs": {**KEYS, **RUN_FIGURES, **DISTANCES, "last_seconds": pl.Float64},
    "methods": {**KEYS, **_of(pl.String, "group method")},
    "rounds": {**KEYS, "round": pl.Int64, "delta_soc": pl.Float64},
    "prices": {**KEYS, "bus": pl.Int64, **_of(pl.Float64, "price_p price_q")},
    "congested": {**KEYS, **_of(pl.Int64, "from_bus to_bus")},
    "limits": {
        **KEYS,
        **_of(pl.String, "kind element unit"),
        **_of(pl.Float64, "shadow_price worth"),
    },
    "settlements": {
        **KEYS,
        **_of(pl.String, "status message"),
        **_of(pl.Float64, "welfare mwp gloc lloc rdc rdc_fixed_payments"),
    },
    "outages": {
        **KEYS,
        **_of(pl.String, "group outage"),
        "elements": pl.Int64,
        **RUN_FIGURES,
        **DISTANCES,
        **_of(pl.Float64, "stale_delta_soc change"),
    },
}


def run_record(result: Result) -> dict[str, Any]:
    """The columns of `RUN_FIGURES`."""
    record = {column: result.summary.get(column) for column in RUN_FIGURES}
    record["warning"] = " ".join(result.summary["warnings"])
    if result.status == "limit":
        record["message"] = f"{record['message']}; these prices have not converged"
    if result.summary["model"] != "cp":
        record["cuts"] = None
    if (prices := result.tables.get("prices")) is not None:
        record["min_price"], record["max_price"] = prices["price_p"].min(), prices["price_p"].max()
        record["mean_price_q"] = prices["price_q"].mean()
        record["std_price_q"] = prices["price_q"].std(ddof=0)
    return record


def frame(rows: Iterable[Mapping[str, Any]], schema: Schema) -> pl.DataFrame:
    """These rows with just these columns, which are there even if no row is."""
    return pl.DataFrame([{column: row.get(column) for column in schema} for row in rows], schema)


def read_study_summary(folder: Path) -> tuple[dict[str, Any], dict[str, pl.DataFrame]]:
    """The notes and all tables of a study's summary. A table that an old one lacks is empty."""
    notes, tables = read_folder(folder, "study")
    return notes, {name: frame([], schema) for name, schema in TABLES.items()} | tables
