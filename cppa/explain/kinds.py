"""The rows of the table `limits`, whatever they are limits of."""

from typing import NamedTuple

import polars as pl

from cppa.program.arrays import Floats

BUS_NAME = pl.format("bus {}", "bus")
SHUNT_NAME = pl.format("shunt-{}-{}", "bus", "id")
POWER = {"p": "MW", "q": "MVAr"}
# A shadow price is in $/h for each unit of its limit, which for power has a shorter name.
PRICE_UNITS = {"MW": "$/MWh", "MVA": "$/MVAh", "MVAr": "$/MVArh"}


class LimitKind(NamedTuple):
    """Where the limits of one kind are in a Grid, and how they are named."""

    table: str
    column: str
    unit: str
    name: pl.Expr  # of the element


def limit_rows(
    label: str, kind: LimitKind, elements: pl.DataFrame, shadow_price: Floats
) -> pl.DataFrame:
    """A row for each of `elements`, which has the columns that `kind` reads."""
    two_ends = "to_bus" in elements.columns
    return elements.select(
        kind=pl.lit(label),
        element=kind.name,
        bus="from_bus" if two_ends else "bus",
        to_bus="to_bus" if two_ends else pl.lit(None, pl.Int64),
        limit=kind.column,
        limit_unit=pl.lit(kind.unit),
        shadow_price=pl.Series(shadow_price, dtype=pl.Float64),
        unit=pl.lit(PRICE_UNITS.get(kind.unit, f"$/h per {kind.unit}")),
    )


def ranked(tables: list[pl.DataFrame]) -> pl.DataFrame:
    """Join tables of `limit_rows`, the most valuable first. The rows of one limit are summed.

    `worth` is the $/h gained by easing a limit by 1%, which compares across units.
    """
    rows = pl.concat(tables)
    limits = rows.group_by(pl.exclude("shadow_price"), maintain_order=True).sum()
    worth = pl.col("shadow_price") * pl.col("limit").abs() / 100
    return limits.select(*rows.columns, worth=worth).sort(
        "worth", "shadow_price", descending=True, maintain_order=True
    )
