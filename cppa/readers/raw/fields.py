"""The lines of a RAW file as fields, and the fields as typed columns."""

import re
from collections.abc import Iterator
from math import isfinite
from typing import Any, NamedTuple

import polars as pl

from cppa.case.diagnostics import Diagnostics, first_few
from cppa.readers.ids import LARGEST_BUS, plain_id
from cppa.readers.text import numbered_lines

LONGEST_LINE = 2000  # several times the longest real record; it bounds the work on one line
REQUIRED = ...

_DTYPES = {int: pl.Int64, float: pl.Float64, str: pl.String}
_QUOTES = ("'", '"')

# A quote closes a name only where a field can end, so apostrophes inside names survive.
_FIELD_END = r"""(?=\s*(?:[,/]|$)|\s+(?:['"]|[-+.\d][^\s,/'"]*(?:[\s,/]|$)))"""
_COMMENT = r"/.*"
_QUOTED = rf"""'.{{0,80}}?'{_FIELD_END}|".{{0,80}}?"{_FIELD_END}"""
_BARE = r"[^\s,/]+"
_EMPTY = r"(?=,)"
_FIELD = re.compile(rf"({_COMMENT}|{_QUOTED}|{_BARE}|{_EMPTY})\s*,?\s*")
_NUMBER = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eEdD][-+]?\d++)?", re.ASCII)


class Field(NamedTuple):
    """How to read a field.

    The default is `REQUIRED` if the field must be given, and None if it depends on other fields.
    A field that is not `strict` takes its default in place of text that cannot be read.
    """

    kind: type
    default: Any
    strict: bool = True


ID = Field(str, "1")
NAME = Field(str, "")


class Line(NamedTuple):
    """A line's number in the file, and its fields as they were written."""

    number: int
    fields: list[str]

    def text(self, place: int) -> str:
        """The field at this place, counted from 0, which is empty if the line is shorter."""
        return self.fields[place] if place < len(self.fields) else ""

    def integer(self, place: int, default: int = 0) -> int:
        """The whole number at this place, the default if there is nothing, or else -1."""
        if not self.text(place):
            return default
        value = parse_number(self.text(place), int)
        return -1 if value is None else int(value)

    def is_quoted(self, place: int) -> bool:
        """Whether the field at this place is in quotes."""
        return self.text(place).startswith(_QUOTES)

    def is_number(self, place: int) -> bool:
        """Whether the field at this place is a number without quotes."""
        return bool(_NUMBER.fullmatch(self.text(place)))

    def is_word(self, place: int) -> bool:
        """Whether the field at this place is text without quotes."""
        return self.text(place)[:1].isalpha()

    @property
    def is_terminator(self) -> bool:
        """Whether this is the 0 that closes a section, or a list within a record."""
        return self.text(0).strip("'\" ") == "0"

    @property
    def is_end(self) -> bool:
        """Whether this is the Q that closes the file."""
        return self.text(0).upper() == "Q"


def split_lines(text: str, diagnostics: Diagnostics) -> Iterator[Line]:
    """The lines that are neither blank nor `@!` comments, each without its empty last fields."""
    for number, line in numbered_lines(text, diagnostics.source):
        if len(line) > LONGEST_LINE:
            diagnostics.stop(f"line {number}: longer than the limit of {LONGEST_LINE} characters")
        if not line.startswith("@!"):
            yield Line(number, _split_fields(line))


def _split_fields(line: str) -> list[str]:
    """The fields of a line, parted by commas or blanks, up to a `/` comment."""
    fields = _FIELD.findall(line.strip())
    if fields and fields[-1].startswith("/"):
        fields.pop()
    while len(fields) > 1 and not fields[-1]:
        fields.pop()
    return fields


def parse_number(text: str, kind: type) -> float | None:
    """A finite number of this kind, Fortran's 1.0D-3 included, or None."""
    text = text.strip("'\" ")
    if not _NUMBER.fullmatch(text):
        return None
    value = float(text.lower().replace("d", "e"))
    if kind is int:
        return int(value) if value.is_integer() and abs(value) < LARGEST_BUS else None
    return value if isfinite(value) else None


def typed_table(
    section: str,
    records: list[list[Line]],
    layouts: tuple[str, ...],
    used: dict[str, Field],
    diagnostics: Diagnostics,
) -> pl.DataFrame:
    """The used fields of a section's records, with each record's first line number in `line`.

    A faulty field is reported, and a harmless value stands in for it so that reading can go on.
    """
    if not records:
        schema = {name: _DTYPES[field.kind] for name, field in used.items()}
        return pl.DataFrame(schema={"line": pl.Int64, **schema})
    columns = {"line": pl.Series([record[0].number for record in records], dtype=pl.Int64)}
    for part, layout in enumerate(layouts):
        lines = [record[part] for record in records]
        for place, name in enumerate(layout.split()):
            if name in used:
                values = _column(lines, place, used[name], f"{section} field {name}", diagnostics)
                columns[name] = pl.Series(values, dtype=_DTYPES[used[name].kind])
    absent = [
        pl.lit(field.default, _DTYPES[field.kind]).alias(name)
        for name, field in used.items()
        if name not in columns
    ]
    return pl.DataFrame(columns).with_columns(absent)


def _column(
    lines: list[Line], place: int, field: Field, label: str, diagnostics: Diagnostics
) -> list[Any]:
    texts = [fields[place] if place < len(fields) else "" for _, fields in lines]
    if field.kind is str:
        return list(map(plain_id if field == ID else _plain_name, texts))
    value_of = {text: parse_number(text, field.kind) for text in set(texts)}
    faulty = {text for text, value in value_of.items() if value is None}
    required = field.default is REQUIRED
    stand_in = field.kind(1) if required else field.default
    value_of |= dict.fromkeys(faulty, stand_in)
    if not required:
        faulty.discard("")
    expected = "a whole number" if field.kind is int else "a number"
    faults = (
        [pair for pair in zip(lines, texts, strict=True) if pair[1] in faulty] if faulty else []
    )
    if field.strict:
        for line, text in faults:
            diagnostics.refuse(f"line {line.number}: {label} {_fault(text, expected)}")
    elif faults:
        places = first_few([f"line {line.number}" for line, _ in faults])
        diagnostics.assume(
            f"{label} is not {expected}, and is taken as {field.default:g}: {places}"
        )
    return [value_of[text] for text in texts]


def _fault(text: str, expected: str) -> str:
    if not text:
        return "is missing"
    if text.startswith(_QUOTES):
        return f"is the name {text}, not {expected}; is a field missing, or a section's closing 0?"
    return f"is '{text}', not {expected}"


def _plain_name(text: str) -> str:
    if text.startswith(_QUOTES):
        return text[1:-1].replace("''", "'").strip()
    return text
