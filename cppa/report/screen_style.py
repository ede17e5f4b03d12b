"""The look that all Plotly figures share."""

import html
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


def plain(text: str) -> str:
    """Text that Plotly shows as it is. It would read tags as markup, and $…$ as a formula."""
    return html.escape(text, quote=False).replace("$", "&#36;")
