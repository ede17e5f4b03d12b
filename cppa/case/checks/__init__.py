"""What must hold of a Case before it is priced, whatever file it came from.

Every row needs numbers, an identity and a bus. Ranges, costs and blocks are checked only for what
is in service, since files keep stale data on equipment that is out.
"""

import warnings
from dataclasses import replace
from typing import Any

import polars as pl

from cppa.case.checks.blocks import LEAST_DEMAND, MOST_DEMAND, ROUNDING_MW, check_blocks
from cppa.case.checks.constraints import check_constraints
from cppa.case.checks.day import check_day
from cppa.case.checks.equipment import RANGES, check_contingencies, check_identities, check_limits
from cppa.case.checks.memory import have_same_tables, recall, remember
from cppa.case.checks.rows import (
    ELEMENT,
    LARGEST,
    bus_columns,
    check_values,
    in_service,
    is_in_service,
)
from cppa.case.columns import nearest_column
from cppa.case.diagnostics import Diagnostics, printable
from cppa.case.schema import DAY_TABLES, POLICY_TABLES, SCHEMA, complete_table
from cppa.case.tables import Case
from cppa.errors import InputError

__all__ = [
    "ELEMENT",
    "LARGEST",
    "LEAST_DEMAND",
    "MOST_DEMAND",
    "ROUNDING_MW",
    "bus_columns",
    "check_case",
    "checked_copy",
    "find_problems",
    "in_service",
    "is_in_service",
    "unknown_columns",
]


def check_case(case: Case, source: str | None = None) -> Case:
    """Return the case with its columns typed, or raise one InputError with all that is wrong.

    `source` is what the messages blame, if that is not the case's name.
    """
    if not isinstance(case, Case):
        raise InputError(f"expected a Case, as read_case returns, not {type(case).__name__}")
    passed = recall(case)
    if passed and passed.is_typed:
        return case
    diagnostics = Diagnostics(source or case.name)
    tables: dict[str, Any] = {}
    for name in SCHEMA:
        try:
            tables[name] = complete_table(name, getattr(case, name))
        except pl.exceptions.PolarsError as error:
            diagnostics.refuse(f"{name}: {str(error).splitlines()[0]}")
    for sentence in unknown_columns(case):
        warnings.warn(f"{diagnostics.source}: {sentence}", stacklevel=4)
    diagnostics.raise_problems()
    typed = replace(case, **tables)
    if not have_same_tables(case, typed):
        case, passed = typed, None
    if not passed:
        find_problems(case, diagnostics)
        diagnostics.raise_problems()
    (recall(case) or remember(case)).is_typed = True
    return case


def checked_copy(case: Case) -> tuple[Case, str]:
    """Return the checked case, with tables that its owner cannot change, and its digest."""
    passed = recall(case)
    if not (passed and passed.is_typed):
        case = check_case(case)
        passed = recall(case) or remember(case)
    return replace(passed.copy, name=case.name, assumptions=case.assumptions), passed.digest


def not_modelled(case: Case) -> list[str]:
    """The assumptions that every result warns of. They are stored as text, so words mark them."""
    return [note for note in case.assumptions if "not modelled" in note]


def unknown_columns(case: Case) -> list[str]:
    """Return a sentence for each column that a Case does not have, which `check_case` drops."""
    sentences = []
    for name, known in SCHEMA.items():
        table = getattr(case, name, None)
        for column in map(str, getattr(table, "columns", ())):
            if column not in known:
                sentences.append(
                    f"{name}: the column `{printable(column)}` is not one of a Case's and is "
                    f"ignored; the nearest is `{nearest_column(column, known)}`"
                )
    return sentences


def find_problems(case: Case, diagnostics: Diagnostics) -> None:
    """Report all that is wrong with a case whose columns are already typed."""
    for name in ("base_mva", "interval_hours"):
        value = getattr(case, name)
        if not 1 / LARGEST < value < LARGEST:
            diagnostics.refuse(f"{name} is {value:g}, and must be a positive number")
    if not case.buses["in_service"].any():
        diagnostics.stop("has no bus in service")
    for name in SCHEMA:
        check_values(getattr(case, name), name, diagnostics)
    for name in RANGES:
        if getattr(case, name).height:
            check_identities(case, name, diagnostics)
            check_limits(in_service(case, name), name, diagnostics)
    check_identities(case, "sites", diagnostics)
    check_blocks(case, diagnostics)
    check_contingencies(case, diagnostics)
    if case.constraints.height or case.constraint_terms.height:
        check_constraints(case, diagnostics)
    if any(getattr(case, name).height for name in (*DAY_TABLES, *POLICY_TABLES)):
        check_day(case, diagnostics)
    if not diagnostics.problems:
        remember(case)
