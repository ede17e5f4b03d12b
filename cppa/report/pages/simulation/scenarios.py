"""The scenarios of a study's simulations side by side, with links to their pages."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import polars as pl
from polars import col

from cppa.files.single import atomic_file, write_csv
from cppa.report.pages.place import PAGE_NAME
from cppa.report.pages.render import render_page
from cppa.report.pages.simulation.tables import seams_of, table
from cppa.simulation.outcome import load_simulation
from cppa.study.jobs.joining import IS_APART

FIGURES = ("cost", "gap_cost", "mean_price", "co2", "curtailed", "penalty_hours")
SCHEMA = {
    **dict.fromkeys(("simulation", "scenario", "status"), pl.String),
    "days": pl.Int64,
    **dict.fromkeys((*FIGURES, "storage_profit"), pl.Float64),
    "seams_apart": pl.Int64,
}
NOTE = (
    "Gaps is the most that better day-ahead schedules could save. A change in cost that is within "
    "the gaps of either run may come of the search and not of the scenario."
)


def write_scenarios_page(
    runs: Sequence[Mapping[str, str]], title: str, page: Path, csv: Path
) -> None:
    """Each run has a `simulation`, a `scenario` and a `path`. A simulation's first is its base."""
    frame = pl.DataFrame([_row(run) for run in runs], SCHEMA)

    def base(name: str) -> pl.Expr:
        return col(name).first().over("simulation")

    is_comparable = ~col("simulation").is_first_distinct() & (col("days") == base("days"))
    change = pl.when(is_comparable).then(col("cost") - base("cost"))
    gaps = pl.when(change > 0).then("gap_cost").otherwise(base("gap_cost"))
    verdict = pl.when(change.abs() <= gaps).then(pl.lit("within the gaps"))
    verdict_or_not = verdict.when(change.abs() > gaps).then(pl.lit("beyond the gaps"))
    names = list(SCHEMA)
    place = names.index("cost") + 1
    frame = frame.select(
        *names[:place], change.alias("change"), verdict_or_not.alias("verdict"), *names[place:]
    )
    with atomic_file(csv) as draft:
        write_csv(frame, draft)
    links = {
        f"{run['simulation']}: {run['scenario']}": quote(
            (Path(run["path"]).relative_to(page.parent) / PAGE_NAME).as_posix()
        )
        for run in runs
    }
    scenarios = table("scenarios", "Scenarios", frame, NOTE)
    content: dict[str, Any] = {"scenarios": scenarios, "links": links, "facts": {}}
    render_page("scenarios.html", page, with_plotly=False, title=title, **content)


def _row(run: Mapping[str, str]) -> dict[str, Any]:
    simulation = load_simulation(run["path"])
    row = {key: simulation.summary[key] for key in ("status", "days", *FIGURES)}
    if row["days"] and (stores := simulation.earnings.filter(kind="storage")).height:
        row["storage_profit"] = stores["profit"].sum()
    if (seams := seams_of(simulation.folder)).height:
        row["seams_apart"] = seams.filter(IS_APART).height
    return row | {"simulation": run["simulation"], "scenario": run["scenario"]}
