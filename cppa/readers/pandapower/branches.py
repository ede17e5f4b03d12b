"""A pandapower network's lines, impedances, switches and transformers, as one table of branches."""

from math import hypot, inf, pi, sqrt

import numpy as np
import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.case.schema import complete_table
from cppa.readers.pandapower.buses import inner_bus
from cppa.readers.pandapower.network import ELEMENT, Network
from cppa.readers.pandapower.transformers import three_winding_branches, two_winding_branches

# The table of the element that a switch parts from its bus, by the switch's `et`.
SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
# How pandapower's power flow and its AC optimal power flow split a switch's `z_ohm`.
SWITCH_R_OVER_X = 2.0
# pandapower's optimal power flow takes a rating of this many MVA or more for none.
NO_RATING = 1e10
# The two directions of an `impedance` count as equal within this share, which rounding stays below.
SYMMETRY_TOLERANCE = 1e-9


def check_switches(network: Network, diagnostics: Diagnostics) -> None:
    """Raise one InputError for the switches whose element does not exist."""
    switches = network["switch"]
    unknown_type = ~col("et").is_in(list(SWITCHED_TABLES))
    diagnostics.refuse_rows(switches, unknown_type, f"{ELEMENT}: et is '{{et}}', not b, l, t or t3")
    for kind, table in SWITCHED_TABLES.items():
        known = network[table]["index"].implode()
        # A closed switch at a branch changes nothing, so it does no harm if it is stale.
        matters = (col("et") == kind) & (~col("closed") | pl.lit(kind == "b"))
        cause = f"{ELEMENT}: there is no {table} {{element}}"
        diagnostics.refuse_rows(switches, matters & ~col("element").is_in(known), cause)
    diagnostics.raise_problems()


def convert_branches(
    network: Network, diagnostics: Diagnostics
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The branches, and the shunts that stand for those that are open at one end."""
    parts = (
        _lines(network),
        two_winding_branches(network, diagnostics),
        three_winding_branches(network, diagnostics),
        _impedances(network, diagnostics),
        _extended_wards(network),
        _bus_couplers(network),
    )
    branches = pl.concat(complete_table("branches", part) for part in parts)
    has_rating = (col("rating") != 0) & (col("rating") < NO_RATING)
    branches = branches.with_columns(
        rating=pl.when(has_rating).then("rating").otherwise(inf),
        limits_current=True,
    )
    return _opened(branches, network, diagnostics)


def _base_ohm(network: Network, bus_column: str) -> pl.Expr:
    return network.at_bus(bus_column, "vn_kv") ** 2 / network.base_mva


def _lines(network: Network) -> pl.DataFrame:
    """Each line's π circuit. Its rating is √3·V·I, in MVA at the from bus's nominal voltage."""
    base_ohm = _base_ohm(network, "from_bus")
    per_ohm = col("length_km") / col("parallel") / base_ohm
    per_siemens = col("length_km") * col("parallel") * base_ohm
    conductance = col("g_us_per_km") * 1e-6 * per_siemens
    allowed_ka = col("max_i_ka") * col("df") * col("parallel") * col("max_loading_percent") / 100
    return network["line"].select(
        "from_bus",
        "to_bus",
        "in_service",
        circuit="id",
        r=col("r_ohm_per_km") * per_ohm,
        x=col("x_ohm_per_km") * per_ohm,
        b=2 * pi * network.frequency * col("c_nf_per_km") * 1e-9 * per_siemens,
        g_from=conductance / 2,
        g_to=conductance / 2,
        rating=sqrt(3) * network.at_bus("from_bus", "vn_kv") * allowed_ka,
    )


def _impedances(network: Network, diagnostics: Diagnostics) -> pl.DataFrame:
    impedances = network["impedance"]
    in_service = impedances.filter("in_service")
    difference = (col("rtf_pu") - col("rft_pu")).abs().fill_null(0.0)
    difference += (col("xtf_pu") - col("xft_pu")).abs().fill_null(0.0)
    size = col("rft_pu").abs() + col("xft_pu").abs()
    cause = f"{ELEMENT}: its impedance differs between the two directions, which is not modelled"
    diagnostics.refuse_rows(in_service, difference > SYMMETRY_TOLERANCE * size, cause)
    what = "sn_mva is also the rating, as in pandapower's optimal power flow"
    diagnostics.assume_rows(in_service, pl.lit(True), what, ELEMENT)
    own_base = col("sn_mva") / network.base_mva
    return impedances.select(
        "from_bus",
        "to_bus",
        "in_service",
        circuit="id",
        r=col("rft_pu") / own_base,
        x=col("xft_pu") / own_base,
        g_from=col("gf_pu") * own_base,
        b_from=col("bf_pu") * own_base,
        g_to=col("gt_pu") * own_base,
        b_to=col("bt_pu") * own_base,
        rating="sn_mva",
    )


def _extended_wards(network: Network) -> pl.DataFrame:
    """The impedance between each `xward`'s bus and its inner source."""
    base_ohm = _base_ohm(network, "bus")
    return network["xward"].select(
        "in_service",
        from_bus="bus",
        to_bus=inner_bus(network, "xward"),
        circuit="id",
        r=col("r_ohm") / base_ohm,
        x=col("x_ohm") / base_ohm,
    )


def _bus_couplers(network: Network) -> pl.DataFrame:
    """A switch between two buses is a branch, so that both keep their index and get a price."""
    couplers = network["switch"].filter(col("et") == "b", col("bus") != col("element"))
    impedance = col("z_ohm").clip(lower_bound=0) / _base_ohm(network, "bus")
    reactance = impedance / hypot(1, SWITCH_R_OVER_X)
    return couplers.select(
        from_bus="bus",
        to_bus="element",
        circuit="id",
        in_service="closed",
        r=reactance * SWITCH_R_OVER_X,
        x=reactance,
    )


def _opened(
    branches: pl.DataFrame, network: Network, diagnostics: Diagnostics
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Take out the branches with an open switch. One that is still live at an end leaves a shunt.

    In pandapower, a line is also open at an end whose bus is out of service.
    """
    open_switches = network["switch"].filter(~col("closed"), col("et") != "b")
    switched_table = col("et").replace_strict(SWITCHED_TABLES, return_dtype=pl.String)
    open_switches = open_switches.with_columns(
        end=pl.format("{}_{} {}", switched_table.str.to_uppercase(), "element", "bus")
    )
    ends = {side: pl.format("{} {}", "circuit", f"{side}_bus") for side in ("from", "to")}
    all_ends = pl.concat(branches.select(end).to_series() for end in ends.values())
    cause = f"{ELEMENT}: its bus, {{bus}}, is at no end of its element"
    diagnostics.refuse_rows(open_switches, ~col("end").is_in(all_ends.implode()), cause)

    dead_buses = network["bus"].filter(~col("in_service"))["index"].implode()
    is_line = col("circuit").str.starts_with("LINE_")
    has_open_switch = {
        side: end.is_in(open_switches["end"].implode()) for side, end in ends.items()
    }
    is_open = {
        side: has_open_switch[side] | (is_line & col(f"{side}_bus").is_in(dead_buses))
        for side in ends
    }
    hanging = branches.filter("in_service", is_open["from"] != is_open["to"])
    shunts = _hanging_shunts(hanging.with_columns(open_at_from=is_open["from"]), network.base_mva)
    is_closed = ~has_open_switch["from"] & ~has_open_switch["to"]
    return branches.with_columns(col("in_service") & is_closed), shunts


@np.errstate(all="ignore")  # what is not finite is refused by the Case's checks
def _hanging_shunts(branches: pl.DataFrame, base_mva: float) -> pl.DataFrame:
    """What each branch draws at its live end, in MW and MVAr at 1 p.u., with the other end open.

    Behind the series impedance z, the open end's admittance y appears as y / (1 + z·y).
    """
    column = {name: branches[name].to_numpy() for name in branches.columns}
    impedance = column["r"] + 1j * column["x"]
    tap_squared = column["tap"] ** 2
    charging = 0.5j * column["b"]
    at_from = (column["g_from"] + 1j * column["b_from"]) * tap_squared + charging
    at_to = column["g_to"] + 1j * column["b_to"] + charging
    seen_from_from = (at_from + at_to / (1 + impedance * at_to)) / tap_squared
    seen_from_to = at_to + at_from / (1 + impedance * at_from)
    admittance = np.where(column["open_at_from"], seen_from_to, seen_from_from) * base_mva
    shunts = branches.select(
        bus=pl.when("open_at_from").then("to_bus").otherwise("from_bus"),
        id="circuit",
        g=pl.Series(admittance.real),
        b=pl.Series(admittance.imag),
    )
    return shunts.filter((col("g") != 0) | (col("b") != 0))
