"""The data that a page's scripts read: its tables in full, and what a reader may choose.

Packed, a row takes a fifth of the room that it would as HTML, so no table has to be cut short.
"""

import base64
import json
import zlib
from typing import Any

from polars import col

from cppa.report.charts.series import by_period
from cppa.report.runs import Run
from cppa.report.screen_style import as_shown
from cppa.report.table import Table


def packed(content: Any) -> str:
    """JSON, deflated and in base64, which has no character that HTML would read as markup."""
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(zlib.compress(text.encode())).decode()


def table_data(table: Table) -> dict[str, Any]:
    """A table as sheet.js takes it."""
    columns = [
        {
            "name": name,
            "title": column.title,
            "unit": column.unit,
            "isText": column.number is None,
            "cells": table.texts(name),
            "published": table.published(name),
        }
        for name, column in table.shown().items()
    ]
    return {
        "columns": columns,
        "height": table.frame.height,
        "note": table.note,
        "averages": table.averages(),
        "groupStarts": table.group_starts(),
    }


def choices(run: Run) -> dict[str, Any] | None:
    """The periods and the buses that a reader may choose, and in a day each bus's prices."""
    if not run.has_prices:
        return None
    nodes = run.tables["nodes"].sort("bus", maintain_order=True)
    buses = nodes.unique("bus", keep="first", maintain_order=True)
    buses = buses.select(col("bus").cast(str), "name", "area", "zone")
    found: dict[str, Any] = {"buses": buses.rows() if run.has_map else [], "periods": []}
    if run.is_day:
        numbers, prices = by_period(run, nodes, col("bus").cast(str), "price_p")
        of_bus = dict(zip(numbers, prices.tolist(), strict=True))
        found["prices"] = [as_shown(of_bus.get(bus, [])) for bus in buses["bus"]]
        found["periods"] = list(run.periods_to_choose().items())
    return found
