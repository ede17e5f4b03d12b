"""What stands at a pandapower network's buses, as a Case's generators, loads and shunts.

A controllable load and a storage unit become generators with a negative output, because their
active and reactive power are each free within limits, which a Case's load cannot be.
"""

from itertools import product
from math import inf

import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.case.schema import complete_table
from cppa.readers.pandapower.buses import inner_bus
from cppa.readers.pandapower.columns import FUEL_COLUMNS, FUELLED
from cppa.readers.pandapower.contents import plain
from cppa.readers.pandapower.network import ELEMENT, Network, as_text

Range = tuple[pl.Expr, pl.Expr]

# What pandapower itself writes as a `type`, which tells how a machine is built or connected.
_NO_FUEL = ("", "wye", "delta", "sync", "async", "none", "nan", "<na>")
_P_LIMITS = (col("min_p_mw"), col("max_p_mw"))
_Q_LIMITS = (col("min_q_mvar"), col("max_q_mvar"))
_SCALED_P = col("p_mw") * col("scaling")
_SCALED_Q = col("q_mvar") * col("scaling")
_TOTAL_P = (col("p_a_mw") + col("p_b_mw") + col("p_c_mw")) * col("scaling")
_TOTAL_Q = (col("q_a_mvar") + col("q_b_mvar") + col("q_c_mvar")) * col("scaling")


def convert_generators(network: Network) -> pl.DataFrame:
    """The generators, without costs. `takes_cost` marks those that pandapower gives one."""
    p_range = _if_controllable(_P_LIMITS, _SCALED_P)
    q_range = _if_controllable(_Q_LIMITS, _SCALED_Q)
    controllable = col("controllable")
    always = pl.lit(True)
    never = pl.lit(False)
    nothing = pl.lit(0.0)
    unlimited = (pl.lit(-inf), pl.lit(inf))
    inner_sources = network["xward"].with_columns(bus=inner_bus(network, "xward"))
    parts = (
        _generators(network["ext_grid"], _P_LIMITS, _Q_LIMITS, always),
        _generators(network["gen"], _if_controllable(_P_LIMITS, col("p_mw")), _Q_LIMITS, always),
        _generators(network["sgen"], p_range, q_range, controllable),
        _generators(network["storage"], _negated(p_range), _negated(q_range), controllable),
        _generators(
            network["load"].filter(controllable), _negated(p_range), _negated(q_range), always
        ),
        _generators(network["asymmetric_sgen"], (_TOTAL_P, _TOTAL_P), (_TOTAL_Q, _TOTAL_Q), never),
        _generators(inner_sources, (nothing, nothing), unlimited, never),
    )
    return pl.concat(parts)


def convert_fuels(network: Network) -> pl.DataFrame:
    """Each unit's `fuel`, or else its `type`, such as PV or WP."""
    fuels: dict[tuple[int, str], str] = {}
    for table, column in product(FUELLED, FUEL_COLUMNS):
        units = network[table].select("bus", "id").iter_rows()
        for unit, cell in zip(units, network.cells(table, column) or (), strict=False):
            name = as_text(plain(cell)) or ""
            if name.lower() not in _NO_FUEL:
                fuels.setdefault(unit, name)
    rows = [(*unit, name) for unit, name in fuels.items()]
    return pl.DataFrame(rows, ["bus", "id", "fuel"], orient="row")


def convert_loads(network: Network, diagnostics: Diagnostics) -> pl.DataFrame:
    """The firm loads, which include motors and the constant power of wards."""
    motors = network["motor"]
    cause = f"{ELEMENT}: cos_phi is {{cos_phi:g}}, and cannot be above 1"
    diagnostics.refuse_rows(motors, col("cos_phi") > 1, cause)
    motor_p = col("pn_mech_mw") * col("loading_percent") / col("efficiency_percent")
    motor_p *= col("scaling")
    motor_q = motor_p.abs() * (col("cos_phi") ** -2.0 - 1).clip(lower_bound=0).sqrt()
    parts = (
        (network["load"].filter(~col("controllable")), _SCALED_P, _SCALED_Q),
        (motors, motor_p, motor_q),
        (network["asymmetric_load"], _TOTAL_P, _TOTAL_Q),
        (network["ward"], col("ps_mw"), col("qs_mvar")),
        (network["xward"], col("ps_mw"), col("qs_mvar")),
    )
    return pl.concat(table.select("bus", "id", "in_service", p=p, q=q) for table, p, q in parts)


def convert_shunts(
    network: Network, hanging_branches: pl.DataFrame, diagnostics: Diagnostics
) -> pl.DataFrame:
    """The shunts at their present step, the constant impedance of wards, and those given."""
    steps = (
        network["shunt_characteristic_table"]
        .unique(["id_characteristic", "step"], keep="last")
        .select(
            "step",
            id_characteristic_table="id_characteristic",
            tabulated_p="p_mw",
            tabulated_q="q_mvar",
        )
    )
    keys = ["id_characteristic_table", "step"]
    shunts = network["shunt"].join(steps, on=keys, how="left", maintain_order="left")
    is_tabulated = col("step_dependency_table")
    cause = f"{ELEMENT}: shunt_characteristic_table has no row for its step"
    lacks_row = col("in_service") & is_tabulated & col("tabulated_p").is_null()
    diagnostics.refuse_rows(shunts, lacks_row, cause)
    p = pl.coalesce(pl.when(is_tabulated).then("tabulated_p"), col("p_mw") * col("step"))
    q = pl.coalesce(pl.when(is_tabulated).then("tabulated_q"), col("q_mvar") * col("step"))
    to_bus_voltage = ((network.at_bus("bus", "vn_kv") / col("vn_kv")) ** 2).fill_null(1.0)
    identity = ("bus", "id", "in_service")
    parts = (
        shunts.select(*identity, g=p * to_bus_voltage, b=-q * to_bus_voltage),
        network["ward"].select(*identity, g="pz_mw", b=-col("qz_mvar")),
        network["xward"].select(*identity, g="pz_mw", b=-col("qz_mvar")),
        hanging_branches,
    )
    return pl.concat(complete_table("shunts", part) for part in parts)


def note_simplifications(network: Network, diagnostics: Diagnostics) -> None:
    """List the data of elements in service that the Case does not hold, or holds in another way."""

    def note(tables: str, where: pl.Expr, what: str) -> None:
        for table in tables.split():
            diagnostics.assume_rows(network[table], col("in_service") & where, what, ELEMENT)

    always = pl.lit(True)
    note(
        "load",
        pl.any_horizontal(col("^const_.*$") != 0),
        "demand does not follow voltage, as in pandapower's optimal power flow",
    )
    note("load", col("controllable"), "a controllable load is a unit with a negative output")
    note(
        "ext_grid",
        col("bus").filter("in_service").n_unique() > 1,
        "va_degree is not used, so the angles between external grids are free",
    )
    note("storage", col("controllable"), "the state of charge sets no limit in one interval")
    note(
        "gen",
        ~col("controllable") & (col("scaling") != 1),
        "held at p_mw without its scaling, as in pandapower's optimal power flow",
    )
    note(
        "gen sgen",
        col("reactive_capability_curve"),
        "capability curves are not used, only min_q_mvar and max_q_mvar",
    )
    note(
        "asymmetric_load asymmetric_sgen",
        always,
        "balanced over the phases, although pandapower's optimal power flow leaves it out",
    )
    note(
        "xward",
        always,
        "the inner voltage is free within the bus's limits, as in pandapower's optimal power flow",
    )


def _generators(table: pl.DataFrame, p: Range, q: Range, takes_cost: pl.Expr) -> pl.DataFrame:
    return table.select(
        "table",
        "index",
        "bus",
        "id",
        "in_service",
        p_min=p[0],
        p_max=p[1],
        q_min=q[0],
        q_max=q[1],
        takes_cost=takes_cost,
    )


def _if_controllable(limits: Range, set_point: pl.Expr) -> Range:
    """The limits of an element that is controllable, and the set point of any other."""
    low, high = (pl.when("controllable").then(limit).otherwise(set_point) for limit in limits)
    return low, high


def _negated(limits: Range) -> Range:
    low, high = limits
    return 0 - high, 0 - low
