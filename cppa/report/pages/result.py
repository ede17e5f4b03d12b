"""The page of one result, or of a screen of outages."""

from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from cppa.errors import InputError
from cppa.report.maps.for_print import print_figure
from cppa.report.charts.for_print import print_charts
from cppa.report.charts.of_day import day_charts
from cppa.report.maps.by_period import zoomable_map
from cppa.report.maps.price_map import map_of_run
from cppa.report.pages.render import SIGNATURE, png_address, render_page
from cppa.report.pages.run import view_of_run
from cppa.report.pages.sections import OUTAGES, MapView
from cppa.report.pages.settings import settings_text
from cppa.report.runs import Run, run_of_result
from cppa.report.style import print_style
from cppa.results.result import Result, load_result

if TYPE_CHECKING:
    from cppa.screening.run import Screen

PAGE_NAME = "report.html"
# A page's signature stands within this many bytes of its start.
HEAD_BYTES = 500


def write_result_page(result: "Result | Screen | str | Path", path: str | Path) -> Path:
    """Write one HTML file with a result's price map, congestion, payments and ranked outages.

    The page needs no other file and no network.

    Parameters
    ----------
    result
        A result, a screen of outages, or the folder in which either is stored. The page of a
        result without prices says why it has none.
    path
        The file to write, or an existing folder in which to write report.html. An earlier page
        is replaced.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    InputError
        If the folder holds no result, if `path` is a file that cppa did not write as a page, or
        if it cannot be written.

    Examples
    --------
    >>> import cppa
    >>> from cppa.report import write_result_page
    >>> result = cppa.price(cppa.read_case("resources/demo"), model="dc")
    >>> write_result_page(result, "demo.html").name
    'demo.html'
    """
    run = run_of_result(_as_result(result))
    target = _target(Path(path).expanduser())
    summary = run.summary
    price_map = _map_view(run) if run.has_map else None
    day_picture = _day_picture(run) if run.has_prices and run.is_day else None
    view = view_of_run(run, price_map, summary["buses"], day_picture)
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
    return target


def _as_result(source: "Result | Screen | str | Path") -> Result:
    """The result, with a screen's ranking among its tables, as the screen's folder has it."""
    if isinstance(source, Result):
        return source
    if not isinstance(source, str | Path):
        return replace(source.base, tables=source.base.tables | {"screen": source.table})
    folder = Path(source).expanduser()
    if any((folder / name).is_file() for name in ("runs.parquet", "summary/runs.parquet")):
        raise InputError(
            f"{source}: holds a study, whose {PAGE_NAME} `cppa run` writes; for the page of one "
            "of its runs, give that run's folder, cases/CASE/RULE/MODEL"
        )
    return load_result(source)


def _target(path: Path) -> Path:
    """The file to write, unless that would destroy a file of the user's."""
    if path.is_dir():
        path /= PAGE_NAME
    try:
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
    except OSError:  # there is no such file, or else writing it will say what is wrong
        return path
    if head and SIGNATURE.encode() not in head:
        raise InputError(f"{path}: cppa did not write this as a page and will not replace it")
    return path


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
    figures |= {name: summary["settings"].get(name) or None for name in ("loops", "i2")}
    if summary["welfare"] is not None:
        figures["welfare"] = f"{summary['welfare']:z,.2f} $"
    for name, residual in (summary.get("residuals") or {}).items():
        figures[f"{name} residual"] = f"{residual:.1e}"
    figures["time"] = f"{summary['seconds']:.2f} s"
    return {name: str(value) for name, value in figures.items() if value is not None}
