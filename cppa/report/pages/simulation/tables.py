"""The tables of a simulation's pages, and how their columns are headed."""

from pathlib import Path

import polars as pl
from polars import col

from cppa.files.single import read_table
from cppa.report.columns import PRICE, Column, fixed
from cppa.report.runs import UNIT_NAME
from cppa.report.table import Table
from cppa.simulation.store import KIND

_WHOLE, _TENTHS, _CENTS = fixed(0), fixed(1), fixed(2)
_TEXTS = "bus name month kind limit fuel participant date market status simulation scenario"
COLUMNS = {name: Column(name.capitalize()) for name in _TEXTS.split()} | {
    "day": Column("Day", "", _WHOLE),
    "days": Column("Days", "", _WHOLE),
    "mean_price": Column("Mean price", PRICE, _CENTS),
    "load_weighted_price": Column("Load-weighted", PRICE, _CENTS),
    "price_min": Column("Lowest", PRICE, _CENTS),
    "price_max": Column("Highest", PRICE, _CENTS),
    "hours": Column("Binding", "h", _TENTHS),
    "rent": Column("Rent", "$", _WHOLE),
    "mean_shadow_price": Column("Mean shadow price", "", _CENTS),
    "max_shadow_price": Column("Highest", "", _CENTS),
    "unit": Column("Unit"),
    "energy": Column("Energy", "MWh", _WHOLE),
    "curtailed": Column("Curtailed", "MWh", _WHOLE),
    "co2": Column("CO₂", "t", _WHOLE),
    "starts": Column("Starts", "", _WHOLE),
    "day_ahead_energy": Column("Day-ahead energy", "$", _WHOLE),
    "real_time_energy": Column("Deviations", "$", _WHOLE),
    "reserve": Column("Reserves", "$", _WHOLE),
    "charges": Column("Other", "$", _WHOLE),
    "make_whole": Column("Make-whole", "$", _WHOLE),
    "total": Column("Received", "$", _WHOLE),
    "cost": Column("Cost", "$", _WHOLE),
    "profit": Column("Profit", "$", _WHOLE),
    "mip_gap": Column("Gap", "", "{:.2%}".format),
    "penalty_hours": Column("At a penalty", "h", _TENTHS),
    "commitments": Column("Units in another state", "", _WHOLE),
    "output": Column("Output apart", "MW", _TENTHS),
    "stored_energy": Column("Storage apart", "MWh", _TENTHS),
    "welfare_change": Column("Change", "$", "{:+z,.0f}".format),
    "within_gaps": Column("Within the gaps"),
    "gap_cost": Column("Gaps", "$", _WHOLE),
    "storage_profit": Column("Storage's profit", "$", _WHOLE),
    "seams_apart": Column("Seams with a jump", "", _WHOLE),
}


def table(name: str, title: str, frame: pl.DataFrame, note: str = "") -> Table:
    """A table with the headings of these pages."""
    return Table(name, title, note, frame, COLUMNS)


def earnings_by_participant(earnings: pl.DataFrame, units: pl.DataFrame) -> pl.DataFrame:
    """Each participant's sums, with its `fuel` or else its kind, and the most profit first."""
    fuels = units.select("bus", "id", "fuel", kind=pl.lit("generator"))
    name = pl.when(kind="load").then(pl.format("load-{}-{}", "bus", "id")).otherwise(UNIT_NAME)
    rows = earnings.join(fuels, ["kind", "bus", "id"], "left").select(
        "kind",
        participant=pl.coalesce(name, "kind"),
        fuel=pl.coalesce("fuel", col("kind").str.to_titlecase()),
        day_ahead_energy="day_ahead_energy",
        real_time_energy="real_time_energy",
        reserve=col("day_ahead_reserve") + col("real_time_reserve"),
        make_whole="make_whole",
        charges=col("other") + col("reserve_charge") + col("uplift_charge"),
        total="total",
        cost="cost",
        profit="profit",
    )
    return rows.sort(-col("profit"), "participant")


def seams_of(folder: Path) -> pl.DataFrame:
    """Those of a simulation that was joined from partitions, and otherwise none."""
    path = folder / "seams.parquet"
    return read_table(path, KIND) if path.exists() else pl.DataFrame()
