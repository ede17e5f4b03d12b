"""The two settlements of one day, by participant. Money is counted in whole cents.

The day-ahead schedule is paid day-ahead prices, and what differs from it real-time prices. Loads
share the cost of reserves and of make-whole payments by the energy that they took. The operator's
row has the other side of it all, which for energy is the congestion rent.
"""

import numpy as np
import polars as pl
from polars import col

from cppa.market.ledger import NAMES
from cppa.program.arrays import Floats
from cppa.simulation.books import DayBooks
from cppa.simulation.real_time import planned_periods

CENTS = 100
PAYMENTS = (
    *("day_ahead_energy", "day_ahead_reserve", "real_time_energy", "real_time_reserve"),
    *("other", "make_whole", "reserve_charge", "uplift_charge"),
)
MONEY = (*PAYMENTS, "total", "cost", "profit")
ENERGY = ("day_ahead_mwh", "deviation_mwh")


def statement(day_ahead: DayBooks, real_time: DayBooks | None) -> pl.DataFrame:
    """What each participant receives, which is negative for one that pays."""
    last = real_time or day_ahead
    names = pl.concat(each.accounts.select(NAMES) for each in (day_ahead, last))
    names = names.unique(maintain_order=True)

    def aligned(accounts: pl.DataFrame) -> pl.DataFrame:
        rows = names.join(accounts, NAMES, "left", maintain_order="left").drop(NAMES)
        other = pl.sum_horizontal(col("^revenue_.*$").exclude("revenue_energy", "revenue_reserve"))
        columns = ("energy", "revenue_energy", "revenue_reserve", "cost", "deficit")
        return rows.fill_null(0.0).select(*columns, other=other)

    forward, actual = aligned(day_ahead.accounts), aligned(last.accounts)
    deviation = actual - (aligned(_bought_back(day_ahead, real_time)) if real_time else actual)
    money = pl.DataFrame(
        {
            "day_ahead_energy": forward["revenue_energy"],
            "day_ahead_reserve": forward["revenue_reserve"],
            "real_time_energy": deviation["revenue_energy"],
            "real_time_reserve": deviation["revenue_reserve"],
            "other": forward["other"] + deviation["other"],
        }
    )
    cents = {column.name: _cents(column.to_numpy()) for column in money}
    cost = _cents(actual["cost"].to_numpy())

    kinds = last.loop.participants
    is_covered = names["kind"].is_in([each.kind for each in kinds if each.is_made_whole_by_day])
    # A loss beyond those of the two schedules at their own prices comes of not delivering.
    caused = forward["deficit"].clip(0) + actual["deficit"].clip(0) * (real_time is not None)
    loss = np.minimum(cost - sum(cents.values()), _cents(caused.to_numpy()))
    cents["make_whole"] = np.maximum(loss, 0) * is_covered.to_numpy()

    buys = names["kind"].is_in([each.kind for each in kinds if not each.sells]).to_numpy()
    taken = np.maximum(-actual["energy"].to_numpy(), 0) * buys
    reserves = cents["day_ahead_reserve"].sum() + cents["real_time_reserve"].sum()
    cents["reserve_charge"] = -_shared(reserves, taken)
    cents["uplift_charge"] = -_shared(cents["make_whole"].sum(), taken)

    cents = {name: np.append(values, -values.sum()) for name, values in cents.items()}
    cents["total"] = np.sum(list(cents.values()), axis=0)
    cents["cost"] = np.append(cost, 0)
    cents["profit"] = cents["total"] - cents["cost"]
    operator = pl.DataFrame([("operator", None, None)], names.schema, orient="row")
    return pl.concat([names, operator]).with_columns(
        day_ahead_mwh=np.append(forward["energy"], 0) + 0.0,
        deviation_mwh=np.append(actual["energy"] - forward["energy"], 0) + 0.0,
        **{name: cents[name] / CENTS + 0.0 for name in MONEY},
    )


def _bought_back(day_ahead: DayBooks, real_time: DayBooks) -> pl.DataFrame:
    """The accounts of the day-ahead schedule at the prices of real time."""
    periods = planned_periods(day_ahead.case, real_time.case)
    tables = {name: table.clear() for name, table in real_time.tables.items()}
    for name in tables.keys() & day_ahead.tables.keys() - {"flows", "voltages", "limits"}:
        rows = periods.join(day_ahead.tables[name], left_on="planned", right_on="period")
        tables[name] = rows.drop("planned")
    return real_time.ledger.accounts(real_time.loop.participants, real_time.read(tables))


def _cents(dollars: Floats) -> Floats:
    return np.round(dollars * CENTS)


def _shared(cents: float, weights: Floats) -> Floats:
    """Whole cents that add up, each within one of its share. With no weight nobody is charged."""
    if not weights.any():
        return weights
    reached = np.cumsum(weights)
    return np.diff(np.round(cents * (reached / reached[-1])), prepend=0)
