"""Numbers as spreadsheets write them: decimal commas, thousands marks and currency signs."""

import re
from collections.abc import Collection
from math import isfinite

_DECORATION = re.compile(r"^[$€£]|(?<=^-)[$€£]|(?:[$€£](?:/MWh)?|MW)$")
_SPACES = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))|(?<!\d)\s+|\s+(?!\d)")
_SPELLING = {
    decimal: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
        r"(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for decimal, group in (".,", ",.")
}


def decimal_mark(cells: Collection[str], delimiter: str) -> str | None:
    """The mark that a file's unambiguous numbers use, or None if they do not settle it."""
    marks = {next(iter(found)) for cell in cells if len(found := _readings(cell)) == 1}
    if len(marks) == 1:
        return marks.pop()
    plain = delimiter == "," and not any("," in cell for cell in cells)
    return "." if plain else None


def read_number(cell: str, mark: str | None) -> float:
    """The cell's value under the file's decimal `mark`. A ValueError says what is wrong."""
    readings = _readings(cell)
    if len(set(readings.values())) > 1 and mark not in readings:
        one, other = readings.values()
        raise ValueError(
            f"'{cell}' could be {one:g} or {other:g}; write it without a thousands mark, or with "
            "one more decimal"
        )
    if not readings:
        raise ValueError(f"'{cell[:40]}' is not a number" if cell else "is empty")
    return readings.get(mark or "", next(iter(readings.values())))


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number."""
    text = _DECORATION.sub("", _SPACES.sub("", cell[:100].replace("−", "-")))
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + _DECORATION.sub("", text[1:-1])
    readings = {
        decimal: float(text.replace(group, "").replace(decimal, "."))
        for decimal, group in (".,", ",.")
        if len(cell) <= 100 and _SPELLING[decimal].fullmatch(text)
    }
    return {mark: value for mark, value in readings.items() if isfinite(value)}
