"""The columns of pandapower's tables that are read, with their types and their defaults."""

from math import inf, nan

import polars as pl

from cppa.case.schema import Column


def _number(default: float | None) -> Column:
    return Column(pl.Float64, default)


def _flag(default: bool) -> Column:
    return Column(pl.Boolean, default)


def _each(names: str, column: Column) -> dict[str, Column]:
    return dict.fromkeys(names.split(), column)


INDEX = Column(pl.Int64)
NUMBER = Column(pl.Float64)
OPTIONAL = _number(None)
ZERO = _number(0.0)
ONE = _number(1.0)
TEXT = Column(pl.String, "")
# Only an element that is not controllable needs its set point. The Case's checks refuse a NaN.
SET_POINT = _number(nan)

BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")

# pandapower's contingency analysis spells the loading that is allowed after an outage in two ways.
LOADINGS_AFTER_OUTAGE = ("max_loading_percent_nminus1", "max_loading_nminus1_percent")

_LOADINGS = dict.fromkeys(("max_loading_percent", *LOADINGS_AFTER_OUTAGE), OPTIONAL)
_IN_SERVICE = {"in_service": _flag(True)}
_AT_BUS = {"bus": INDEX, **_IN_SERVICE}
_BETWEEN_BUSES = {**_each("from_bus to_bus", INDEX), **_IN_SERVICE}
_LIMITS = {
    **_each("min_p_mw min_q_mvar", _number(-inf)),
    **_each("max_p_mw max_q_mvar", _number(inf)),
}
_INJECTION = {
    **_AT_BUS,
    **_LIMITS,
    "p_mw": SET_POINT,
    "q_mvar": ZERO,
    "scaling": ONE,
    "controllable": _flag(False),
}
_THREE_PHASES = {
    **_AT_BUS,
    **_each("p_a_mw p_b_mw p_c_mw q_a_mvar q_b_mvar q_c_mvar", ZERO),
    "scaling": ONE,
}
_WARD = {**_AT_BUS, **_each("ps_mw qs_mvar pz_mw qz_mvar", ZERO)}
_THREE_WINDING_IMPEDANCES = (
    "vk_hv_percent vk_mv_percent vk_lv_percent vkr_hv_percent vkr_mv_percent vkr_lv_percent"
)


def _tap_changer(prefix: str) -> dict[str, Column]:
    return {
        **_each(f"{prefix}_side {prefix}_changer_type", TEXT),
        **_each(f"{prefix}_pos {prefix}_neutral", OPTIONAL),
        **_each(f"{prefix}_step_percent {prefix}_step_degree", ZERO),
        f"{prefix}_phase_shifter": _flag(False),  # before version 3, in place of the type
    }


_TRANSFORMER = {
    **_IN_SERVICE,
    **_each("hv_bus lv_bus", INDEX),
    **_each("vn_hv_kv vn_lv_kv", NUMBER),
    **_each("pfe_kw i0_percent", ZERO),
    **_LOADINGS,
    "id_characteristic_table": OPTIONAL,
    **_each("tap_dependency_table tap_dependent_impedance", _flag(False)),
    **_tap_changer("tap"),
}

COLUMNS: dict[str, dict[str, Column]] = {
    "bus": {
        **_IN_SERVICE,
        **_each("name area zone", TEXT),
        "vn_kv": NUMBER,
        # These are the limits that pandapower's optimal power flow takes where a bus has none.
        "min_vm_pu": ZERO,
        "max_vm_pu": _number(2.0),
    },
    "ext_grid": {**_AT_BUS, **_LIMITS, "vm_pu": ONE, "controllable": _flag(False)},
    "gen": {
        **_INJECTION,
        **_each("min_vm_pu max_vm_pu", OPTIONAL),
        **_each("slack reactive_capability_curve", _flag(False)),
        "vm_pu": ONE,
        "controllable": _flag(True),
    },
    "sgen": {**_INJECTION, "reactive_capability_curve": _flag(False)},
    "storage": _INJECTION,
    "load": {
        **_INJECTION,
        **_each("const_z_percent const_z_p_percent const_z_q_percent", ZERO),
        **_each("const_i_percent const_i_p_percent const_i_q_percent", ZERO),
    },
    "motor": {
        **_AT_BUS,
        **_each("pn_mech_mw cos_phi", NUMBER),
        **_each("loading_percent efficiency_percent", _number(100.0)),
        "scaling": ONE,
    },
    "asymmetric_load": _THREE_PHASES,
    "asymmetric_sgen": _THREE_PHASES,
    "ward": _WARD,
    "xward": {**_WARD, **_each("r_ohm x_ohm", NUMBER)},
    "shunt": {
        **_AT_BUS,
        **_each("p_mw q_mvar", ZERO),
        **_each("vn_kv id_characteristic_table", OPTIONAL),
        "step": ONE,
        "step_dependency_table": _flag(False),
    },
    "line": {
        **_BETWEEN_BUSES,
        **_each("length_km r_ohm_per_km x_ohm_per_km", NUMBER),
        **_each("c_nf_per_km g_us_per_km", ZERO),
        **_LOADINGS,
        "max_i_ka": OPTIONAL,
        **_each("df parallel", ONE),
    },
    "impedance": {
        **_BETWEEN_BUSES,
        **_each("rft_pu xft_pu sn_mva", NUMBER),
        **_each("rtf_pu xtf_pu", OPTIONAL),
        **_each("gf_pu bf_pu gt_pu bt_pu", ZERO),
    },
    "trafo": {
        **_TRANSFORMER,
        **_tap_changer("tap2"),
        **_each("sn_mva vk_percent vkr_percent", NUMBER),
        **_each("df parallel", ONE),
        **_each("leakage_resistance_ratio_hv leakage_reactance_ratio_hv", _number(0.5)),
        "shift_degree": ZERO,
    },
    "trafo3w": {
        **_TRANSFORMER,
        **_each(f"vn_mv_kv sn_hv_mva sn_mv_mva sn_lv_mva {_THREE_WINDING_IMPEDANCES}", NUMBER),
        **_each("shift_mv_degree shift_lv_degree", ZERO),
        "mv_bus": INDEX,
        "tap_at_star_point": _flag(False),
        "loss_side": TEXT,
    },
    "switch": {**_each("bus element", INDEX), "et": TEXT, "closed": _flag(True), "z_ohm": ZERO},
    "dcline": {
        **_BETWEEN_BUSES,
        **_each("p_mw loss_percent loss_mw", ZERO),
        **_each("min_q_from_mvar min_q_to_mvar", _number(-inf)),
        **_each("max_p_mw max_q_from_mvar max_q_to_mvar", _number(inf)),
    },
    "poly_cost": {
        "element": INDEX,
        "et": TEXT,
        **_each("cp0_eur cp1_eur_per_mw cp2_eur_per_mw2", ZERO),
        **_each("cq0_eur cq1_eur_per_mvar cq2_eur_per_mvar2", ZERO),
    },
    "pwl_cost": {"element": INDEX, "et": TEXT, "power_type": Column(pl.String, "p")},
    "trafo_characteristic_table": {
        **_each("id_characteristic step", NUMBER),
        **_each(f"vk_percent vkr_percent {_THREE_WINDING_IMPEDANCES}", OPTIONAL),
        "voltage_ratio": ONE,
        "angle_deg": ZERO,
    },
    "shunt_characteristic_table": {
        **_each("id_characteristic step", NUMBER),
        **_each("p_mw q_mvar", ZERO),
    },
}

FUELLED = ("ext_grid", "gen", "sgen")
FUEL_COLUMNS = ("fuel", "type")  # of which the first that names a fuel counts
# Columns that are read as they stand, and not through `COLUMNS`.
UNTYPED = {"bus": ("geo",), "pwl_cost": ("points",), **dict.fromkeys(FUELLED, FUEL_COLUMNS)}
# What cannot move a price. Any other column or value that is not read is listed.
_DESCRIPTIONS = """
    name type std_type geo coords description origin_id origin_class uuid terminal vector_group
    version format_version std_types
"""
# Data for short circuits and unbalanced flows, and for sharing a power flow's slack.
_OTHER_STUDIES = """
    s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max x0x_max r0x0_min x0x_min k rx current_source
    generator_type lrc_pu max_ik_ka kappa xdss_pu rdss_ohm pg_percent power_station_trafo
    power_station_unit oltc pt_percent xn_ohm endtemp_degree r0_ohm_per_km x0_ohm_per_km
    c0_nf_per_km g0_us_per_km vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial
    slack_weight
"""
# Nameplates, and the ranges of what stays as it is set.
_NAMEPLATES = """
    sn_mva vn_kv cos_phi cos_phi_n efficiency_n_percent tap_min tap_max tap2_min tap2_max max_step
"""
# These matter only to a feature that is listed under another name.
_LISTED_ELSEWHERE = """
    id_q_capability_characteristic curve_style soc_percent min_e_mwh max_e_mwh va_degree
"""
IDLE = frozenset(f"{_DESCRIPTIONS} {_OTHER_STUDIES} {_NAMEPLATES} {_LISTED_ELSEWHERE}".split())

# A formula divides by each of these columns, or has no meaning unless it is above zero.
POSITIVE = {
    *("vn_kv", "vn_hv_kv", "vn_mv_kv", "vn_lv_kv"),
    *("sn_mva", "sn_hv_mva", "sn_mv_mva", "sn_lv_mva"),
    *("parallel", "cos_phi", "efficiency_percent"),
}
