"""The JSON of Egret: a unit commitment over `time_keys`, or one interval if it has none.

Egret itself is not used to read it, since that would need Pyomo and would check nothing.
"""

from typing import Any

import numpy as np

from cppa.case.diagnostics import Diagnostics, first_few
from cppa.case.tables import Case
from cppa.readers.egret import constraints, network
from cppa.readers.egret.draft import Draft
from cppa.readers.egret.entries import Entry, EntryError, as_list, as_text, entries_of, read_each
from cppa.readers.egret.loads import read_load
from cppa.readers.egret.products import REGULATION
from cppa.readers.egret.reserves import read_reserves
from cppa.readers.egret.storage import read_storage
from cppa.readers.egret.units import Unit, read_generator
from cppa.readers.egret.unread import CONSTRAINTS, list_unread
from cppa.readers.ids import UNIT_NAME
from cppa.readers.json_text import parse_json

KINDS = (
    *("bus", "branch", "dc_branch", "shunt", "contingency"),
    *("generator", "load", "storage", "area", "zone"),
)
# The kinds that may be out of service in some periods and not in others.
SCHEDULED = ("branch", "dc_branch", "generator", "load", "storage")
DEFAULT_MISMATCH_PRICE = 1e6  # $/MWh, Egret's own

Elements = dict[str, list[Entry]]


@np.errstate(all="ignore")  # what overflows is refused by the Case's checks
def read_egret(text: str, name: str, diagnostics: Diagnostics) -> Case:
    """The unchecked case in the text of an Egret file."""
    document = parse_json(text, "an Egret case", diagnostics)
    for key in ("system", "elements"):
        if not isinstance(document, dict) or not isinstance(document.get(key), dict):
            diagnostics.stop(f"not a whole Egret case: it has no '{key}' object")
    if others := [key for key in document if key not in ("system", "elements")]:
        diagnostics.assume(f"not read: what stands beside system and elements: {first_few(others)}")
    draft = Draft(diagnostics)
    system = Entry("system", "", document["system"], draft)
    with system.reading():
        _read_periods(system)
        base_mva = system.number("baseMVA")
        kinds = (*KINDS, *CONSTRAINTS) if system.has("time_keys") else KINDS
        elements = _elements_in_service(document["elements"], kinds, draft)
        _read_elements(system, elements, document["elements"])
        entries = [system, *(entry for group in elements.values() for entry in group)]
        diagnostics.raise_problems()  # a fault leaves keys unread
        if sum(map(list_unread, entries)):
            diagnostics.assume("the file holds a solution, which is not used")
    diagnostics.raise_problems()
    return draft.finish(name, base_mva)


def _read_periods(system: Entry) -> None:
    draft = system.draft
    minutes = system.number("time_period_length_minutes", 60.0)
    if not 0 < minutes < np.inf:
        raise EntryError(f"time_period_length_minutes is {minutes:g}, and must be above 0")
    draft.hours = minutes / 60
    if not system.has("time_keys"):
        draft.diagnostics.assume("there are no time_keys: this is one interval, with every unit on")
        return
    keys = as_list(system.get("time_keys"), "time_keys")
    if not keys:
        raise EntryError("time_keys is empty")
    if not system.has("time_period_length_minutes"):
        draft.diagnostics.assume("no time_period_length_minutes is given, so periods last an hour")
    draft.periods = len(keys)
    for period, key in enumerate(keys, start=1):
        label = as_text(key, "time_keys")
        is_count = label == str(period)
        draft.add("periods", period=period, hours=draft.hours, label=None if is_count else label)


def _elements_in_service(groups: dict[str, Any], kinds: tuple[str, ...], draft: Draft) -> Elements:
    """The elements by kind. As in Egret, those out of service are left out, whatever they hold."""
    elements: Elements = {kind: [] for kind in kinds}
    for kind, group in groups.items():
        for entry in entries_of(kind, group or {}, draft):
            draft.count(draft.periods)
            with entry.reading():
                if _is_left_out(entry):
                    entry.note(f"a {kind} that is out of service is left out")
                elif kind in elements:
                    elements[kind].append(entry)
                else:
                    what = CONSTRAINTS.get(kind, "elements of an unknown kind")
                    entry.note(f"not modelled: {what} ({kind})")
    draft.diagnostics.raise_problems()
    if not elements["bus"]:
        draft.diagnostics.stop("has no bus under 'elements'")
    return elements


def _is_left_out(entry: Entry) -> bool:
    if entry.kind in SCHEDULED:
        return bool((entry.flags("in_service") == 0).all())
    return entry.kind != "bus" and not entry.flag("in_service", True)


def _read_elements(system: Entry, elements: Elements, in_file: dict[str, Any]) -> None:
    is_day = system.has("time_keys")
    events = elements["contingency"]
    numbers = network.number_buses(elements["bus"], is_day)
    reference = system.text("reference_bus", None)
    if reference is not None and reference not in numbers:
        system.draft.note("reference_bus is not used, since there is no such bus", f"'{reference}'")
    read_each(elements["bus"], network.read_bus, numbers, reference)
    outages = dict(
        read_each(elements["branch"], network.read_branch, numbers, bool(events), is_day)
    )
    read_each(elements["dc_branch"], network.read_dc_branch, numbers)
    read_each(elements["shunt"], network.read_shunt, numbers)
    read_each(events, network.read_contingency, outages, set(in_file.get("branch") or ()))
    read_each(elements["load"], read_load, numbers)
    stores = dict(read_each(elements["storage"], read_storage, numbers))
    regions = [*elements["area"], *elements["zone"]]
    is_regulated = any(holder.has(key) for holder in (system, *regions) for key in REGULATION)
    units = read_each(elements["generator"], read_generator, numbers, is_day, is_regulated)
    mismatch = system.number("load_mismatch_cost", DEFAULT_MISMATCH_PRICE, least=0)
    read_reserves(system, regions, units, mismatch)
    if any(row["product"] == "reserve" for row in system.draft.rows["reserves"]):
        _note_basic_reserve(system, elements["load"])
    if is_day:
        network.note_angle_limits(system.draft)
        names = {"branch": outages, "storage": stores}
        names["generator"] = {unit.entry.name: UNIT_NAME.format_map(unit.key) for unit in units}
        _read_constraints(elements, in_file, names, units)
    if is_day or system.has("load_mismatch_cost"):
        _note_penalties(system, mismatch, bool(events))


def _read_constraints(
    elements: Elements, in_file: dict[str, Any], names: dict[str, dict[str, str]], units: list[Unit]
) -> None:
    """`names` has the case's name for each element that was read, by its kind and its own."""
    kinds = {
        kind: constraints.Names(kind, dict.fromkeys(in_file.get(kind) or ()) | in_case)
        for kind, in_case in names.items()
    }
    read_each(elements["interface"], constraints.read_interface, kinds.pop("branch"))
    read_each(elements["security_constraint"], constraints.read_security_constraint, kinds)
    read_each(elements["fuel_supply"], constraints.read_fuel_supply, units)
    for branch in elements["branch"]:
        if branch.has("violation_penalty") and branch.name in names["branch"]:
            with branch.reading():
                constraints.read_soft_rating(branch, names["branch"][branch.name])


def _note_basic_reserve(system: Entry, loads: list[Entry]) -> None:
    """Egret sets the capacity on line against the firm loads plus `reserve_requirement`."""
    assume = system.draft.diagnostics.assume
    assume("where reserve_requirement has a price, cppa's prices include it, and Egret's lmp not")
    for load in loads:
        if load.has("p_price"):
            load.note("a load with a p_price gives no reserve, where Egret counts it as such")
    if drawn := sum(shunt["g"] for shunt in system.draft.rows["shunts"]):
        assume(
            f"the {drawn:g} MW that shunts draw (gs) are no reserve, where Egret counts them as "
            "such; take them off reserve_requirement for Egret's answer"
        )


def _note_penalties(system: Entry, mismatch: float, has_contingencies: bool) -> None:
    """Say which settings take the place of Egret's penalties, which a Case does not hold."""
    assume = system.draft.diagnostics.assume
    assume(
        f"balances are hard, where Egret lets them miss at {mismatch:.10g} $/MWh "
        "(load_mismatch_cost); set shortage_price and surplus_price to that for the same"
    )
    if has_contingencies:
        price = system.number("contingency_flow_violation_cost", mismatch / 2)
        assume(
            "the contingencies are enforced only under the setting secure, which gives Egret's "
            "answer unless Egret lets a flow after an outage pass its limit, as it may at "
            f"{price:.10g} $/MWh; overload_price is not the same, since it also softens the intact "
            "grid's ratings, and charges a branch for its worst outage and not for each"
        )
    if system.has("transmission_flow_violation_cost"):
        price = system.number("transmission_flow_violation_cost")
        assume(
            f"transmission_flow_violation_cost ({price:.10g} $/MWh) is not used: ratings are hard, "
            "as in Egret unless it is run with the slack_type TRANSMISSION_LIMITS"
        )
