"""The columns of a Case's tables, with their types and defaults.

Power is in MW and MVAr, prices in $/MWh, angles in degrees, voltages in per unit and
impedances in per unit on `base_mva`. A limit that does not exist is infinite.
"""

from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

import polars as pl


class Column(NamedTuple):
    """A column's type, and its default. The default `...` means that a value must be given."""

    dtype: type[pl.DataType]
    default: Any = ...


BUS_COLUMNS = ("bus", "from_bus", "to_bus")

BUS = Column(pl.Int64)
NUMBER = Column(pl.Float64)
TEXT = Column(pl.String)
ID = Column(pl.String, "1")
PERIOD = Column(pl.Int64)
ZERO = Column(pl.Float64, 0.0)
ONE = Column(pl.Float64, 1.0)
NUMBER_OR_NULL = Column(pl.Float64, None)
TEXT_OR_NULL = Column(pl.String, None)
NO_LOWER = Column(pl.Float64, -inf)
NO_UPPER = Column(pl.Float64, inf)
YES = Column(pl.Boolean, True)
NO = Column(pl.Boolean, False)

SCHEMA: dict[str, dict[str, Column]] = {
    "buses": {
        "bus": BUS,
        "name": Column(pl.String, ""),
        "in_service": YES,  # whatever is attached to a bus out of service is out too
        "reference": NO,
        "internal": NO,  # made by a reader, such as a transformer's star point; never priced
        "v_min": Column(pl.Float64, 0.9),
        "v_max": Column(pl.Float64, 1.1),
    },
    "branches": {
        "from_bus": BUS,
        "to_bus": BUS,
        "circuit": ID,
        "in_service": YES,
        "r": ZERO,
        "x": NUMBER,
        "b": ZERO,  # total charging, half at each end of the impedance, inside the tap
        "g_from": ZERO,  # the four end shunts sit at the buses, outside the tap
        "b_from": ZERO,
        "g_to": ZERO,
        "b_to": ZERO,
        "tap": ONE,  # at the from end
        "shift": ZERO,
        "rating": NO_UPPER,  # MVA
        "limits_current": NO,  # the rating scales with voltage
        "angle_min": NO_LOWER,
        "angle_max": NO_UPPER,
    },
    # With commitment u: p_min·u ≤ p ≤ p_max·u, and the same for q. The hourly cost is
    # on_cost·u + cost_p·p + cost_p2·p² + cost_q·q + cost_q2·q² + the cost of its blocks.
    "generators": {
        "bus": BUS,
        "id": ID,
        "in_service": YES,  # available to the market, whether on or off
        "was_on": YES,
        "may_switch": NO,  # may stop if it was on, may start if it was off
        "p_min": ZERO,  # ramp limits included
        "p_max": NUMBER,
        "q_min": ZERO,
        "q_max": ZERO,
        "q_per_p": NUMBER_OR_NULL,  # holds q = q_per_p·p unless null
        "on_cost": ZERO,  # $/h
        "start_cost": ZERO,  # $
        "stop_cost": ZERO,  # $
        "cost_p": ZERO,
        "cost_p2": ZERO,
        "cost_q": ZERO,
        "cost_q2": ZERO,
        "p_origin": ZERO,  # a unit with blocks makes p = p_origin·u + its cleared blocks
        "q_origin": ZERO,
    },
    # A load takes t·p and t·q with t_min ≤ t ≤ t_max. With blocks, t·p is their cleared sum.
    "loads": {
        "bus": BUS,
        "id": ID,
        "in_service": YES,
        "p": NUMBER,
        "q": ZERO,
        "t_min": ONE,  # ramp limits included
        "t_max": ONE,
    },
    # `kind` is "offer" (a generator's p), "offer_q" (its q) or "bid" (a load's p). Any order.
    "blocks": {"kind": TEXT, "bus": BUS, "id": ID, "width": NUMBER, "price": NUMBER},
    "shunts": {
        "bus": BUS,
        "id": ID,
        "in_service": YES,
        "g": ZERO,  # MW drawn at 1 p.u.
        "b": ZERO,  # MVAr injected at 1 p.u.; a switched shunt's setting in the file
        "switched": NO,
        "b_min": ZERO,  # a switched shunt's range
        "b_max": ZERO,
    },
    # A DC link takes p at its from bus, delivers p − loss_fixed − loss_share·p, and injects
    # reactive power at both ends. Its hourly cost is on_cost + cost_p·p + cost_p2·p².
    "links": {
        "from_bus": BUS,
        "to_bus": BUS,
        "circuit": ID,
        "in_service": YES,
        "p_min": NUMBER,
        "p_max": NUMBER,
        "q_from_min": ZERO,
        "q_from_max": ZERO,
        "q_to_min": ZERO,
        "q_to_max": ZERO,
        "loss_fixed": ZERO,
        "loss_share": ZERO,
        "on_cost": ZERO,
        "cost_p": ZERO,
        "cost_p2": ZERO,
    },
    # One row an event; `outage` is "FROM-TO-CIRCUIT" for a branch or "gen-BUS-ID" for a unit.
    # An event that could not be read is "unread: REASON", and is refused when it is asked for.
    "contingencies": {"name": TEXT, "outage": TEXT},
    # Where buses are, for tables and maps. It moves no price, and a bus may have no row.
    "sites": {
        "bus": BUS,
        "area": TEXT_OR_NULL,
        "zone": TEXT_OR_NULL,
        "kv": NUMBER_OR_NULL,  # nominal voltage
        "x": NUMBER_OR_NULL,  # longitude, or any other distance to the east
        "y": NUMBER_OR_NULL,
    },
    # Periods 1 to T, in order. With none, the case is one interval of `interval_hours`, and
    # otherwise `interval_hours` is the length of the first.
    "periods": {"period": PERIOD, "hours": ONE, "label": TEXT_OR_NULL},
    # In that period, `column` of that element of `table` has this value. Other periods keep the
    # table's own. series.py says how elements are named, and which columns may vary.
    "series": {"table": TEXT, "element": TEXT, "column": TEXT, "period": PERIOD, "value": NUMBER},
    # A participant with rows here for a kind and a period uses them in place of its `blocks`.
    "period_blocks": {
        "period": PERIOD,
        "kind": TEXT,
        "bus": BUS,
        "id": ID,
        "width": NUMBER,
        "price": NUMBER,
    },
    # What ties a unit's periods together. A unit may have no row.
    "unit_limits": {
        "bus": BUS,
        "id": ID,
        "ramp_up": NO_UPPER,  # MW/h, between periods in which it is on
        "ramp_down": NO_UPPER,
        "start_limit": NO_UPPER,  # the most MW in its first period on
        "stop_limit": NO_UPPER,  # the most MW in its last period on
        "min_up": ZERO,  # hours
        "min_down": ZERO,
        "hours_in_state": NO_UPPER,  # for how long it has been as `was_on` says
        "p_initial": NUMBER_OR_NULL,  # MW before the first period; if null, no ramp binds that one
    },
    # A start after at least `hours_off` costs this, in place of the unit's `start_cost`. A start
    # after a shorter time than any costs as the earliest row.
    "start_costs": {"bus": BUS, "id": ID, "hours_off": ZERO, "cost": NUMBER},
    "storage": {
        "bus": BUS,
        "id": ID,
        "in_service": YES,
        "charge_max": NUMBER,  # MW at the bus
        "discharge_max": NUMBER,
        "charge_efficiency": ONE,
        "discharge_efficiency": ONE,
        "self_discharge": ZERO,  # the share of the level that is lost in an hour
        "energy_min": ZERO,  # MWh
        "energy_max": NUMBER,
        "energy_initial": ZERO,
        "energy_final": NUMBER_OR_NULL,  # the least at the end; if null, the initial level
        "charge_cost": ZERO,
        "discharge_cost": ZERO,
        "q_min": ZERO,
        "q_max": ZERO,
    },
    # One row a requirement. With neither an area nor a zone, it is the whole system's.
    "reserves": {
        "product": TEXT,
        "area": TEXT_OR_NULL,
        "zone": TEXT_OR_NULL,
        "direction": Column(pl.String, "up"),
        # The response time. If null, the reserve must be reachable within the period's own ramp.
        "minutes": NUMBER_OR_NULL,
        "requirement": ZERO,  # MW
        "shortage_price": NO_UPPER,  # $/MWh; an infinite one makes the requirement hard
        "counts_towards": TEXT_OR_NULL,  # a slower product, whose requirements these MW also meet
    },
    # Who may provide a product. A product with no rows here is open to every unit, at no price.
    "reserve_offers": {
        "product": TEXT,
        "bus": BUS,
        "id": ID,
        "mw": NO_UPPER,
        "price": ZERO,
        "offline": NO,  # provided while the unit is off
    },
    # What a branch is held to after an outage. A branch with no row is held to its rating.
    "emergency_ratings": {"from_bus": BUS, "to_bus": BUS, "circuit": ID, "rating": NO_UPPER},
    # What a unit burns, and the tonnes of CO₂ for each MWh that it makes. A unit may have no row.
    "fuels": {"bus": BUS, "id": ID, "fuel": TEXT_OR_NULL, "co2": ZERO},
    # The user's own limits: min ≤ Σ weight·element ≤ max, in MW in each "period", or in MWh over
    # the "horizon". With a finite penalty, in $/MWh, a limit may be broken.
    "constraints": {
        "constraint": TEXT,
        "min": NO_LOWER,
        "max": NO_UPPER,
        "penalty": NO_UPPER,
        "over": Column(pl.String, "period"),
    },
    # An element is "gen-BUS-ID", "storage-BUS-ID", or "FROM-TO-CIRCUIT" for the flow of a branch or
    # link in that direction. A unit's `quantity` may also be "on", or its "cost" in $/h.
    "constraint_terms": {
        "constraint": TEXT,
        "element": TEXT,
        "weight": ONE,
        "quantity": Column(pl.String, "p"),
    },
    # The reserves that storage offers. It provides no others.
    "storage_offers": {"product": TEXT, "bus": BUS, "id": ID, "mw": NO_UPPER, "price": ZERO},
    # Storage that ends where it begins, at a level that the market chooses.
    "cyclic_storage": {"bus": BUS, "id": ID},
}
# The tables that a market of several periods adds. All are empty by default.
DAY_TABLES = (
    "periods",
    "series",
    "period_blocks",
    "unit_limits",
    "start_costs",
    "storage",
    "reserves",
    "reserve_offers",
    "emergency_ratings",
)
# The tables that version 3 of a stored case adds. They too are empty by default.
POLICY_TABLES = ("fuels", "constraints", "constraint_terms", "storage_offers", "cyclic_storage")
# The columns that users give with a unit or with storage, and that a Case holds in those tables.
BESIDE = {"generators": {"fuel": TEXT_OR_NULL, "co2": ZERO}, "storage": {"cyclic": NO}}


def complete_table(kind: str, given: pl.DataFrame | Mapping[str, Any]) -> pl.DataFrame:
    """Return one of a Case's tables, with its columns in order, typed, and added where absent."""
    columns = SCHEMA[kind]
    table = given if isinstance(given, pl.DataFrame) else pl.DataFrame(given, strict=False)
    if table.is_empty():
        return pl.DataFrame(schema={name: column.dtype for name, column in columns.items()})
    defaults = [
        pl.lit(column.default).alias(name)
        for name, column in columns.items()
        if name not in table.columns and column.default is not ...
    ]
    typed = [pl.col(name).cast(column.dtype) for name, column in columns.items()]
    return table.with_columns(defaults).select(typed)
