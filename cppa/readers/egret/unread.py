"""What an Egret file holds beyond what was read. All of it that could move a price is listed."""

from cppa.readers.egret.entries import Entry
from cppa.readers.egret.products import PRODUCTS

# The kinds of element that only Egret's unit commitment acts on, and not its optimal power flow.
CONSTRAINTS = {
    "interface": "limits on the flow through an interface",
    "fuel_supply": "limits on the fuel supply",
    "security_constraint": "limits on weighted sums of outputs",
}
# Keys that Egret's unit commitment acts on, each with the feature that it belongs to.
FEATURES = {
    "aux_fuel_capable": "dual fuel; only the main fuel is burnt",
    "startup_curve": "output along a start-up curve",
    "shutdown_curve": "output along a shut-down curve",
    "initial_p_min": "other limits before the first period",
    "initial_shutdown_capacity": "other limits before the first period",
    "min_charge_rate": "the least rates of storage",
    "min_discharge_rate": "the least rates of storage",
    "violation_penalty": "a penalty of its own for an overload, so the rating is hard",
}
ZERO_MATTERS = ("violation_penalty", "initial_p_min", "initial_shutdown_capacity")
# Keys that describe an element or a starting point.
_DESCRIPTIONS = """
    name model_name description id fuel unit_type area zone owner mbase base_kv circuit
    failure_rate quickstart_capable initial_q_output ramp_q ramp_10min ramp_30min ramp_agc vg
    power_factor apf reference_bus_angle lazy rating_short_term rating_emergency fuel_cost
    vm va pg qg pf qf pt qt initial_charge_rate initial_discharge_rate
"""
# A thermal unit's keys that matter only to a feature that is listed under another key, or to a
# product that is not required.
_OF_THERMAL_UNITS = """
    future_status fuel_supply aux_fuel aux_fuel_cost aux_fuel_supply aux_fuel_blending
    aux_fuel_online_switching aux_fuel_supply_initial agc_capable p_min_agc p_max_agc agc_fixed_cost
    agc_marginal_cost fixed_regulation spinning_capacity spinning_cost fast_start
    non_spinning_capacity non_spinning_cost supplemental_start supplemental_cost
    supplemental_spinning_capacity supplemental_non_spinning_capacity
"""
IDLE = frozenset(_DESCRIPTIONS.split())
IDLE_IN = {
    "thermal": IDLE.union(_OF_THERMAL_UNITS.split()),
    "system": IDLE.union(product.penalty for product in PRODUCTS.values()),
}
# Keys that Egret writes when it has solved a case.
_SOLVED = """
    total_cost commitment commitment_cost production_cost headroom fuel_consumed aux_fuel_consumed
    aux_fuel_status regulation_provider lmp qlmp pl ql payment_revenue monitored_branches
    p_load_shed p_charge p_discharge operational_cost state_of_charge
"""
SOLVED = frozenset(_SOLVED.split())
SOLVED_ENDINGS = ("_supplied", "_shortfall", "_violation")
SOLVED_PRICES = {
    "p_price",
    *(product.requirement.replace("requirement", "price") for product in PRODUCTS.values()),
}
HOLDERS_OF_PRICES = ("system", "area", "zone")


def list_unread(entry: Entry) -> bool:
    """List the keys of an entry that nothing asked for. Return whether some are of a solution."""
    kind = entry.text("generator_type", "thermal") if entry.kind == "generator" else entry.kind
    owner = f"{kind} generator" if entry.kind == "generator" else kind
    is_solved = False
    for key, value in entry.unread().items():
        if key in IDLE_IN.get(kind, IDLE):
            continue
        is_price = key in SOLVED_PRICES and kind in HOLDERS_OF_PRICES
        if is_price or key in SOLVED or key.endswith(SOLVED_ENDINGS):
            is_solved = True
        elif key not in FEATURES:
            entry.note(f"not read: the key '{key}' of a {owner}")
        elif value or key in ZERO_MATTERS:
            entry.note(f"not modelled: {FEATURES[key]} ({key})")
    return is_solved
