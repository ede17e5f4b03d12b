"""The price map of a Result, for a notebook or a script."""

from typing import Any

from cppa.report.maps.by_period import add_slider, zoomable_map
from cppa.report.maps.price_map import map_of_run
from cppa.report.runs import run_of_result
from cppa.report.screen_style import plain
from cppa.results.result import Result

# In pixels: the figure's height, and the room above the map for its title.
HEIGHT = 520
TITLE_ROOM = 100


def plot_prices(result: Result, *, static: bool = False, period: int | None = None) -> Any:
    """Draw the grid with each bus coloured by its price, and the binding branches in red.

    Buses stand at the case's coordinates where it has them, and at computed places otherwise.

    Parameters
    ----------
    result
        A result that has prices.
    static
        Whether to draw the map for print, with Matplotlib.
    period
        The period of a day to draw, counted from 1. Without it the map shows each bus's mean price
        over the day, and on the screen it has a slider that steps through the periods.

    Returns
    -------
    plotly.graph_objects.Figure or matplotlib.figure.Figure
        The Plotly figure displays itself in a notebook. It can be zoomed, and shows a bus's name
        and the parts of its price on hover. The Matplotlib figure's `savefig` writes PNG, PDF or
        SVG.

    Raises
    ------
    LookupError
        If the run ended without prices.
    InputError
        If the result has no such period.

    Examples
    --------
    >>> import cppa
    >>> from cppa.report import plot_prices
    >>> result = cppa.price(cppa.read_case("resources/demo"), model="dc")
    >>> plot_prices(result).layout.title.text
    'demo: dc under ch'
    >>> plot_prices(result, static=True).savefig("prices.png")
    """
    if not result.has_prices:
        raise LookupError("no prices, the run ended {status}: {message}".format(**result.summary))
    run = run_of_result(result if period is None else result.period(period))
    price_map = map_of_run(run)
    title = "{case}: {model} under {rule}".format(**result.summary)
    if run.is_day and static:
        title += f", mean of {run.summary['periods']} periods"
    elif "period" in run.summary:
        title += f", period {run.summary['period']}"
    if result.status == "limit":
        title += ", not converged"

    # Each library takes a while to import, so only the one that draws is loaded.
    if static:
        from cppa.report.maps.for_print import print_figure
        from cppa.report.style import print_style

        with print_style():
            return print_figure({title: price_map})

    from plotly.graph_objects import Figure

    figure, note = zoomable_map(run, price_map)
    if run.is_day:
        add_slider(figure)
    return Figure(figure).update_layout(
        title={"text": plain(title), "subtitle": {"text": note}},
        height=HEIGHT,
        margin={"t": TITLE_ROOM},
    )
