"""The text of a PSS/E RAW file (revision 33), cut into sections of typed records.

No library on PyPI reads all that pricing needs (impedance correction, blank fields, the state of
unmodelled equipment) and also reports faults by line.
"""

import re
from collections.abc import Iterator
from math import ceil, isfinite
from typing import Any

import polars as pl

from cppa.case.diagnostics import Diagnostics
from cppa.readers.ids import LARGEST_BUS, plain_id
from cppa.readers.raw.layout import HEADER, SECTIONS, UNMODELLED, Field, Layout
from cppa.readers.text import numbered_lines

REVISION = 33
LONGEST_LINE = 2000
DTYPES = {int: pl.Int64, float: pl.Float64, str: pl.String}

Line = tuple[int, list[str]]

# A quote closes a name only where a field can end, so apostrophes inside names survive.
_FIELD_END = r"""(?=\s*(?:[,/]|$)|\s+(?:['"]|[-+.\d][^\s,/'"]*(?:[\s,/]|$)))"""
_FIELD = re.compile(
    rf"""(/.*|'.{{0,80}}?'{_FIELD_END}|".{{0,80}}?"{_FIELD_END}|[^\s,/]+|(?=,))\s*,?\s*"""
)
_NUMBER = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eEdD][-+]?\d++)?", re.ASCII)
_HOW_TO_CONVERT = (
    "save it as revision 33 (in PSS/E: File > Save > Power Flow Raw Data, version 33), or convert "
    "it with MATPOWER's psse2mpc and give cppa the MATPOWER case"
)


def read_records(text: str, diagnostics: Diagnostics) -> tuple[float, dict[str, pl.DataFrame]]:
    """The system's MVA base, and a table for each section that pricing uses."""
    lines = _lines(text, diagnostics)
    base_mva, lines = _read_header(lines, diagnostics)
    records = _split_sections(lines, diagnostics)
    tables = {}
    for name, layouts in SECTIONS.items():
        if layouts:
            parts = [
                _typed([record[part] for record in records[name]], layout, name, diagnostics)
                for part, layout in enumerate(layouts)
            ]
            tables[name] = parts[0].hstack([c for part in parts[1:] for c in part.drop("line")])
    return base_mva, tables


def split_fields(line: str) -> list[str]:
    """The fields of a line, parted by commas or blanks, up to a `/` comment."""
    fields = _FIELD.findall(line.strip())
    return fields[:-1] if fields and fields[-1].startswith("/") else fields


def _lines(text: str, diagnostics: Diagnostics) -> Iterator[Line]:
    for number, line in numbered_lines(text, diagnostics.source):
        if len(line) > LONGEST_LINE:
            diagnostics.stop(f"line {number}: longer than the limit of {LONGEST_LINE} characters")
        if not line.startswith("@!"):
            yield number, split_fields(line)


def _read_header(lines: Iterator[Line], diagnostics: Diagnostics) -> tuple[float, Iterator[Line]]:
    first = next(lines, (1, []))
    header = _typed([first], HEADER, "header", diagnostics)
    diagnostics.raise_problems()
    _, change, base_mva, revision = header.row(0)
    if revision is None:
        diagnostics.assume(f"the RAW file states no revision, and is read as {REVISION}")
    elif revision != REVISION:
        diagnostics.stop(f"line {first[0]}: revision {revision} is not read; {_HOW_TO_CONVERT}")
    if change:
        diagnostics.stop(f"line {first[0]}: IC is {change}: it holds changes to a case, not a case")
    if base_mva <= 0:
        diagnostics.stop(f"line {first[0]}: SBASE is {base_mva:g}, and must be above 0")
    return base_mva, _after_titles(lines, first[0])


def _after_titles(lines: Iterator[Line], header: int) -> Iterator[Line]:
    """Skip the two title lines, which may be blank, or be pushed down by blank lines."""
    titles = 2
    for number, fields in lines:
        is_bus = len(fields) > 1 and _integer(fields[0]) > 0 and fields[1][:1] in "'\""
        is_bus = is_bus or (len(fields) > 3 and _integer(fields[0]) > 0 < _integer(fields[3]))
        if titles and (number <= header + 2 or not is_bus):
            titles -= 1
        elif fields:
            titles = 0
            yield number, fields


def _split_sections(lines: Iterator[Line], diagnostics: Diagnostics) -> dict[str, list[list[Line]]]:
    records: dict[str, list[list[Line]]] = {name: [] for name in SECTIONS}
    for name in SECTIONS:
        for line in lines:
            opening = line[1][0]
            if opening.upper() == "Q":
                return records
            if opening.strip("'\" ") == "0":
                break
            records[name].append(_record(name, line, lines, diagnostics))
        else:
            if name in ("GNE device", "induction machine") and not records[name]:
                return records  # many writers know nothing of the last two sections
            diagnostics.stop(f"cut off: the file ends in the {name} data, with no closing 0 or Q")
    for number, fields in lines:
        if fields[0].upper() == "Q":
            break
        if fields[0] != "0" or records["induction machine"]:
            diagnostics.stop(
                f"line {number}: more follows the last section; is there a 0 too many?"
            )
    return records


def _record(name: str, first: Line, lines: Iterator[Line], diagnostics: Diagnostics) -> list[Line]:
    if name == "GNE device" and _at(first[1], 1) >= 0:  # a number, where its model is named
        diagnostics.stop(f"line {first[0]}: not a GNE device; is there a 0 too many above it?")
    record = [first]
    for _ in range(_length(name, first[1]) - 1):
        if (line := next(lines, None)) is None:
            diagnostics.stop(f"line {first[0]}: cut off in the middle of this {name}")
        record.append(line)
    for (number, fields), layout in zip(record, SECTIONS[name], strict=False):
        if any(fields[len(layout) :]):
            diagnostics.stop(
                f"line {number}: {len(fields)} fields, where {name} data has {len(layout)} in "
                f"revision {REVISION}; is a section's closing 0 missing, or a quote?"
            )
    if name in UNMODELLED:
        part, place, default = UNMODELLED[name]
        if _at(record[part][1], place, default) != 0:
            diagnostics.refuse(
                f"line {first[0]}: {name} {first[1][0]} is active, and cppa does not model it; "
                "switch it off, or replace it by loads and generators"
            )
    return record + [(first[0], [])] * (len(SECTIONS[name]) - len(record))


def _length(name: str, fields: list[str]) -> int:
    """How many lines the record has that starts with these fields."""
    match name:
        case "transformer":
            return 5 if _at(fields, 2) else 4
        case "two-terminal DC line" | "VSC DC line":
            return 3
        case "multi-terminal DC line":
            return 1 + sum(max(_at(fields, place), 0) for place in (1, 2, 3))
        case "GNE device":
            counts = 3 + max(_at(fields, 2, 1), 0)
            return 2 + sum(ceil(max(_at(fields, counts + k), 0) / 10) for k in range(3))
    return 1


def _at(fields: list[str], place: int, default: int = 0) -> int:
    return _integer(fields[place]) if place < len(fields) and fields[place] else default


def _integer(text: str) -> int:
    """A whole number, or -1 for anything else."""
    value = _number(text, int)
    return -1 if value is None else int(value)


def _number(text: str, kind: type) -> float | None:
    """A finite number of this kind, Fortran's 1.0D-3 included, or None."""
    if not _NUMBER.fullmatch(text := text.strip("'\" ")):
        return None
    value = float(text.lower().replace("d", "e"))
    if kind is int:
        return int(value) if value.is_integer() and abs(value) < LARGEST_BUS else None
    return value if isfinite(value) else None


def _typed(
    lines: list[Line], layout: Layout, section: str, diagnostics: Diagnostics
) -> pl.DataFrame:
    """Lines as a table. A faulty field is reported, and its default stands in for it."""
    columns = [pl.Series("line", [number for number, _ in lines], dtype=pl.Int64)]
    for place, field in enumerate(layout):
        if field:
            texts = [fields[place] if place < len(fields) else "" for _, fields in lines]
            values = _values(texts, field, section, lines, diagnostics)
            columns.append(pl.Series(field.name, values, dtype=DTYPES[field.kind]))
    return pl.DataFrame(columns)


def _values(
    texts: list[str], field: Field, section: str, lines: list[Line], diagnostics: Diagnostics
) -> list[Any]:
    if field.kind is str:
        return list(map(plain_id if field.default == "1" else _plain_name, texts))
    meaning = {text: _number(text, field.kind) for text in set(texts)}
    optional = field.default is not ...
    if faulty := {
        text for text, value in meaning.items() if value is None and (text or not optional)
    }:
        kind = "a whole number" if field.kind is int else "a number"
        for (number, _), text in zip(lines, texts, strict=True):
            if text in faulty:
                cause = f"is '{text}', not {kind}" if text else "is missing"
                diagnostics.refuse(f"line {number}: {section} field {field.name} {cause}")
    stand_in = field.default if optional else field.kind(1)
    return [stand_in if (value := meaning[text]) is None else value for text in texts]


def _plain_name(text: str) -> str:
    return text[1:-1].replace("''", "'").strip() if text[:1] in "'\"" else text
