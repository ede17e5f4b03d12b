"""Egret's interfaces, security constraints, fuel supplies and soft ratings, as constraints."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

import numpy as np

from cppa.case.diagnostics import nearest_names
from cppa.readers.egret.draft import Values
from cppa.readers.egret.entries import Entry, EntryError, as_list, as_number, as_text, quoted
from cppa.readers.egret.units import Unit
from cppa.readers.ids import UNIT_NAME

NO_BOUND = 1e12  # Egret's own cases write 1e100 for none

Terms = dict[tuple[str, str], float]  # the weight of each element and quantity


@dataclass(frozen=True)
class Names:
    """The case's name for each element of a kind in the file, or None if it is out of service."""

    kind: str
    in_case: Mapping[str, str | None]

    def terms(self, owner: Entry, weights: list[tuple[str, float]]) -> Terms:
        """The terms of the elements that are in service."""
        terms: Terms = defaultdict(float)
        for name, weight in weights:
            if name not in self.in_case:
                hint = nearest_names(name, self.in_case)
                raise EntryError(f"there is no {self.kind} '{name}'{hint}")
            if element := self.in_case[name]:
                terms[element, "p"] += weight
            else:
                owner.note(f"a {self.kind} that is out of service counts as zero")
        return terms


def read_interface(interface: Entry, branches: Names) -> None:
    """Add the limits on a signed sum of flows, each as it is at its branch's from bus."""
    lines = [as_text(line, "lines") for line in as_list(interface.get("lines"), "lines")]
    key = "line_orientation"
    signs = [as_number(sign, key) for sign in as_list(interface.get(key), key)]
    if len(signs) != len(lines) or not set(signs) <= {-1, 0, 1}:
        raise EntryError(f"{key} must have a 1, a -1 or a 0 for each of the lines")
    terms = branches.terms(interface, list(zip(lines, signs, strict=True)))
    low = _bound(interface, "minimum_limit", -inf)
    high = _bound(interface, "maximum_limit", inf)
    _add(interface, interface.name, terms, low, high, _penalty(interface))


def read_security_constraint(limit: Entry, kinds: Mapping[str, Names]) -> None:
    """Add the limits on a weighted sum of the outputs of generators and storage."""
    if (form := limit.text("security_constraint_type", None)) != "pg":
        _leave_out(limit, f"a security_constraint of the type {quoted(form)}, which Egret ignores")
        return
    first, *others = limit.each_period("coefs")
    groups = first.get("values") if isinstance(first, dict) else None
    if not isinstance(groups, dict) or not all(isinstance(each, dict) for each in groups.values()):
        raise EntryError('coefs must have values such as {"generator": {"G1": 0.5}}')
    terms: Terms = {}
    varies = any(other != first for other in others)
    for kind, group in groups.items():
        if kind not in kinds:
            raise EntryError(f"coefs has the kind '{kind}', and not {' or '.join(kinds)}")
        coefs = Entry(limit.kind, limit.name, group, limit.draft)
        weights = {name: coefs.series(name) for name in group}
        varies |= any(np.ptp(values) > 0 for values in weights.values())
        terms |= kinds[kind].terms(limit, [(name, each[0]) for name, each in weights.items()])
    if varies:
        _leave_out(limit, "a security_constraint whose coefs change from period to period")
        return
    low = _bound(limit, "lower_bound", -inf)
    high = _bound(limit, "upper_bound", inf)
    _add(limit, limit.name, terms, low, high, _penalty(limit))


def read_soft_rating(branch: Entry, element: str) -> None:
    """Add the rating of a branch that has a `violation_penalty`, as a limit on its flow."""
    rating = _bound(branch, "rating_long_term", inf)
    if np.isfinite(rating).any():
        branch.note(
            "a rating with a violation_penalty is a constraint on the MW at the from bus, which "
            "edits of ratings do not change"
        )
    terms = {(element, "p"): 1.0}
    _add(branch, f"rating of {branch.name}", terms, -rating, rating, _penalty(branch))


def read_fuel_supply(supply: Entry, units: list[Unit]) -> None:
    """Add the limit on the fuel that some units burn in each period, to start and to run.

    A Case knows a unit's cost and not its fuel, so fuel = (cost − other no-load cost·on) / price.
    Weights do not vary. Prices that do must move together, and the bound then moves with them.
    """
    if (form := supply.text("fuel_supply_type", None)) != "instantaneous":
        _leave_out(supply, f"a fuel_supply of the type {quoted(form)}, which Egret ignores")
        return
    available = _bound(supply, "fuel_available", inf)
    thermal = [unit for unit in units if unit.is_thermal]
    burners = [unit for unit in thermal if unit.entry.text("fuel_supply", None) == supply.name]
    reasons = [_why_cost_is_not_fuel(unit.entry) for unit in burners]
    reasons += [
        "dual fuel"
        for unit in thermal
        if unit.entry.text("aux_fuel_supply", None) == supply.name and _is_dual(unit.entry)
    ]
    if reason := next(filter(None, reasons), None):
        _leave_out(supply, f"a fuel_supply for a unit that has {reason}")
        return
    terms: Terms = {}
    trends = []
    for unit in burners:
        price = unit.entry.series("fuel_cost")
        trends.append(price / price[0])
        element = UNIT_NAME.format_map(unit.key)
        terms[element, "cost"] = 1 / price[0]
        terms[element, "on"] = -unit.entry.number("non_fuel_no_load_cost", 0.0) / price[0]
    if not all(np.allclose(trend, trends[0], rtol=1e-9, atol=0) for trend in trends):
        _leave_out(supply, "a fuel_supply for units whose fuel_cost changes in different ways")
        return
    hourly = available * (trends[0] if trends else 1.0) / supply.draft.hours
    if terms:
        supply.note(
            "a fuel_supply is a constraint on its units' costs over their fuel_cost, so new "
            "offers change the fuel that they burn, though scale_offers does not"
        )
    _add(supply, supply.name, terms, np.array([-inf]), hourly, np.array([inf]))


def _why_cost_is_not_fuel(unit: Entry) -> str | None:
    if _is_dual(unit):
        return "dual fuel"
    if not unit.has("p_fuel") or (unit.series("fuel_cost", 0.0) <= 0).any():
        return "no p_fuel, or no fuel_cost above 0"
    if unit.has("startup_cost") and (unit.has("startup_fuel") or unit.get("startup_cost")):
        return "a startup_cost"
    if np.ptp(unit.series("non_fuel_no_load_cost", 0.0)) > 0:
        return "a non_fuel_no_load_cost that changes"
    others = ("non_fuel_startup_cost", "shutdown_cost")
    return next((f"a {key}" for key in others if unit.series(key, 0.0).any()), None)


def _is_dual(unit: Entry) -> bool:
    """It looks without asking, so that the key is still listed as not modelled."""
    return bool(unit.fields.get("aux_fuel_capable"))


def _bound(entry: Entry, key: str, none: float) -> Values:
    """A bound for each period or for them all, which is `none` wherever the file has null."""
    given = entry.each_period(key, None)
    values = np.array([none if value is None else as_number(value, key) for value in given])
    return np.where(values * np.sign(none) >= NO_BOUND, none, values)


def _penalty(entry: Entry) -> Values:
    penalty = _bound(entry, "violation_penalty", inf)
    if (penalty < 0).any():
        raise EntryError(f"violation_penalty is {penalty.min():g}, and cannot be below 0")
    return penalty


def _leave_out(entry: Entry, what: str) -> None:
    entry.asked.update(entry.fields)
    entry.note(f"not modelled: {what}")


def _add(entry: Entry, name: str, terms: Terms, low: Values, high: Values, penalty: Values) -> None:
    draft = entry.draft
    is_free = penalty == 0
    if is_free.any():
        entry.note("a violation_penalty of 0 lifts the limit, as in Egret")
    low = np.where(is_free, -inf, low)
    high = np.where(is_free, inf, high)
    terms = {term: weight for term, weight in terms.items() if weight}
    if not terms or not (np.isfinite(low).any() or np.isfinite(high).any()):
        if entry.kind != "branch":
            entry.note(f"a limit with no bound or no element in service is left out ({entry.kind})")
        return
    if any(row["constraint"] == name for row in draft.rows["constraints"]):
        name = f"{entry.kind} {name}"
    penalty = np.where(is_free, inf, penalty)
    draft.add("constraints", constraint=name, min=low, max=high, penalty=penalty)
    for (element, quantity), weight in terms.items():
        draft.add(
            "constraint_terms", constraint=name, element=element, weight=weight, quantity=quantity
        )
