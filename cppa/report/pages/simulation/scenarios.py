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
from cppa.report.pages.settings import settings_text
from cppa.report.pages.simulation.tables import seams_of, table
from cppa.simulation.compare import judge_change
from cppa.simulation.outcome import Simulation, load_simulation
from cppa.study.jobs.joining import IS_APART

FIGURES = ("cost", "mean_price", "co2", "curtailed", "penalty_hours")
SCHEMA = {
    **dict.fromkeys(("simulation", "scenario", "status"), pl.String),
    "days": pl.Int64,
    **dict.fromkeys((*FIGURES, "storage_profit", "welfare_change", "gap_cost"), pl.Float64),
    "within_gaps": pl.Boolean,
    "seams_apart": pl.Int64,
}
NOTE = (
    "The change is that of day-ahead welfare against the base, and the gaps are those of the run "
    "that looks worse. A change within them may come of the search and not of the scenario. "
    "`cppa compare` on two of the folders says whose earnings have changed."
)


def write_scenarios_page(
    runs: Sequence[Mapping[str, str]], title: str, page: Path, csv: Path
) -> None:
    """Each run has a `simulation`, a `scenario` and a `path`. A simulation's first is its base."""
    bases: dict[str, Simulation] = {}
    rows = []
    for run in runs:
        simulation = load_simulation(run["path"])
        base = bases.setdefault(run["simulation"], simulation)
        rows.append(_figures(simulation, base) | dict(run))
    frame = pl.DataFrame(rows, SCHEMA)
    with atomic_file(csv) as draft:
        write_csv(frame, draft)
    links = {
        f"{run['simulation']}: {run['scenario']}": quote(
            (Path(run["path"]).relative_to(page.parent) / PAGE_NAME).as_posix()
        )
        for run in runs
    }
    in_words = col("within_gaps").replace_strict({True: "yes", False: "no"}, default=None)
    scenarios = table("scenarios", "Scenarios", frame.with_columns(in_words), NOTE)
    facts = {name: settings_text([base.summary["settings"]]) for name, base in bases.items()}
    content: dict[str, Any] = {"scenarios": scenarios, "links": links, "facts": facts}
    render_page("scenarios.html", page, with_plotly=False, title=title, **content)


def _figures(simulation: Simulation, base: Simulation) -> dict[str, Any]:
    row = {key: simulation.summary[key] for key in ("status", "days", *FIGURES)}
    if row["days"] and (stores := simulation.earnings.filter(kind="storage")).height:
        row["storage_profit"] = stores["profit"].sum()
    if (seams := seams_of(simulation.folder)).height:
        row["seams_apart"] = seams.filter(IS_APART).height
    if simulation is not base and row["days"] == base.summary["days"] > 0:
        old, new = (each.day_ahead.summary["welfare"] for each in (base, simulation))
        row |= judge_change(base, simulation) | {"welfare_change": new - old}
    return row
