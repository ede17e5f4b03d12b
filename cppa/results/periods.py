"""From the stacked grid back to periods: real bus numbers, a `period` column and true prices."""

import re
from collections.abc import Mapping

import numpy as np
import polars as pl
from polars import col

from cppa.case.outages import BRANCH_NAME
from cppa.model.periods import PERIOD_STRIDE, Timeline

# Only cppa reads these, and it reads them on the stacked grid.
STACKED_TABLES = ("pool", "restart", "linearisation", "sensitivity")
BUS_COLUMNS = ("bus", "from_bus", "to_bus", "reference")
NAME_COLUMNS = ("element", "outage")
# The columns that hold a dual, which on the stacked grid is the period's weight times a price.
DUAL_COLUMNS = re.compile(r"price_.*|shadow_price|worth|energy|loss|congestion|voltage")
STACKED_NUMBER = re.compile(r"\d{12,18}")


def fold_tables(timeline: Timeline, tables: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """Turn the tables of a stacked grid into those of its periods.

    A table that has a `period` column already, counted from 1, is taken to have true prices.
    A single interval's tables have no such column.
    """
    if len(timeline) == 1:
        return {name: table.drop("period", strict=False) for name, table in tables.items()}
    return {
        name: table if name in STACKED_TABLES else _fold(timeline, table)
        for name, table in tables.items()
    }


def fold_text(timeline: Timeline, text: str) -> str:
    """Put the real number in place of each stacked bus number in a text."""
    if len(timeline) == 1:
        return text

    def real_number(match: re.Match[str]) -> str:
        number = int(match[0])
        period = int(timeline.period_of(np.array([number]))[0])
        bus = number - period * PERIOD_STRIDE
        is_stacked = period < len(timeline) and bus in timeline.bus_numbers
        return str(bus) if is_stacked else match[0]

    return STACKED_NUMBER.sub(real_number, text)


def _fold(timeline: Timeline, table: pl.DataFrame) -> pl.DataFrame:
    buses = [name for name in BUS_COLUMNS if name in table.columns]
    if not buses:
        return table
    if "period" not in table.columns:
        numbers = table.select(pl.coalesce(*buses, 0)).to_series().to_numpy()[: table.height]
        period = timeline.period_of(numbers)
        duals = [name for name in table.columns if DUAL_COLUMNS.fullmatch(name)]
        table = table.with_columns(col(duals) / timeline.weights[period], period=period + 1)
    table = table.with_columns(_real_bus(col(name)) for name in buses)
    for name in NAME_COLUMNS:
        if name == "element" and "rent" in table.columns:  # every branch, so take the quick way
            table = table.with_columns(element=BRANCH_NAME)
        elif name in table.columns:
            real = {text: fold_text(timeline, text) for text in table[name].drop_nulls().unique()}
            table = table.with_columns(col(name).replace(real))
    return table.select("period", pl.exclude("period"))


def _real_bus(number: pl.Expr) -> pl.Expr:
    half = PERIOD_STRIDE // 2
    return (number + half) % PERIOD_STRIDE - half
