"""A pandapower network's lines, impedances, switches and transformers, as one table of branches."""

from math import hypot, inf, pi, sqrt

import numpy as np
import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.case.outages import PART
from cppa.case.schema import complete_table
from cppa.readers.pandapower.buses import inner_bus
from cppa.readers.pandapower.columns import LOADINGS_AFTER_OUTAGE
from cppa.readers.pandapower.network import ELEMENT, LOADING_AFTER_OUTAGE, Network
from cppa.readers.pandapower.transformers import three_winding_branches, two_winding_branches

# The table of the element that a switch parts from its bus, by the switch's `et`.
SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
# How pandapower's power flow and its AC optimal power flow split a switch's `z_ohm`.
SWITCH_R_OVER_X = 2.0
# pandapower's optimal power flow takes a rating of this many MVA or more for none.
NO_RATING = 1e10
# The two directions of an `impedance` count as equal within this share, which rounding stays below.
SYMMETRY_TOLERANCE = 1e-9
MOST_CIRCUITS = 100  # more in parallel stand for an aggregate, such as a wind farm's transformers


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
    """The branches, and the shunts that stand for those that are open at one end.

    The branches have a column `emergency`, which is null where the rating holds after an outage.
    """
    parts = (
        _lines(network),
        two_winding_branches(network, diagnostics),
        three_winding_branches(network, diagnostics),
        _impedances(network, diagnostics),
        _extended_wards(network),
        _bus_couplers(network, diagnostics),
    )
    further = pl.concat(parts, how="diagonal_relaxed").select("emergency", "parallel")
    branches = pl.concat(complete_table("branches", part) for part in parts).hstack(further)
    has_rating = (col("rating") != 0) & (col("rating") < NO_RATING)
    branches = branches.with_columns(
        rating=pl.when(has_rating).then("rating").otherwise(inf),
        emergency=col("emergency").replace(0.0, inf),
        limits_current=True,
    )
    _note_loadings(network, diagnostics)
    branches, shunts = _opened(branches, network, diagnostics)
    return _by_circuit(branches, diagnostics), shunts


def _note_loadings(network: Network, diagnostics: Diagnostics) -> None:
    """List the elements whose limits are left open."""
    first, second = LOADINGS_AFTER_OUTAGE
    is_unrated = col("max_loading_percent").fill_null(0.0) == 0
    is_left_out = LOADING_AFTER_OUTAGE.is_null() & LOADING_AFTER_OUTAGE.is_not_null().any()
    for table in ("line", "trafo", "trafo3w"):
        for where, what in (
            (
                is_unrated,
                "no max_loading_percent, so no limit, as in pandapower's optimal power flow",
            ),
            (
                is_left_out & ~is_unrated,
                f"no {first}, so max_loading_percent holds after an outage",
            ),
            (col(second) != LOADING_AFTER_OUTAGE, f"{first} is used, and not {second}"),
        ):
            diagnostics.assume_rows(network[table], col("in_service") & where, what, ELEMENT)


def _by_circuit(branches: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    """A branch for each of an element's `parallel` circuits, so that one can go out alone."""
    is_several = col("in_service") & (col("parallel") != 1)
    is_parted = is_several & (col("parallel") % 1 == 0) & (col("parallel") <= MOST_CIRCUITS)
    for where, what in (
        (
            is_parted,
            f"parallel circuits are branches of their own, with {PART}1, {PART}2 and so on after "
            "the name, and go out one at a time, where pandapower takes them out together",
        ),
        (
            is_several & ~is_parted,
            f"parallel is not a whole number up to {MOST_CIRCUITS}, so all of it goes out at once",
        ),
    ):
        diagnostics.assume_rows(branches, where, what, "{from_bus}-{to_bus}-{circuit}")
    count = col("count")
    circuits = branches.with_columns(
        count=pl.when(is_parted).then("parallel").otherwise(1).cast(pl.Int64)
    ).with_row_index("element")
    circuits = circuits[np.repeat(np.arange(circuits.height), circuits["count"])]
    number = pl.int_range(1, pl.len() + 1).over("element").cast(pl.String)
    return circuits.with_columns(
        col("r", "x") * count,
        col("b", "g_from", "b_from", "g_to", "b_to", "rating", "emergency") / count,
        circuit=pl.when(count > 1).then(col("circuit") + PART + number).otherwise("circuit"),
    )


def _base_ohm(network: Network, bus_column: str) -> pl.Expr:
    return network.at_bus(bus_column, "vn_kv") ** 2 / network.base_mva


def _lines(network: Network) -> pl.DataFrame:
    """Each line's π circuit. Its rating is √3·V·I, in MVA at the from bus's nominal voltage."""
    base_ohm = _base_ohm(network, "from_bus")
    per_ohm = col("length_km") / col("parallel") / base_ohm
    per_siemens = col("length_km") * col("parallel") * base_ohm
    conductance = col("g_us_per_km") * 1e-6 * per_siemens
    rated_ka = col("max_i_ka") * col("df") * col("parallel")
    mva_per_ka = sqrt(3) * network.at_bus("from_bus", "vn_kv")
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
        rating=mva_per_ka * (rated_ka * col("max_loading_percent") / 100),
        emergency=mva_per_ka * (rated_ka * LOADING_AFTER_OUTAGE / 100),
        parallel="parallel",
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


def _bus_couplers(network: Network, diagnostics: Diagnostics) -> pl.DataFrame:
    """A switch between two buses is a branch, so that both keep their index and get a price."""
    couplers = network["switch"].filter(col("et") == "b", col("bus") != col("element"))
    what = "a closed switch between two buses has no limit, and goes out only if it is named"
    diagnostics.assume_rows(couplers, col("closed"), what, ELEMENT)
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
