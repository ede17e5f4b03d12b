"""Contingencies from a PSS/E-style CON file: named lists of branches opened and units removed."""

import re
from dataclasses import replace

import polars as pl

from cppa.case.diagnostics import Diagnostics
from cppa.case.outages import QUOTES, Elements
from cppa.case.tables import Case
from cppa.errors import InputError
from cppa.readers.ids import plain_id
from cppa.readers.text import numbered_lines

MOST_UNKNOWN = 50  # each costs a search for the nearest names

_VERB = "(?:OPEN|TRIP|DISCONNECT|REMOVE)"
_BUS = r"(?:BUS )?(\d+)"
_ID = r"""('[^']*'|"[^"]*"|[^\s'"]+)"""
_BRANCH = re.compile(
    rf"{_VERB} (?:BRANCH|LINE|TRANSFORMER|THREEWINDING) (?:FROM|AT) {_BUS} TO {_BUS}(?: TO {_BUS})?"
    rf"(?: (?:CIRCUIT|CKT) {_ID})?"
)
_UNIT = re.compile(rf"{_VERB} (?:UNIT|MACHINE|GENERATOR) {_ID} (?:FROM|AT) {_BUS}")
_BEFORE_COMMENT = re.compile(r"""(?:'[^']*'|"[^"]*"|\S/(?![*/])|[^/])*+""")


def add_contingencies(case: Case, text: str, diagnostics: Diagnostics) -> Case:
    """The case with the file's contingencies, each event under its element's own name."""
    elements, known = Elements(case), len(diagnostics.problems)
    rows = []
    for number, name, event in _events(text, diagnostics):
        try:
            rows += [(name, outage) for outage in elements.find(event)]
        except InputError as error:
            diagnostics.refuse(f"line {number}: contingency {name}: {error}")
            if len(diagnostics.problems) - known >= MOST_UNKNOWN:
                diagnostics.stop("too many unknown elements; does it belong to this network?")
    table = pl.DataFrame(rows, schema=case.contingencies.schema, orient="row")
    return replace(case, contingencies=table.unique(maintain_order=True))


def _events(text: str, diagnostics: Diagnostics) -> list[tuple[int, str, str]]:
    """Each event's line, contingency and outage name."""
    events: list[tuple[int, str, str]] = []
    seen: set[str] = set()
    name, closed, filled = None, False, False
    for number, line in _statements(text, diagnostics.source):
        keyword, _, rest = line.partition(" ")
        if keyword.upper() == "END":
            if name is not None and not filled:
                diagnostics.refuse(f"line {number}: contingency {name} has no event")
            name, closed = None, name is None
        elif keyword.upper() == "CONTINGENCY":
            if name is not None:
                diagnostics.refuse(f"line {number}: contingency {name} has no END")
            name, closed, filled = rest.strip(QUOTES + " "), False, False
            if not name or name in seen:
                diagnostics.refuse(
                    f"line {number}: the contingency name '{name}' is blank or taken"
                )
            seen.add(name)
        elif name is not None and (outage := _outage(line.upper())):
            events.append((number, name, outage))
            filled = True
        else:
            filled = True
            diagnostics.refuse(
                f"line {number}: cannot read '{line[:80]}'; between CONTINGENCY and END, an event "
                "is OPEN BRANCH FROM BUS i TO BUS j CIRCUIT c or REMOVE UNIT id FROM BUS i"
            )
    if not closed:
        diagnostics.refuse("cut off: each contingency closes with END, and the file with one more")
    return events


def _statements(text: str, label: str) -> list[tuple[int, str]]:
    """Numbered lines without comments, their words one blank apart."""
    statements = []
    for number, line in numbered_lines(text, label):
        code = _BEFORE_COMMENT.match(line[:1000])
        words = code[0].split() if code else []
        if words and words[0].upper() != "COM" and not words[0].startswith(("#", "!", "@!")):
            statements.append((number, " ".join(words)))
    return statements


def _outage(event: str) -> str | None:
    if match := _UNIT.fullmatch(event):
        return f"gen-{match[2]}-{plain_id(match[1])}"
    if match := _BRANCH.fullmatch(event):
        return "-".join([*filter(None, match.groups()[:3]), plain_id(match[4] or "1")])
    return None
