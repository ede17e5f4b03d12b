"""The page of a study: each case as an analyst reads it, and then how the models compare."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cppa.report import headlines, study_tables
from cppa.report.maps.by_period import zoomable_map
from cppa.report.maps.price_map import map_of_run
from cppa.report.pages.render import png_address, render_page
from cppa.report.pages.run import view_of_run
from cppa.report.pages.sections import MapView
from cppa.report.pages.settings import settings_text, values_text
from cppa.report.published import IN_THE_PAPER, beside_the_paper
from cppa.report.run_headlines import runs_side_by_side
from cppa.report.runs import Run, figure_name, runs_of_study
from cppa.report.summary import Summary
from cppa.report.table import Table

# Each bus adds about 150 bytes to the page. Past this many, further cases have only a picture.
MOST_BUSES_ON_MAPS = 100_000

CAPTIONS = {
    "price_spread": (
        "Spread of prices",
        "The line spans all buses, the bar is their middle half and the ring their median. In a "
        "day, a bus's price is its mean over time, here and in the figures beside this.",
    ),
    "prices_against_soc": (
        "Prices against soc",
        "One dot for each bus. A dot on the line has the same price as under soc.",
    ),
    "delta_by_round": (
        "Distance to soc by round",
        "Each round adds cuts, which bring cp's prices toward those of the cone; the method newton "
        "needs only one. Under ip the first rounds relax the commitments, and the last fix them.",
    ),
    "time_by_size": (
        "Time against grid size",
        "From the loaded case to checked prices, while other jobs may have shared the machine. "
        "A warm time is the median over a case's outages. Models are drawn slightly apart.",
    ),
}


class Picture(NamedTuple):
    """A figure with its heading and its caption."""

    title: str
    caption: str
    address: str


def write_study_page(
    summary: Summary, figures: Path, title: str, target: Path, simulations: str | None = None
) -> None:
    """Write the study's report, with the figures that `draw_figures` left in `figures` in it."""
    runs = runs_of_study(summary)
    maps = list(_map_views(runs, figures))
    tables = {table.name: _for_the_page(table) for table in study_tables.study_tables(summary)}
    render_page(
        "study.html",
        target,
        with_plotly=any(run.has_prices for run in runs),
        title=title,
        simulations=simulations,
        models=summary.runs["model"].unique(maintain_order=True).to_list(),
        cases=summary.cases.drop("ends").to_dicts(),
        all_cases=runs_side_by_side(runs),
        runs=[
            view_of_run(run, view, _address(figures, figure_name("day", run)))
            for run, view in zip(runs, maps, strict=True)
        ],
        headlines=list(headlines.headlines(summary)),
        cautions=headlines.cautions(summary).to_dicts(),
        comparisons=[
            headlines.overview(summary),
            study_tables.outage_overview(summary),
            study_tables.unpriced(summary),
        ],
        grids=list(_grid_pictures(summary, figures)),
        pictures=list(_pictures(figures)),
        other_tables=[tables[name] for name in ("elmp_prices", "n_minus_1", "methods", "limits")],
        published=beside_the_paper(summary),
        paper_tables=[tables[name] for name in IN_THE_PAPER],
        facts={
            "Settings": _methods(summary) | settings_text(summary.settings),
            "Versions": summary.versions,
        },
    )


def _map_views(runs: list[Run], figures: Path) -> Iterator[MapView | None]:
    mapped_buses = 0
    for run in runs:
        picture = _address(figures, figure_name("map", run))
        if not run.has_map:
            yield None
        elif mapped_buses < MOST_BUSES_ON_MAPS:
            mapped_buses += run.tables["nodes"].height
            figure, note = zoomable_map(run, map_of_run(run))
            yield MapView(figure, picture, note)
        else:
            folder = "cases/{folder}/{rule}/{model}".format(**run.summary)
            note = f"For a map that can be zoomed, run cppa report on the folder {folder}."
            yield MapView(None, picture, note)


def _pictures(figures: Path) -> Iterator[Picture]:
    for name, (title, caption) in CAPTIONS.items():
        if address := _address(figures, name):
            yield Picture(title, caption, address)


def _grid_pictures(summary: Summary, figures: Path) -> Iterator[Picture]:
    caption = "The models share one colour scale. A branch at its rating is red."
    for case, folder in summary.cases.select("case", "folder").iter_rows():
        if address := _address(figures, f"grid_{folder}"):
            yield Picture(case, caption, address)


def _address(figures: Path, name: str) -> str | None:
    path = figures / f"{name}.png"
    return png_address(path.read_bytes()) if path.is_file() else None


def _for_the_page(table: Table) -> Table:
    """The table without its causes, which the table of runs without prices gives."""
    return table.having(table.frame.drop("message", strict=False))


def _methods(summary: Summary) -> dict[str, str]:
    """The methods that priced the intact grids, as against the setting, which may be `auto`."""
    intact = summary.methods.filter(group="none").drop_nulls("method")
    groups = intact.partition_by("method", as_dict=True)
    users = {method: runs.to_dicts() for (method,), runs in groups.items()}
    return {"method": values_text(users)} if users else {}
