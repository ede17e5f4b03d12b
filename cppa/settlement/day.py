"""The redispatch of a market with periods, storage, reserves, unit limits or security.

That is the market priced under ac with its commitments pinned, which keeps all of those rows.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from polars import col

from cppa.case.outages import GENERATOR_NAME
from cppa.case.schema import DAY_TABLES, complete_table
from cppa.case.tables import Case
from cppa.explain import violations
from cppa.model.grid import Grid
from cppa.model.market.commitment import commitment_range
from cppa.results.result import Result
from cppa.settlement.accounts import TOTALS
from cppa.settlement.ledger import NAMES, ledger
from cppa.settlement.opportunity import Books
from cppa.settlement.outcome import Redispatch
from cppa.settlement.priced import grid_of, price_again
from cppa.settlement.schedule import Prices, real_names, rows_of

POINT_TABLES = ("dispatch", "flows", "voltages", "violations", "storage", "reserves")
FROM_THE_AC_RUN = ("welfare", "residuals", "solver", *violations.TOTALS.values())


def is_plain_interval(case: Case, result: Result) -> bool:
    """Whether a market is one interval in which units have nothing but a range and a cost."""
    day_tables = set(DAY_TABLES) - {"emergency_ratings"}
    secure = result.summary["settings"].get("secure")
    return not secure and all(getattr(case, name).is_empty() for name in day_tables)


def redispatch_day(case: Case, result: Result, committed: Result, solver: str | None) -> Redispatch:
    """Move the schedule of `committed` to the AC grid, and settle it at the prices of `result`."""
    grid = grid_of(case, result)
    whole_solve: dict[str, Any] = {"method": "auto", "rounds": None, "time_limit": None, "cuts": {}}
    final = price_again(
        _pinned(case, grid, committed),
        result,
        model="ac",
        rule="ip",
        loops=False,
        i2=False,
        solver=solver or "auto",
        **whole_solve,
    )
    if final.status != "optimal":
        status = "infeasible" if final.status == "infeasible" else "failed"
        message = f"with these commitments on the AC grid: {final.summary['message']}"
        return Redispatch({"status": status, "message": message}, {})

    participants = _participants(Books(grid, True, final.tables), result, committed)
    summary: dict[str, Any] = {key: final.summary[key] for key in FROM_THE_AC_RUN}
    summary |= {name: float(participants[name].sum()) for name in TOTALS}
    tables = {name: final.tables[name] for name in POINT_TABLES if name in final.tables}
    if "reserves" in tables:  # the AC run's own prices are not those that are paid
        tables["reserves"] = tables["reserves"].drop("price", "payment")
    if "storage" in tables:
        tables["storage"] = tables["storage"].drop("energy_value")
    return Redispatch(summary, {"participants": participants, **tables})


def _pinned(case: Case, grid: Grid, committed: Result) -> Case:
    """The case with a series that fixes each open commitment as it was cleared."""
    units = grid.generators
    rows = rows_of(grid, units, committed.dispatch.filter(kind="generator"), "bus", "id")
    lower, upper = commitment_range(grid)
    pins = real_names(grid, units.table.select("bus", "id")).select(
        "period",
        table=pl.lit("generators"),
        element=GENERATOR_NAME,
        column=pl.lit("commitment"),
        value=rows["commitment"],
    )
    series = pl.concat([case.series, complete_table("series", pins.filter(lower < upper))])
    return replace(case, series=series)


def _participants(books: Books, result: Result, committed: Result) -> pl.DataFrame:
    """The columns of a single interval's table, with mean MW. Reactive power is not paid for."""
    grid = books.grid
    prices = Prices.read(grid, result.tables)._replace(reactive=np.zeros(len(grid.buses)))
    cleared = ledger(grid, prices, books.read(committed.tables))
    per_mwh = pl.when(kind="load").then(-1.0).otherwise(1.0) / grid.timeline.hours.sum()
    return books.accounts(prices).select(
        *NAMES,
        "price_p",
        p_cleared=per_mwh * cleared["energy"] + 0.0,
        p=per_mwh * col("energy") + 0.0,
        payment=col("revenue_energy") + col("revenue_reserve"),
        utility="profit",
        mwp="mwp",
        gloc="gloc",
        lloc="lloc",
        rdc=(pl.lit(cleared["profit"]) - col("profit")).clip(0),
        rdc_fixed_payments=(col("cost") - cleared["cost"]).clip(0),
    )
