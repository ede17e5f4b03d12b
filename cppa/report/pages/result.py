"""The page of one result, of a screen of outages, or of a settlement."""

from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from cppa.errors import InputError
from cppa.report.charts.for_print import print_charts
from cppa.report.charts.of_day import day_charts
from cppa.report.maps.by_period import zoomable_map
from cppa.report.maps.for_print import print_figure
from cppa.report.maps.price_map import map_of_run
from cppa.report.pages.place import PAGE_NAME, page_path
from cppa.report.pages.render import png_address, render_page
from cppa.report.pages.run import view_of_run
from cppa.report.pages.sections import OUTAGES, MapView
from cppa.report.pages.settings import settings_text
from cppa.report.pages.settlement import (
    Settled,
    holds,
    with_settlement,
    write_settlement_page,
)
from cppa.report.runs import Run, run_of_result
from cppa.report.style import print_style
from cppa.results.result import Result, load_result
from cppa.screening.ranking import IMBALANCE_TABLE

if TYPE_CHECKING:
    from cppa.screening.run import Screen
    from cppa.settlement.outcome import Settlement
    from cppa.simulation.outcome import Simulation


def write_result_page(
    result: "Result | Screen | Settlement | Simulation | str | Path",
    path: str | Path,
    *,
    settlement: "Settlement | str | Path | None" = None,
) -> Path:
    """Write one HTML file with a result's price map, congestion, payments and ranked outages.

    That of a day adds charts of its prices, dispatch, commitment, storage and reserves. The page
    needs no other file and no network.

    Parameters
    ----------
    result
        A result, a screen of outages, a settlement, a simulation, or the folder of one. The page
        of a result without prices says why it has none.
    path
        The file to write, or an existing folder in which to write report.html. An earlier page
        is replaced.
    settlement
        A settlement of the result's market, or its folder. The page then sets the rules side by
        side.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    InputError
        If the folder holds no result, if the settlement is of another market, if `path` is a file
        that cppa did not write as a page, or if it cannot be written.

    Examples
    --------
    >>> import cppa
    >>> from cppa.report import write_result_page
    >>> result = cppa.price(cppa.read_case("resources/demo"), model="dc")
    >>> write_result_page(result, "demo.html").name
    'demo.html'
    """
    content = _simulation(result) or _loaded(result)
    target = page_path(Path(path).expanduser())
    if isinstance(content, Result):
        run = run_of_result(content)
        if settlement is not None:
            run = with_settlement(run, Settled.of(settlement))
        _write_page_of_run(run, target)
    elif settlement is not None:
        raise InputError("a settlement can be added only to the page of a result")
    elif isinstance(content, Settled):
        write_settlement_page(content, target)
    else:
        from cppa.report.pages.simulation.page import write_simulation_page

        write_simulation_page(content, target)
    return target


def _write_page_of_run(run: Run, target: Path) -> None:
    summary = run.summary
    price_map = _map_view(run) if run.has_map else None
    day_picture = _day_picture(run) if run.has_prices and run.is_day else None
    view = view_of_run(run, price_map, day_picture)
    view.sections.sort(key=lambda section: section.title != OUTAGES)  # a screen is run for these
    render_page(
        "result.html",
        target,
        with_plotly=run.has_prices,
        title=f"{'Outages' if 'screen' in run.tables else 'Prices'} of {summary['case']}",
        run=view,
        facts={
            "The run": _facts(run),
            "Settings": settings_text([summary["settings"]]),
            "Versions": summary["versions"],
        },
    )


def _simulation(source: Any) -> "Simulation | None":
    """The simulation that this is, or that this folder holds."""
    if isinstance(source, str | Path) and holds(Path(source).expanduser(), "simulation"):
        from cppa.simulation.outcome import load_simulation

        return load_simulation(source)
    return source if hasattr(type(source), "day_ahead") else None


def _loaded(source: Any) -> Result | Settled:
    """What a page is made of. A screen is its base result, with the ranking among the tables."""
    if isinstance(source, Result):
        return source
    if isinstance(source, str | Path):
        return _stored(source)
    if hasattr(source, "base") and hasattr(source, "table") and hasattr(source, "imbalances"):
        ranking = {"screen": source.table, IMBALANCE_TABLE: source.imbalances}
        return replace(source.base, tables=source.base.tables | ranking)
    return Settled.of(source)


def _stored(name: str | Path) -> Result | Settled:
    folder = Path(name).expanduser()
    if any((folder / runs).is_file() for runs in ("runs.parquet", "summary/runs.parquet")):
        raise InputError(
            f"{name}: holds a study, whose {PAGE_NAME} `cppa run` writes; for the page of one "
            "of its runs, give that run's folder, cases/CASE/RULE/MODEL"
        )
    return Settled.of(name) if holds(folder, "settlement") else load_result(name)


def _map_view(run: Run) -> MapView:
    price_map = map_of_run(run)
    figure, note = zoomable_map(run, price_map)
    with print_style():
        picture = _address(print_figure({"Mean prices" if run.is_day else "": price_map}))
    return MapView(figure, picture, note)


def _day_picture(run: Run) -> str:
    with print_style():
        return _address(print_charts(list(day_charts(run))))


def _address(figure: Figure) -> str:
    picture = BytesIO()
    figure.savefig(picture, format="png")
    return png_address(picture.getvalue())


def _facts(run: Run) -> dict[str, str]:
    """How the answer was found, and how well it passed the check."""
    summary = run.summary
    figures = {name: summary.get(name) for name in ("status", "method", "solver", "rounds")}
    figures |= {name: summary["settings"].get(name) or None for name in ("loops", "i2", "losses")}
    if summary["welfare"] is not None:
        figures["welfare"] = f"{summary['welfare']:z,.2f} $"
    for name, residual in (summary.get("residuals") or {}).items():
        figures[f"{name} residual"] = f"{residual:.1e}"
    figures["time"] = f"{summary['seconds']:.2f} s"
    return {name: str(value) for name, value in figures.items() if value is not None}
