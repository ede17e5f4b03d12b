"""What comes before a RAW file's first bus, and which revision its records follow."""

import re
from itertools import islice, takewhile
from typing import NamedTuple

from cppa.case.diagnostics import Diagnostics
from cppa.readers.raw.fields import Line, typed_table
from cppa.readers.raw.layout import HEADER, REVISIONS

TITLE_LINES = 2
FIXED_SHUNT_FIELDS = 5
# The place of a switched shunt's one quoted field, in the revisions that only it tells apart.
SHUNT_NAME_PLACE = {29: 5, 30: 6, 31: 6, 33: 8}

_REVISION_IN_COMMENT = re.compile(r"PSS\S{0,4}E[- ](\d\d)\b", re.IGNORECASE)
_HOW_TO_CONVERT = (
    "cppa reads revisions 23 and 29 to 35; save it as one of them (in PSS/E: File > Save > "
    "Power Flow Raw Data)"
)


class Header(NamedTuple):
    """What a RAW file says of itself as a whole."""

    revision: int
    base_mva: float
    transformer_ratings_limit_current: bool
    line_ratings_limit_current: bool
    holds_changes: bool  # to a case that is already open, as IC 1 says


def read_header(
    lines: list[Line], text: str, diagnostics: Diagnostics
) -> tuple[Header, list[Line]]:
    """The header, and the lines that have fields from the first bus on."""
    first = lines[0] if lines else Line(1, [])
    table = typed_table("header", [[first]], *HEADER, diagnostics)
    diagnostics.raise_problems()
    given = table.row(0, named=True)
    place = f"line {first.number}"
    if given["REV"] and given["REV"] not in REVISIONS:
        diagnostics.stop(f"{place}: revision {given['REV']} is not read; {_HOW_TO_CONVERT}")
    if given["IC"] not in (0, 1):
        diagnostics.stop(f"{place}: IC is {given['IC']}, not 0 or 1")
    if given["SBASE"] <= 0:
        diagnostics.stop(f"{place}: SBASE is {given['SBASE']:g}, and must be above 0")
    body = _after_titles(lines[1:], first.number, diagnostics)
    data = _after_system_wide_data(body)
    revision = _choose_revision(given["REV"], data, len(data) < len(body), text, diagnostics)
    switches = (given[name] > 0 for name in ("XFRRAT", "NXFRAT", "IC"))
    return Header(revision, given["SBASE"], *switches), data


def _looks_like_bus(line: Line) -> bool:
    if line.integer(0) <= 0:
        return False
    return line.is_quoted(1) or line.integer(3) > 0 or _looks_like_revision_23_bus(line)


def _looks_like_revision_23_bus(line: Line) -> bool:
    """Whether the bus's type comes second, where later revisions have its name."""
    if not (line.is_number(1) and line.is_number(2)):
        return False
    return line.is_quoted(9) or (1 <= line.integer(1) <= 4 and not line.is_number(9))


def _after_titles(lines: list[Line], header_number: int, diagnostics: Diagnostics) -> list[Line]:
    """Skip the two title lines, which may be blank, or be pushed down by blank lines."""
    titles = 0
    for line in lines[:TITLE_LINES]:
        if line.number > header_number + TITLE_LINES and _looks_like_bus(line):
            break
        if _is_whole_bus(line, lines[titles + 1 : titles + 2]):
            diagnostics.stop(
                f"line {line.number}: a bus record stands where a title should; the header must "
                f"be followed by {TITLE_LINES} title lines, which may be blank"
            )
        titles += 1
    return [line for line in lines[titles:] if line.fields]


def _is_whole_bus(line: Line, following: list[Line]) -> bool:
    """Whether a line is more than a title that happens to begin as a bus does."""
    numbers = sum(line.is_number(place) for place in range(len(line.fields)))
    if not _looks_like_bus(line) or numbers < len(line.fields) - 1:
        return False
    return any(
        other.is_terminator or (_looks_like_bus(other) and len(other.fields) == len(line.fields))
        for other in following
    )


def _after_system_wide_data(lines: list[Line]) -> list[Line]:
    """Skip the power flow's options and their terminator, with which revision 34 opens."""
    options = len(list(takewhile(lambda line: line.is_word(0), lines)))
    is_closed = options < len(lines) and lines[options].is_terminator
    return lines[options + 1 :] if is_closed else lines


def _choose_revision(
    stated: int, data: list[Line], has_options: bool, text: str, diagnostics: Diagnostics
) -> int:
    """The header's revision, or the one that the shapes of the records show."""
    if stated and stated <= 33:
        return stated
    groups = _first_sections(data)
    if stated:
        # Some tools put their own version in the header, and write the older records.
        branches = groups[4]
        if not branches or not branches[0].is_number(6):
            return stated
        if has_options:
            diagnostics.stop(
                f"line {branches[0].number}: this branch has no name before its ratings, as it "
                f"must in revision {stated}"
            )
        diagnostics.assume(f"the RAW file states revision {stated}, but has the records of 33")
        return 33
    candidates = _revisions_by_shape(groups, data, diagnostics)
    hint = _REVISION_IN_COMMENT.search(text[:1000])
    revision = int(hint[1]) if hint and int(hint[1]) in candidates else candidates[-1]
    diagnostics.assume(f"the RAW file states no revision; its records are read as {revision}")
    return revision


def _first_sections(data: list[Line]) -> list[list[Line]]:
    """The first five runs of lines between terminators."""
    lines = iter(data)
    return [list(takewhile(lambda line: not line.is_terminator, lines)) for _ in range(5)]


def _revisions_by_shape(
    groups: list[list[Line]], data: list[Line], diagnostics: Diagnostics
) -> tuple[int, ...]:
    """The revisions that would have written these records, the likeliest last."""
    buses, _, third, fourth, fifth = groups
    if buses and all(map(_looks_like_revision_23_bus, islice(buses, 100))):
        return (23,)
    # Until revision 30 a bus held its own shunt, so the generators came third.
    has_shunts = any("." in bus.text(4) for bus in buses[:1])
    if has_shunts or any(len(line.fields) > FIXED_SHUNT_FIELDS for line in third[:1]):
        # From revision 28 on this place holds a branch's status, and no longer an admittance.
        if any("." in branch.text(13) and branch.text(15) in ("0", "1") for branch in fourth[:1]):
            diagnostics.stop(f"its records are those of revisions 24 to 27; {_HOW_TO_CONVERT}")
        if _has_switched_shunt_of(29, data):
            return (29,)
        return (30,) if _has_switched_shunt_of(30, data) else (29, 30)
    if any(branch.is_quoted(6) for branch in fifth[:1]):
        # Revision 35 adds a field to a generator, which moves GTAP to the place of its status.
        return (35,) if any("." in unit.text(14) for unit in fourth[:1]) else (34,)
    if _has_switched_shunt_of(31, data):
        return (31,)
    return (32, 33) if _has_switched_shunt_of(33, data) else (31, 32, 33)


def _has_switched_shunt_of(revision: int, data: list[Line]) -> bool:
    place = SHUNT_NAME_PLACE[revision]
    return any(line.is_quoted(place) and all(map(line.is_number, range(place))) for line in data)
