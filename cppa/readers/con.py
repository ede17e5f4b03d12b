"""Contingencies from a PSS/E CON file: named lists of branches, units and buses taken out."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics, printable
from cppa.case.outages import BRANCH_NAME, GENERATOR_NAME, QUOTES, UNREAD, ElementFinder
from cppa.case.tables import Case
from cppa.errors import InputError
from cppa.readers.ids import plain_id
from cppa.readers.text import numbered_lines

MOST_UNKNOWN = 50  # each costs a search for the nearest names
LONGEST_STATEMENT = 1000  # the rest of a line is not looked at, which bounds the work on it
QUOTED_LENGTH = 80  # of a statement, in a message

_VERB = "(?:OPEN|TRIP|DISCONNECT|REMOVE)"
_BUS = r"(?:BUS )?(\d+)"
_ID = r"""('[^']*'|"[^"]*"|[^\s'"]+)"""
_BRANCH_EVENT = re.compile(
    rf"{_VERB} (?:BRANCH|LINE|TRANSFORMER|THREEWINDING) (?:FROM|AT) {_BUS} TO {_BUS}(?: TO {_BUS})?"
    rf"(?: (?:CIRCUIT|CKT) {_ID})?"
)
_UNIT_EVENT = re.compile(rf"{_VERB} (?:UNIT|MACHINE|GENERATOR) {_ID} (?:FROM|AT) {_BUS}")
_BUS_EVENT = re.compile(rf"{_VERB} BUS (\d{{1,15}})")
_BEFORE_COMMENT = re.compile(r"""(?:'[^']*'|"[^"]*"|\S/(?![*/])|[^/])*+""")
_COMMENT_MARKS = ("#", "!", "@!")

Statement = tuple[int, str]  # a line's number, and its words one blank apart


@dataclass
class _Contingency:
    name: str
    events: list[Statement] = field(default_factory=list)


def add_contingencies(case: Case, text: str, diagnostics: Diagnostics) -> Case:
    """The case with the file's contingencies, each event under its element's own name.

    An event of a kind that is not read does not keep the case from being priced. It is stored
    with its reason, and refuses only the contingency that it belongs to.
    """
    finder = ElementFinder(case)
    earlier_problems = len(diagnostics.problems)
    rows = []
    for contingency in _contingencies(text, diagnostics):
        for number, event in contingency.events:
            try:
                outages = _outages(number, event, case, finder)
                rows += [(contingency.name, outage) for outage in outages]
            except InputError as error:
                diagnostics.refuse(f"line {number}: contingency {contingency.name}: {error}")
                if len(diagnostics.problems) - earlier_problems >= MOST_UNKNOWN:
                    diagnostics.stop("too many unknown elements; does it belong to this network?")
    table = pl.DataFrame(rows, schema=case.contingencies.schema, orient="row")
    diagnostics.assume_rows(
        table.filter(col("outage").str.starts_with(UNREAD)),
        col("name").is_first_distinct(),
        "a contingency with an event that is not read is refused if it is asked for",
        "{name}",
    )
    return replace(case, contingencies=table.unique(maintain_order=True))


def _contingencies(text: str, diagnostics: Diagnostics) -> list[_Contingency]:
    """The statements between each CONTINGENCY and its END."""
    by_name: dict[str, _Contingency] = {}
    outside: list[Statement] = []
    current = None
    file_is_closed = False
    for number, statement in _statements(text, diagnostics.source):
        keyword, _, rest = statement.partition(" ")
        if keyword.upper() == "END":
            if current and not current.events:
                diagnostics.refuse(f"line {number}: contingency {current.name} has no event")
            file_is_closed = current is None
            current = None
        elif keyword.upper() == "CONTINGENCY":
            if current:
                diagnostics.refuse(f"line {number}: contingency {current.name} has no END")
            current = _Contingency(rest.strip(QUOTES + " "))
            if not current.name or current.name in by_name:
                diagnostics.refuse(
                    f"line {number}: the contingency name '{current.name}' is blank or taken"
                )
            by_name.setdefault(current.name, current)
            file_is_closed = False
        elif current:
            current.events.append((number, statement))
        else:
            outside.append((number, statement))
    _account_for_outside(outside, diagnostics)
    if not file_is_closed:
        diagnostics.refuse("cut off: each contingency closes with END, and the file with one more")
    return list(by_name.values())


def _account_for_outside(statements: list[Statement], diagnostics: Diagnostics) -> None:
    """List what stands outside any contingency, such as SINGLE BRANCH IN SUBSYSTEM.

    An event there is refused, since the contingency that it was meant for would lack it.
    """
    table = pl.DataFrame(
        [(number, statement[:QUOTED_LENGTH]) for number, statement in statements],
        schema={"line": pl.Int64, "statement": pl.String},
        orient="row",
    )
    is_event = col("statement").str.contains(f"(?i)^{_VERB} ")
    diagnostics.refuse_rows(
        table, is_event, "line {line}: '{statement}' is not between a CONTINGENCY and its END"
    )
    diagnostics.assume_rows(
        table, ~is_event, "statements outside any contingency are not used", "line {line}"
    )


def _statements(text: str, label: str) -> Iterator[Statement]:
    for number, line in numbered_lines(text, label):
        code = _BEFORE_COMMENT.match(line[:LONGEST_STATEMENT])
        words = code[0].split() if code else []
        if words and words[0].upper() != "COM" and not words[0].startswith(_COMMENT_MARKS):
            yield number, " ".join(words)


def _outages(number: int, event: str, case: Case, finder: ElementFinder) -> list[str]:
    """The names of the elements that an event takes out."""
    if match := _UNIT_EVENT.fullmatch(event.upper()):
        unit, bus = match.groups()
        return finder.find(f"gen-{bus}-{plain_id(unit)}")
    if match := _BRANCH_EVENT.fullmatch(event.upper()):
        *buses, circuit = match.groups()
        return finder.find("-".join([*filter(None, buses), plain_id(circuit or "1")]))
    if match := _BUS_EVENT.fullmatch(event.upper()):
        bus = int(match[1])
        nothing_there = f"{UNREAD}line {number}: bus {bus} has no branch or unit to take out"
        return _elements_at(bus, case) or [nothing_there]
    return [
        f"{UNREAD}line {number}: cannot read '{printable(event, QUOTED_LENGTH)}'; the events that "
        "are read are OPEN, TRIP, DISCONNECT or REMOVE of a BRANCH, LINE, MACHINE or BUS"
    ]


def _elements_at(bus: int, case: Case) -> list[str]:
    """Every branch, link and unit at a bus. Its load stays, and is then cut off."""
    if bus not in case.buses["bus"]:
        nearest = case.buses["bus"].gather((case.buses["bus"] - bus).abs().arg_sort()[:3])
        raise InputError(f"there is no bus {bus}; the nearest are {', '.join(map(str, nearest))}")
    ends_here = (col("from_bus") == bus) | (col("to_bus") == bus)
    return [
        *case.branches.filter(ends_here).select(BRANCH_NAME).to_series(),
        *case.links.filter(ends_here).select(BRANCH_NAME).to_series(),
        *case.generators.filter(bus=bus).select(GENERATOR_NAME).to_series(),
    ]
