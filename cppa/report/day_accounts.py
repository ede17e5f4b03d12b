"""What each unit, storage unit and load of a day does and earns, over the whole horizon."""

from dataclasses import replace

import polars as pl
from polars import col

from cppa.report.columns import COLUMNS, Column, fixed, in_mwh
from cppa.report.runs import Run
from cppa.report.table import Table
from cppa.results.horizon import (
    time_sum,
)

PARTICIPANT = ("kind", "bus", "id")
ENERGY = Column("Energy", "MWh", fixed(1))


def units(run: Run) -> Table:
    """Each generator's time on, starts, output and earnings, the largest output first."""
    commitment = col("commitment").sort_by("period")
    schedules = (
        run.with_hours("dispatch")
        .filter(kind="generator")
        .group_by(PARTICIPANT, maintain_order=True)
        .agg(
            hours_on=time_sum("commitment"),
            starts=commitment.diff().clip(0).sum().round(2),
            peak=col("p").max(),
        )
    )
    frame = _accounts(run, "generator").join(schedules, PARTICIPANT, maintain_order="left")
    earnings = [name for name in ("payment", "payment_q", "reserve_payment") if name in frame]
    frame = frame.select(
        "bus", "name", "id", "hours_on", "starts", "peak", "p", "price_p", *earnings
    )
    note = "Starts are those after the first period. The price is what a MWh of output earned."
    return Table("payments", "Generators", note, frame, _payment_columns("Earns"))


def stores(run: Run) -> Table:
    """What each storage unit takes, gives and earns."""
    if "storage" not in run.tables:
        return Table("storage", "Storage units", "", pl.DataFrame())
    by_store = run.with_hours("storage").group_by("bus", "id")
    sums = by_store.agg(time_sum("charge"), time_sum("discharge"), col("level").max())
    frame = _accounts(run, "storage").join(sums, ["bus", "id"], maintain_order="left")
    frame = frame.select(
        "bus", "name", "id", "charge", "discharge", "level", "payment", "payment_q"
    )
    columns = in_mwh("charge", "discharge") | {"level": Column("Highest level", "MWh", fixed(1))}
    note = "Earnings are what it sells less what it buys."
    return Table("storage", "Storage units", note, frame, columns | _payment_columns("Earns"))


def loads(run: Run) -> Table:
    """What each load takes and pays, the largest first."""
    frame = _accounts(run, "load").with_columns(-col("payment", "payment_q"), -col("price_p"))
    frame = frame.select("bus", "name", "id", "p", "price_p", "payment", "payment_q")
    return Table("payments", "Loads", "", frame, _payment_columns("Pays"))


def _accounts(run: Run, kind: str) -> pl.DataFrame:
    """The MWh and the money of each participant of this kind, and the money for each MWh."""
    reactive = pl.when(col("payment_q").count() > 0).then(col("payment_q").sum())
    accounts = (
        run.with_hours("payments")
        .filter(kind=kind)
        .group_by(PARTICIPANT, maintain_order=True)
        .agg(time_sum("p"), col("payment").sum(), payment_q=reactive)
        .with_columns(price_p=pl.when(col("p").round(1) != 0).then(col("payment") / col("p")))
        .join(run.bus_names, "bus", "left", maintain_order="left")
        .sort("p", descending=True, maintain_order=True)
    )
    if kind != "generator" or "reserves" not in run.tables:
        return accounts
    earned = run.tables["reserves"].group_by("bus", "id").agg(reserve_payment=col("payment").sum())
    accounts = accounts.join(earned, ["bus", "id"], "left", maintain_order="left")
    return accounts.with_columns(col("reserve_payment").fill_null(0.0))


def _payment_columns(verb: str) -> dict[str, Column]:
    return {
        "p": ENERGY,
        "price_p": replace(COLUMNS["price_p"], title="Mean price"),
        "payment": Column(verb, "$", fixed(0)),
        "payment_q": Column("For reactive power", "$", fixed(0)),
    }
