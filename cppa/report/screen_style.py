"""The look that all Plotly figures share."""

import html
from collections.abc import Iterable
from math import isnan
from typing import Any

Trace = dict[str, Any]

INK = "#22272e"
FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, Helvetica, Arial, sans-serif'
LAYOUT: dict[str, Any] = {
    "font": {"family": FONT, "size": 12, "color": INK},
    "plot_bgcolor": "white",
    "hovermode": "closest",
    "hoverlabel": {
        "bgcolor": "white",
        "bordercolor": "#b6bdc5",
        "align": "left",
        "namelength": -1,
        "font": {"family": FONT, "color": INK},
    },
    # Plotly offers to upload a chart unless told not to, and a case may be confidential.
    "modebar": {"remove": ["sendChartToCloud", "select", "lasso"]},
}


def as_shown(values: Iterable[float | None], decimals: int = 2) -> list[float | None]:
    """Round once, and exactly as a table does, so that a figure is the same all over a page.

    NumPy and Polars multiply before they round, which can differ by a cent. JSON has no NaN.
    """
    return [None if v is None or isnan(v) else round(float(v), decimals) + 0.0 for v in values]


def plain(text: str) -> str:
    """Text that Plotly shows as it is. It would act on tags, on $…$ and on %{…}."""
    return html.escape(text, quote=False).replace("$", "&#36;").replace("%{", "&#37;{")
