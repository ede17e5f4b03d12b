"""A CSV of offers and bids, as a spreadsheet saves it, as a table with one row for each block."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import polars as pl

from cppa.case.diagnostics import Diagnostics
from cppa.readers.bids.numbers import decimal_mark, read_number
from cppa.readers.ids import LARGEST_BUS, plain_id
from cppa.readers.text import check_lines

DELIMITERS = ",;\t|"
LAST_HEADER_ROW = 50
REQUIRED = ("bus", "width", "price")
COMMITMENT_COSTS = ("on_cost", "start_cost", "stop_cost")
NUMBERS = (*REQUIRED, *COMMITMENT_COSTS)
HEADERS = {
    "bus": "bus busnumber busno busnum busid busi node nodeid",
    "id": "id unit unitid genid generatorid machineid loadid",
    "width": "mw quantity qty volume width size blockmw blocksize quantitymw",
    "price": "price cost marginalcost offerprice bidprice",
    "kind": "side kind type direction",
    "on_cost": "oncost noload noloadcost fixedcost",
    "start_cost": "startcost startup startupcost sucost",
    "stop_cost": "stopcost shutdown shutdowncost sdcost",
    "period": "hour period interval time date timestamp",
}
SIDES = {
    "offer": "offer sell supply gen generator generation unit",
    "bid": "bid buy demand load",
}
SCHEMA = {
    "line": pl.Int64,
    "bus": pl.Int64,
    "id": pl.String,
    "kind": pl.String,
    **dict.fromkeys(NUMBERS[1:], pl.Float64),
}

Row = tuple[int, list[str]]

_COLUMN_OF = {word: column for column, words in HEADERS.items() for word in words.split()}
_KIND_OF = {word: kind for kind, words in SIDES.items() for word in words.split()}
_UNIT = re.compile(r"(?:in)?(?:usd|eur|gbp)?(?:per)?(?:mwh|mw|hr|h)?")
_OTHER_UNIT = re.compile(r"[kg]wh?\b|\bcents?\b|\bct\b|¢|\bk[$€£]|\bp\.?u\b|cumul", re.IGNORECASE)


def read_sheet(text: str, diagnostics: Diagnostics) -> pl.DataFrame:
    """The blocks, with null for an id, a side or a commitment cost that is not given."""
    check_lines(text, diagnostics.source)
    delimiter, (start, header) = _find_header(text, diagnostics)
    places = _places(start, header, diagnostics)
    rows, last_required = [], max(places[name] for name in REQUIRED)
    for number, cells in _rows(text, delimiter, diagnostics):
        if number <= start or cells == header or cells[0].startswith("#"):
            continue
        if _fits(cells, header, delimiter, last_required):
            rows.append((number, {name: cells[k] for name, k in places.items() if k < len(cells)}))
        else:
            diagnostics.refuse(
                f"line {number}: {len(cells)} cells under a header of {len(header)}; give each row "
                "every cell, and with decimal commas part the cells by semicolons"
            )
    if len({row.get("period") for _, row in rows}) > 1:
        diagnostics.stop(
            f"'{header[places['period']]}' varies, but cppa prices one interval at a time"
        )
    mark = decimal_mark({row.get(name, "") for _, row in rows for name in NUMBERS}, delimiter)
    blocks = [_block(number, row, mark, diagnostics) for number, row in rows]
    if not blocks:
        diagnostics.stop("has a header but no offers or bids")
    return pl.DataFrame([block for block in blocks if block], schema=SCHEMA)


def _rows(text: str, delimiter: str, diagnostics: Diagnostics) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(stripped := [cell.strip() for cell in cells]):
                yield reader.line_num, stripped
    except csv.Error as error:
        diagnostics.stop(f"line {reader.line_num}: not CSV: {error}")


def _find_header(text: str, diagnostics: Diagnostics) -> tuple[str, Row]:
    """The delimiter with which some early row names the required columns, and that row."""
    candidates = [
        (sum(column in map(_column, cells) for column in REQUIRED), delimiter, number, cells)
        for delimiter in DELIMITERS
        for number, cells in islice(_rows(text[: 2**16], delimiter, diagnostics), LAST_HEADER_ROW)
    ]
    named, delimiter, number, cells = max(candidates, key=lambda c: c[0], default=(0, "", 1, []))
    if named < len(REQUIRED):
        diagnostics.stop(
            "no header row names the columns bus, MW and price, in MW and per MWh; "
            f"line {number} has: {', '.join(cells)[:200]}"
        )
    return delimiter, (number, cells)


def _column(title: str) -> str | None:
    """The column that a title such as `Price ($/MWh)` names."""
    if _OTHER_UNIT.search(title := title[:100]):
        return None
    letters = re.sub("[^a-z0-9]", "", re.sub(r"\(.*\)|\[.*\]", "", title.lower()))
    for length in range(len(letters), 0, -1):
        if letters[:length] in _COLUMN_OF and _UNIT.fullmatch(letters[length:]):
            return _COLUMN_OF[letters[:length]]
    return None


def _places(line: int, header: list[str], diagnostics: Diagnostics) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, title in enumerate(header):
        if (column := _column(title)) and places.setdefault(column, place) != place:
            diagnostics.stop(f"line {line}: '{header[places[column]]}' and '{title}' mean the same")
    if unused := [title for title in header if title and not _column(title)]:
        diagnostics.assume(f"these columns of the bids are not used: {', '.join(unused)}")
    return places


def _fits(cells: list[str], header: list[str], delimiter: str, last_required: int) -> bool:
    """An unquoted decimal comma makes two cells of one, and would shift the rest unseen."""
    titled = max(place for place, title in enumerate(header) if title) + 1
    doubtful = delimiter == "," and len(cells) != len(header)
    spilt = doubtful and any(cell[:1].isdigit() for cell in cells[last_required + 1 :])
    return not (spilt or any(cells[titled:]))


def _block(
    line: int, row: dict[str, str], mark: str | None, diagnostics: Diagnostics
) -> dict[str, Any] | None:
    side, label = row.get("kind", ""), re.sub(r"^(\d+)[.,]0+$", r"\1", row.get("id", ""))
    block: dict[str, Any] = {"line": line, "id": plain_id(label) if label else None}
    block["kind"] = _KIND_OF.get(side.lower().removesuffix("s"))
    faults = [f"the side '{side[:40]}' is not offer or bid"] if side and not block["kind"] else []
    for name in NUMBERS:
        try:
            if name in REQUIRED or row.get(name):
                block[name] = read_number(row.get(name, ""), mark)
        except ValueError as error:
            faults.append(f"{'MW' if name == 'width' else name} {error}")
    bus = block.get("bus", 0.0)
    if not bus.is_integer() or abs(bus) >= LARGEST_BUS:
        faults.append(f"{bus:g} is not a bus number")
    if block.get("width", 0) < 0:
        faults.append("MW is negative; for demand, give a positive MW and the side 'bid'")
    for fault in faults:
        diagnostics.refuse(f"line {line}: {fault}")
    return None if faults else {**block, "bus": int(bus)}
