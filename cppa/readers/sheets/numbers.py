"""Numbers as spreadsheets write them: decimal commas, thousands marks and currency signs."""

import re
from collections.abc import Iterable
from decimal import Decimal
from math import isfinite

# No number is this long, and a longer cell is not worth matching against the patterns.
LONGEST_NUMBER = 100
SHOWN_CHARACTERS = 40
THOUSANDS_MARK = {".": ",", ",": "."}  # for each decimal mark
UNSAVED_FORMULA = (
    "is a formula whose value was not saved; open the file in a spreadsheet program and save it "
    "again"
)

_CURRENCY_OR_UNIT = re.compile(r"^[$€£]|(?<=^-)[$€£]|(?:[$€£](?:/MWh)?|MW)$")
# The minus sign, and the full-width digits and marks of East Asian keyboards.
_NARROW = {ord("−"): "-"} | {ord(char) + 0xFEE0: char for char in "0123456789+-.,"}
# Most cells are like this. Three decimals are not, since the point could then part thousands.
_PLAIN = re.compile(r"-?\d{1,15}(\.(?:\d{1,2}|\d{4,20}))?", re.ASCII)
# A blank or an apostrophe that parts thousands, and any blank that is not between two digits.
_SPACING = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))|(?<!\d)\s+|\s+(?!\d)")


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+)"
    mantissa = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[-+]?{mantissa}(?:[eE][-+]?\d+)?", re.ASCII)


_SPELLINGS = {mark: _spelling(mark, thousands) for mark, thousands in THOUSANDS_MARK.items()}


class StoredNumber(str):
    """The text of a cell that a workbook stores as a number, so that no mark in it is in doubt."""


class StoredShare(StoredNumber):
    """A stored number that the workbook shows in percent. It holds 0.82 where 82% is shown."""


def is_number(cell: str) -> bool:
    """Whether the cell is a number or a percentage, under either decimal mark."""
    return bool(_readings(cell.removesuffix("%")))


def is_percent(cell: str) -> bool:
    """Whether the cell is shown with a percent sign."""
    return isinstance(cell, StoredShare) or cell.endswith("%")


def read_percent(cell: str, mark: str | None) -> float:
    """The number that the cell shows, without the percent sign that it may have."""
    if isinstance(cell, StoredShare):
        return float(Decimal(cell).scaleb(2))
    return read_number(type(cell)(cell.removesuffix("%").strip()), mark)


def decimal_mark(cells: Iterable[str], comma_separated: bool) -> str | None:
    """The mark that a sheet's unambiguous numbers use, or None if they do not settle it."""
    typed = {cell for cell in cells if not isinstance(cell, StoredNumber)}
    marks: set[str] = set()
    for cell in typed:
        readings = _readings(cell.removesuffix("%"))
        if len(readings) == 1:
            marks.update(readings)
    if len(marks) == 1:
        return marks.pop()
    if comma_separated and not any("," in cell for cell in typed):
        return "."
    return None


def read_number(cell: str, mark: str | None) -> float:
    """The cell's value under the sheet's decimal `mark`. A ValueError says what is wrong."""
    if not cell:
        raise ValueError("is empty")
    if cell.startswith("="):
        raise ValueError(UNSAVED_FORMULA)
    readings = _readings(cell)
    if not readings:
        raise ValueError(f"'{cell[:SHOWN_CHARACTERS]}' is not a number")
    if isinstance(cell, StoredNumber):
        return readings["."]
    if mark in readings:
        return readings[mark]
    if len(set(readings.values())) > 1:
        raise ValueError(
            f"'{cell}' could be {readings['.']:g} or {readings[',']:g}; write it without a "
            "thousands mark, or with one more decimal"
        )
    return next(iter(readings.values()))


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number."""
    if len(cell) > LONGEST_NUMBER:
        return {}
    if plain := _PLAIN.fullmatch(cell):
        return dict.fromkeys("." if plain[1] else ".,", float(cell))
    text = _SPACING.sub("", cell.translate(_NARROW))
    text = _CURRENCY_OR_UNIT.sub("", text)
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + _CURRENCY_OR_UNIT.sub("", text[1:-1])
    readings = {}
    for mark, thousands in THOUSANDS_MARK.items():
        if _SPELLINGS[mark].fullmatch(text):
            readings[mark] = float(text.replace(thousands, "").replace(mark, "."))
    return {mark: value for mark, value in readings.items() if isfinite(value)}
