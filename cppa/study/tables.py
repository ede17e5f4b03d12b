"""The tables of a study's summary, and the row that stands for one pricing run in them."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from cppa.files.folders import read_folder, write_folder
from cppa.results.horizon import price_moments
from cppa.results.outcome import PRICED_STATUSES
from cppa.results.result import Result
from cppa.results.schemas import CONGESTION, NODES, PAYMENTS, PERIODS, VIOLATIONS, ZONES, conform
from cppa.screening.ranking import IMBALANCE_SCHEMA, IMBALANCE_TABLE, ROW_SCHEMA

Schema = Mapping[str, Any]
Row = dict[str, Any]

# A large grid has thousands of binding limits, and a report shows only the costliest of a run.
LIMITS_KEPT = 20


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
MONEY = "load_payment generator_revenue merchandising_surplus congestion_rent unbilled_cost"
TOTALS: Schema = {
    **_columns(pl.Float64, "shed_load surplus overload"),
    **_columns(pl.Float64, MONEY),
    **{f"{name}_q": pl.Float64 for name in MONEY.split()},
    "mip_gap_model": pl.String,
    "hull_gap": pl.Float64,
}
# A scenario is compared with the base case just as a screen compares an outage with it.
AGAINST_BASE: Schema = {name: dtype for name, dtype in ROW_SCHEMA.items() if name != "outage"}
MOVES: dict[str, Any] = {
    **_columns(pl.Int64, "period bus"),  # A single interval has no period.
    "name": pl.String,
    **_columns(pl.Float64, "price_a price_b move"),
}

# Besides TABLES, a summary may hold two kinds of table that keep the columns of their source.
# `rule_settlements` has the totals of each Settlement, and `day_NAME` has the leading run's table
# NAME for each case with several periods. Such a case has no rows in the table NAME itself.
DAY_TABLES = (
    *("nodes", "zones", "congestion", "payments", "dispatch", "limits", "violations"),
    *("storage", "reserve_prices", "reserves", "security", "skipped_outages"),
    "outage_violations",
)
# The stored table `cases` keeps the first release's columns, so these go in a table of their own.
HORIZON = ("periods", "hours")
TABLES: dict[str, Schema] = {
    "cases": {
        **_columns(pl.String, "case folder network scenario"),  # The last is a GOC2 scenario.
        **_columns(pl.Int64, "buses branches generators loads"),
        "interval_hours": pl.Float64,
        "assumptions": pl.List(pl.String),
        "ends": pl.List(pl.List(pl.Int64)),
        "periods": pl.Int64,
        "hours": pl.Float64,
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
    "totals": {**KEYS, **TOTALS},
    "periods": {**KEYS, **PERIODS},
    "zones": {**KEYS, **ZONES},
    "violations": {**KEYS, **VIOLATIONS},
    "screen": {**KEYS, "group": pl.String, "rank": pl.Int64, **ROW_SCHEMA},
    IMBALANCE_TABLE: {**KEYS, "group": pl.String, "rank": pl.Int64, **IMBALANCE_SCHEMA},
    "scenarios": {
        **KEYS,
        **_columns(pl.String, "scenario description"),
        **AGAINST_BASE,
        **_columns(pl.Float64, "min_price max_price welfare"),
        "warning": pl.String,
    },
    "sites": {"case": pl.String, "bus": pl.Int64, **_columns(pl.Float64, "x y")},
    # These have a row for each bus, branch or participant, and so hold only the leading runs.
    "nodes": {**KEYS, **NODES},
    "congestion": {**KEYS, **CONGESTION},
    "payments": {**KEYS, **PAYMENTS},
    "outage_violations": {
        **KEYS,
        **_columns(pl.String, "outage kind element"),
        **_columns(pl.Float64, "value limit"),
    },
    "scenario_prices": {**KEYS, "scenario": pl.String, **MOVES},
}


def run_figures(result: Result) -> Row:
    """A result as a row with the columns of RUN_FIGURES."""
    row = {column: result.summary.get(column) for column in RUN_FIGURES}
    row["warning"] = " ".join(result.summary["warnings"])
    if result.status == "limit":
        row["message"] = f"{row['message']}; these prices have not converged"
    if result.summary["model"] != "cp":
        row["cuts"] = None
    if result.has_prices:
        row["min_price"] = result.prices["price_p"].min()
        row["max_price"] = result.prices["price_p"].max()
        row["mean_price_q"], row["std_price_q"] = price_moments(result.tables, "price_q")
    return row


def leading_runs(runs: pl.DataFrame) -> pl.DataFrame:
    """The run that speaks for each case and rule: of those with prices ac, then cp, and dc last.

    `runs` has the columns of RUN_KEYS and `status`, and its order is kept.
    """
    model = pl.col("model")
    lacks_prices = ~pl.col("status").is_in(PRICED_STATUSES)
    preferred_first = runs.with_row_index().sort(
        lacks_prices,
        model != "ac",
        model != "cp",
        model.str.starts_with("dc"),
        model == "dc",
        maintain_order=True,
    )
    leading = preferred_first.unique(["case", "rule"], keep="first")
    return leading.sort("index").drop("index")


def frame(rows: Iterable[Mapping[str, Any]], schema: Schema) -> pl.DataFrame:
    """These rows with just the columns of `schema`, which are there even if no row is."""
    kept = [{column: row.get(column) for column in schema} for row in rows]
    return pl.DataFrame(kept, schema)


def write_study_summary(
    folder: Path, notes: Mapping[str, Any], tables: dict[str, pl.DataFrame]
) -> None:
    """Write the notes and the tables of a study's summary."""
    cases = tables["cases"]
    apart = {"cases": cases.drop(HORIZON), "horizons": cases.select("case", *HORIZON)}
    write_folder(folder, "study", notes, tables | apart)


def read_study_summary(folder: Path) -> tuple[dict[str, Any], dict[str, pl.DataFrame]]:
    """The notes and all tables of a study's summary. What an old one lacks is empty or null."""
    notes, stored = read_folder(folder, "study")
    if "horizons" in stored:
        horizons = stored.pop("horizons")
        stored["cases"] = stored["cases"].join(horizons, "case", maintain_order="left")
    tables = stored | {
        name: conform(stored[name], dict(schema)) if name in stored else frame([], schema)
        for name, schema in TABLES.items()
    }
    tables["cases"] = tables["cases"].with_columns(
        pl.col("periods").fill_null(1), pl.col("hours").fill_null(pl.col("interval_hours"))
    )
    return notes, tables
