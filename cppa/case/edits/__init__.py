"""What-if edits: each takes a Case and returns a new one, with a note in its assumptions."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from cppa.case.checks import check_case
from cppa.case.diagnostics import printable
from cppa.case.edits.additions import add_branch, add_constraint, add_generator, add_storage
from cppa.case.edits.demand import scale_load, set_load
from cppa.case.edits.forecast import set_series
from cppa.case.edits.form import Edit
from cppa.case.edits.offers import scale_offers, set_offers
from cppa.case.edits.ratings import scale_ratings, set_ratings
from cppa.case.edits.selection import Selection
from cppa.case.tables import Case
from cppa.case.unit_rules import UnitRules
from cppa.errors import InputError
from cppa.settings import describe_faults

__all__ = ["Edit", "apply_edits"]

_CHANGES = {
    "scale_load": scale_load,
    "scale_offers": scale_offers,
    "set_offers": set_offers,
    "scale_ratings": scale_ratings,
    "set_ratings": set_ratings,
}
# These name their own elements, and take no selection.
_WHOLE = {
    "set_series": set_series,
    "add_generator": add_generator,
    "add_branch": add_branch,
    "add_storage": add_storage,
    "add_constraint": add_constraint,
}


def apply_edits(case: Case, edits: Iterable[Edit | Mapping[str, Any]]) -> Case:
    """Return the case after these edits, made in order. An edit may be a dict of Edit's fields."""
    case = check_case(case)
    for given in edits:
        edit = _parse(given)
        known = case.assumptions
        try:
            edited, note = _apply(case, edit)
        except InputError as error:
            place = f"{case.name}: {edit.action}"
            raise InputError(*(f"{place}: {problem}" for problem in error.problems)) from None
        case = check_case(edited, f"{case.name}: {edit.action}")
        notes = [each for each in UnitRules(case).notes() if each not in known]
        case = replace(case, assumptions=(*known, *notes, printable(f"edit: {note}")))
    return case


def _parse(given: Edit | Mapping[str, Any]) -> Edit:
    try:
        return Edit.model_validate(given)
    except ValidationError as error:
        raise InputError(*describe_faults(error)) from None


def _apply(case: Case, edit: Edit) -> tuple[Case, str]:
    """Return the edited case, and a sentence on what changed."""
    value = getattr(edit, edit.action)
    if edit.action in _WHOLE:
        return _WHOLE[edit.action](case, value)
    selection = Selection(case, edit.filters)
    if edit.action == "set_load":
        return set_load(case, selection, value, edit.mvar)
    return _CHANGES[edit.action](case, selection, value)
