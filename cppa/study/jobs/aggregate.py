"""Every stored run of a study, gathered into the few long tables that the report is made from."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import polars as pl

from cppa import Result, distance, load_result
from cppa.case.checks import in_service
from cppa.case.store import load_case
from cppa.storage.folders import read_summary, write_folder
from cppa.study.jobs.sweeps import read_sweep, sweep_method
from cppa.study.tables import TABLES, frame, run_record

AT_RATING = 0.999
LIMITS_KEPT = 20

Row = dict[str, Any]
Piece = tuple[str, list[Row] | pl.DataFrame]


def aggregate(cases: list[dict[str, Any]], folder: Path) -> None:
    """Write the summary of the cases that `Plan.aggregate` lists."""
    pieces = {name: [frame([], schema)] for name, schema in TABLES.items()}
    notes: dict[str, Any] = {"versions": {}, "settings": []}
    for case in cases:
        pieces["cases"].append(frame([_case_row(case)], TABLES["cases"]))
        for rule, runs in groupby(case["runs"], itemgetter("rule")):
            results = {run["model"]: load_result(run["path"]) for run in runs}
            keys = {"case": case["name"], "rule": rule}
            for name, rows in _pieces(case, rule, results):
                table = rows if isinstance(rows, pl.DataFrame) else frame(rows, TABLES[name])
                pieces[name].append(_conformed(table, keys, TABLES[name]))
            for model, result in results.items():
                notes["versions"] |= result.summary["versions"]
                notes["settings"].append({**result.summary["settings"], **keys, "model": model})
    tables = {name: pl.concat(parts) for name, parts in pieces.items()}
    write_folder(folder, "study", notes, tables)


def _case_row(entry: dict[str, Any]) -> Row:
    case = load_case(entry["case"])
    counts = {name: in_service(case, name).height for name in ("branches", "generators", "loads")}
    buses = case.buses.filter("in_service", ~pl.col("internal")).height
    facts = {"interval_hours": case.interval_hours, "assumptions": list(case.assumptions)}
    ends = in_service(case, "branches").select(pl.concat_list("from_bus", "to_bus")).to_series()
    return {
        **entry,
        "case": entry["name"],
        "buses": buses,
        **counts,
        **facts,
        "ends": ends.to_list(),
    }


def _pieces(case: dict[str, Any], rule: str, results: dict[str, Result]) -> Iterator[Piece]:
    prices = {model: result.tables.get("prices") for model, result in results.items()}
    rows = {model: run_record(result) | _last_round(result) for model, result in results.items()}
    yield "runs", _compared(rows, prices)
    for model, result in results.items():
        yield "methods", [{"model": model, "group": "none", "method": result.summary.get("method")}]
        for name, table in _details(result, prices.get("soc")):
            yield name, table.with_columns(model=pl.lit(model))
    settled = (job for job in case["redispatches"] if job["rule"] == rule)
    yield (
        "settlements",
        [read_summary(Path(job["path"]), "redispatch") | job for job in settled],
    )
    batches: dict[tuple[str, int], dict[str, Path]] = defaultdict(dict)
    for job in case["sweeps"]:
        if job["rule"] == rule:
            batches[job["group"], job["batch"]][job["model"]] = Path(job["path"])
    for (group, batch), folders in batches.items():
        yield "outages", [row | {"group": group} for row in _outage_rows(folders, prices)]
        used = {model: sweep_method(folder) for model, folder in folders.items() if batch == 1}
        yield "methods", [{"model": m, "group": group, "method": used[m]} for m in used]


def _last_round(result: Result) -> Row:
    ends = result.tables["history"]["seconds"].to_list() if "history" in result.tables else []
    return {"last_seconds": ends[-1] - ends[-2] if len(ends) > 1 else None}


def _details(result: Result, soc: pl.DataFrame | None) -> Iterator[tuple[str, pl.DataFrame]]:
    tables = result.tables
    if "prices" not in tables:
        return
    yield "prices", result.prices
    yield "congested", result.flows.filter(pl.col("loading") >= AT_RATING)
    if "limits" in tables:
        # Units at their bounds are the rule, so the network's own limits come first.
        of_a_unit = pl.col("kind").str.starts_with("generator")
        ranked = tables["limits"].sort(of_a_unit, -pl.col("worth"), maintain_order=True)
        yield "limits", ranked.head(LIMITS_KEPT)
    if soc is not None and result.summary["model"] == "cp":
        rounds = tables["round_prices"].partition_by("round", as_dict=True)
        rows = [{"round": key[0], "delta_soc": distance(at, soc)} for key, at in rounds.items()]
        yield "rounds", frame(rows, TABLES["rounds"])


def _outage_rows(
    folders: dict[str, Path], intact: Mapping[str, pl.DataFrame | None]
) -> Iterator[Row]:
    """Walk through one batch under all of its models at once."""
    for outcomes in zip(*map(read_sweep, folders.values()), strict=True):
        rows, prices = (
            dict(zip(folders, part, strict=True)) for part in zip(*outcomes, strict=True)
        )
        for row in _compared(rows, prices):
            before = intact[row["model"]]
            yield row | {
                "stale_delta_soc": _distance(before, prices.get("soc")),
                "change": _distance(before, prices[row["model"]]),
            }


def _compared(rows: dict[str, Row], prices: Mapping[str, pl.DataFrame | None]) -> list[Row]:
    """Each model's row, with its distances to soc and ac where those were run."""
    compared = []
    for model, row in rows.items():
        soc, ac = (None if model == other else prices.get(other) for other in ("soc", "ac"))
        distances = {
            "delta_soc": _distance(prices[model], soc),
            "delta_q_soc": _distance(prices[model], soc, "price_q"),
            "delta_ac": _distance(prices[model], ac),
        }
        if distances["delta_soc"] is not None and (welfare := rows["soc"]["welfare"]):
            distances["gap_percent"] = 100 * (row["welfare"] - welfare) / abs(welfare)
        compared.append({**row, "model": model, **distances})
    return compared


def _distance(
    prices: pl.DataFrame | None, others: pl.DataFrame | None, column: str = "price_p"
) -> float | None:
    return None if prices is None or others is None else distance(prices, others, column)


def _conformed(table: pl.DataFrame, keys: Row, schema: Mapping[str, Any]) -> pl.DataFrame:
    keyed = table.with_columns(**{name: pl.lit(value) for name, value in keys.items()})
    return keyed.select(pl.col(name).cast(dtype) for name, dtype in schema.items())
