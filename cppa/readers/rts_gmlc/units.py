"""RTS-GMLC's units: their costs from heat rates, their limits and fuels, and its storage."""

from collections import defaultdict
from math import nan
from typing import Any

import numpy as np
import polars as pl
from polars import col

from cppa.readers.costs import Cost, CostError, blocks_of, piecewise_cost, with_costs
from cppa.readers.rts_gmlc.tables import Table

ALWAYS_ON = ("WIND", "PV", "RTPV", "HYDRO", "ROR", "SYNC_COND")
IS_COMMITTED = ~col("type").is_in([*ALWAYS_ON, "CSP", "STORAGE"])
STARTS = ("Hot", "Warm", "Cold")
TONNES_IN_A_POUND = 0.45359237e-3
# Egret rounds the points of a fuel curve to so many decimals of MW and of MMBtu.
EGRET_DECIMALS = (1, 2)

Row = dict[str, Any]


def read_units(table: Table, comparable: bool) -> pl.DataFrame:
    """Every row of gen.csv, in a Case's words."""
    ids = table.texts("GEN UID")
    table.require(ids != "", "GEN UID", "is empty")
    table.require(ids.is_first_distinct(), "GEN UID", "is there twice")
    points = [title[len("Output_pct_") :] for title in table.titles if "Output_pct_" in title]
    points.sort(key=lambda point: (len(point), point))
    rates = ["HR_avg_0", *(f"HR_incr_{point}" for point in points[1:])]
    number = table.numbers
    return pl.DataFrame({"bus": table.whole_numbers("Bus ID"), "id": ids}).with_columns(
        type=table.texts("Unit Type").str.to_uppercase(),
        category=table.texts("Category"),
        fuel=table.texts("Fuel").replace("", None),
        p_min=number("PMin MW"),
        p_max=number("PMax MW"),
        q_min=number("QMin MVAR", 0.0),
        q_max=number("QMax MVAR", 0.0),
        min_up=number("Min Up Time Hr"),
        min_down=number("Min Down Time Hr"),
        ramp=60 * number("Ramp Rate MW/Min"),
        fuel_price=number("Fuel Price $/MMBTU"),
        vom=0.0 if comparable else number("VOM", 0.0),
        pounds=number("Emissions CO2 Lbs/MMBTU", 0.0),
        shares=pl.concat_list(number(f"Output_pct_{point}", nan) for point in points or "0"),
        rates=pl.concat_list(number(title, nan) for title in rates),
        lags=pl.concat_list(number(f"Start Time {kind} Hr") for kind in STARTS),
        heats=pl.concat_list(number(f"Start Heat {kind} MBTU") for kind in STARTS),
        start_cost=number("Non Fuel Start Cost $", 0.0),
        stop_cost=0.0 if comparable else number("Non Fuel Shutdown Cost $", 0.0),
    )


def generator_tables(units: pl.DataFrame, table: Table, comparable: bool) -> dict[str, Any]:
    """The generators, and the tables that go with them."""
    diagnostics = table.diagnostics
    what = "solar thermal units (CSP) are left out, with their heat stores and inflows"
    diagnostics.assume_rows(units, col("type") == "CSP", what, "{id}")
    units = units.filter(~col("type").is_in(["CSP", "STORAGE"]))
    units = units.with_columns(may_switch=IS_COMMITTED, on_cost=0.0)
    costs, starts = [], []
    columns: dict[str, list[float]] = defaultdict(list)
    for unit in units.iter_rows(named=True):
        cost, heat_rate, steps = Cost(linear=unit["vom"]), 0.0, {0.0: 0.0}
        if unit["may_switch"]:
            steps = _start_costs(unit)
            try:
                cost, heat_rate = _running_cost(unit, comparable)
            except CostError as error:
                diagnostics.refuse(f"unit {unit['id']}: {error}")
        costs.append(cost)
        columns["co2"].append(unit["pounds"] * heat_rate * TONNES_IN_A_POUND)
        columns["start_cost"].append(steps[max(steps)])
        if len(steps) > 1:
            key = {"bus": unit["bus"], "id": unit["id"]}
            starts += [key | {"hours_off": lag, "cost": each} for lag, each in steps.items()]
    units = with_costs(units.with_columns(**pl.DataFrame(columns).to_dict()), costs, "p")
    diagnostics.assume(
        "every thermal unit begins on at PMin and free to stop, and starts and stops at PMin"
    )
    diagnostics.assume("a unit's CO₂ for each MWh is that at its full output; starts emit none")
    limits = units.filter("may_switch").with_columns(
        ramp_up="ramp",
        ramp_down="ramp",
        start_limit="p_min",
        stop_limit="p_min",
        hours_in_state=col("min_up") + 1,
        p_initial="p_min",
    )
    return {
        "generators": units,
        "blocks": blocks_of(units, costs, "p"),
        "fuels": units,
        "unit_limits": limits,
        "start_costs": pl.DataFrame(starts),
    }


def _running_cost(unit: Row, comparable: bool) -> tuple[Cost, float]:
    """A thermal unit's cost, and its MMBtu for each MWh at full output."""
    shares, rates = np.array(unit["shares"]), np.array(unit["rates"])
    is_given = ~np.isnan(shares)
    if not is_given[0] or np.isnan(rates[is_given]).any():
        raise CostError("it needs Output_pct_0, and a heat rate for each Output_pct")
    outputs = shares[is_given] * unit["p_max"]
    if comparable:
        outputs = np.array([round(each, EGRET_DECIMALS[0]) for each in outputs.tolist()])
    heat = (np.diff(outputs, prepend=0.0) * rates[is_given] / 1000).cumsum()  # of Btu/kWh
    if comparable:
        heat = np.array([round(each, EGRET_DECIMALS[1]) for each in heat.tolist()])
    hourly = heat * unit["fuel_price"] + outputs * unit["vom"]
    cost = piecewise_cost(outputs, hourly, unit["p_min"], unit["p_max"])
    return cost, heat[-1] / outputs[-1] if outputs[-1] else 0.0


def _start_costs(unit: Row) -> dict[float, float]:
    """The cost of a start by the hours off from which it applies. Of equal lags, the colder."""
    return {
        max(lag, unit["min_down"]): heat * unit["fuel_price"] + unit["start_cost"]
        for lag, heat in zip(unit["lags"], unit["heats"], strict=True)
    }


def read_storage(units: pl.DataFrame, of_units: Table, volumes: Table) -> pl.DataFrame:
    """The storage units, each with the volume of its head."""
    heads = pl.DataFrame(
        {
            "id": volumes.texts("GEN UID"),
            "energy_max": 1000 * volumes.numbers("Max Volume GWh"),
            "energy_initial": 1000 * volumes.numbers("Initial Volume GWh"),
        }
    ).filter(volumes.texts("position").str.to_lowercase() == "head")
    storage = units.with_columns(
        charge_max=of_units.numbers("Pump Load MW"),
        discharge_max="p_max",
        charge_efficiency=of_units.numbers("Storage Roundtrip Efficiency") / 100,
        discharge_cost="vom",
    ).filter(type="STORAGE")
    storage = storage.join(heads, on="id", how="left", maintain_order="left")
    volumes.diagnostics.refuse_rows(storage, col("energy_max").is_null(), "{id} has no head")
    volumes.diagnostics.raise_problems()
    volumes.diagnostics.assume(
        "storage has the volume of its head, and its round trip's loss as it charges; the "
        "reservoirs of hydro units are not used"
    )
    return storage
