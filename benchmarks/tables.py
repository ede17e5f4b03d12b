"""Tables as the manual prints them."""

from typing import Any

import polars as pl

import cppa


def markdown(table: pl.DataFrame) -> str:
    """Numbers get two or three digits, which is all that a timing is good for."""
    rows = [table.columns, ["---"] * table.width, *(map(_cell, row) for row in table.iter_rows())]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def outcome(result: cppa.Result) -> str:
    """A result's status, which says so if it took a fallback."""
    return f"{result.status} after a fallback" if result.summary["fallbacks"] else result.status


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return "–" if value is None else str(value)
    if value >= 100:
        return f"{value:.0f}"
    return f"{value:.3g}" if value >= 1 else f"{value:.2g}"
