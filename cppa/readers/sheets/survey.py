"""A pass over a workbook's XML before fastexcel reads it, for what fastexcel does not tell.

fastexcel sets aside memory for the whole rectangle that a sheet's cells span, and copies a shared
string for each cell that uses it. A file of a few kilobytes could thus end the process, so both
sizes are checked here first. It also gives an error, or a formula that was never computed, as an
empty cell, and does not say whether 1.234 is a number or text, how a number is shown, or what is
hidden or merged.
"""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, iterparse

from cppa.errors import InputError
from cppa.readers.text import check_size, open_member
from cppa.readers.zips import WORKBOOK_PART

# The cells that a workbook's sheets span together. Each takes about 100 bytes while it is read.
MOST_CELLS = 5_000_000
# No spreadsheet program writes this many elements within one cell or shared string.
MOST_OPEN_ELEMENTS = 100_000
RELATIONS_PART = "xl/_rels/workbook.xml.rels"
STRINGS_PART = "xl/sharedStrings.xml"
STYLES_PART = "xl/styles.xml"
PERCENT_FORMATS = {"9": "0%", "10": "0.00%"}  # these are built in, and a file does not spell them

_ADDRESS = re.compile(r"([A-Z]{1,3})(\d{1,7})", re.ASCII)
_TRUE = ("1", "true")

Position = tuple[int, int]  # a row and a column, each counted from 0


@dataclass
class SheetSurvey:
    """What one sheet's XML says of its cells."""

    height: int = 0
    width: int = 0
    is_hidden: bool = False
    counts_from_1904: bool = False
    numbers: dict[Position, str] = field(default_factory=dict)  # each with its format, if any
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[tuple[Position, Position]] = field(default_factory=list)  # by two corners
    # The cells that have no usable value, each with the error or the formula that it shows.
    faults: dict[Position, str] = field(default_factory=dict)


def survey_workbook(archive: zipfile.ZipFile, label: str) -> dict[str, SheetSurvey]:
    """Survey each worksheet, by its name, and refuse a workbook that is past the limits."""
    check_size(sum(member.file_size for member in archive.infolist()), label)
    workbook = _Workbook(archive, label)
    return {name: workbook.survey(*sheet) for name, sheet in workbook.worksheets().items()}


class _Workbook:
    """The parts of a workbook, and running totals of what its sheets would take in memory."""

    def __init__(self, archive: zipfile.ZipFile, label: str) -> None:
        self.archive = archive
        self.label = label
        self.parts = {_folded(member.filename): member for member in archive.infolist()}
        if len(self.parts) < len(archive.infolist()):
            raise ValueError("two of its parts have one name")
        self.cells = 0
        self.text_size = 0
        self.string_sizes = self._string_sizes()
        self.formats = self._formats()
        self.awaits_calculation = self._is_set("calcPr", "fullCalcOnLoad")
        self.counts_from_1904 = self._is_set("workbookPr", "date1904")

    def _is_set(self, tag: str, setting: str) -> bool:
        return any(each.get(setting) in _TRUE for _, each in self._elements(WORKBOOK_PART, tag))

    def worksheets(self) -> dict[str, tuple[str, bool]]:
        """The part that holds each worksheet, and whether it is hidden. Charts are left out."""
        targets = {
            relation.get("Id"): relation.get("Target", "")
            for _, relation in self._elements(RELATIONS_PART, "Relationship")
            if relation.get("Type", "").endswith("/worksheet")
        }
        parts = {}
        for _, sheet in self._elements(WORKBOOK_PART, "sheet"):
            attributes = {_local(name): value for name, value in sheet.items()}
            if attributes["name"] in parts:
                raise ValueError("two of its sheets have one name")
            if target := targets.get(attributes["id"]):
                part = "xl/" + target.removeprefix("/").removeprefix("xl/")
                parts[attributes["name"]] = part, attributes.get("state", "visible") != "visible"
        return parts

    def survey(self, part: str, is_hidden: bool) -> SheetSurvey:
        """Go through the cells of one worksheet."""
        sheet = SheetSurvey(is_hidden=is_hidden, counts_from_1904=self.counts_from_1904)
        formulas: dict[Position, str] = {}
        any_computed = False
        for position, cell in self._cells(part, sheet):
            contents = {_local(child.tag): child.text or "" for child in cell}
            if not contents:
                continue
            self._extend(sheet, position)
            value = contents.get("v", "")
            kind = cell.get("t", "n")
            if kind == "s" and value:
                self.text_size += self.string_sizes[int(value)]
                check_size(self.text_size, self.label)
            elif kind == "e":
                sheet.faults[position] = value
            elif kind == "n":
                sheet.numbers[position] = self.formats.get(cell.get("s", "0"), "")
            if "f" in contents:
                formulas[position] = f"={contents['f']}"
                any_computed |= value not in ("", "0")
                if "v" not in contents or (not value and kind == "n"):
                    sheet.faults[position] = formulas[position]
        # Some libraries write 0 for every formula, and ask Excel to compute them on opening.
        if self.awaits_calculation and not any_computed:
            sheet.faults |= formulas
        self.cells += sheet.height * sheet.width
        return sheet

    def _extend(self, sheet: SheetSurvey, position: Position) -> None:
        row, column = position
        sheet.height = max(sheet.height, row + 1)
        sheet.width = max(sheet.width, column + 1)
        if self.cells + sheet.height * sheet.width > MOST_CELLS:
            raise InputError(
                f"{self.label}: too large, its sheets span more than the limit of {MOST_CELLS} "
                "cells; look for a stray cell far below or to the right of the table"
            )

    def _cells(self, part: str, sheet: SheetSurvey) -> Iterator[tuple[Position, Element]]:
        """Each cell with its position. One that has no address follows the one before it.

        What is hidden or merged is written into `sheet` on the way.
        """
        row = -1
        column = -1
        for event, element in self._elements(part, "c", "row", "col", "mergeCell"):
            if event == "start" and _local(element.tag) == "row":
                row = int(element.get("r", row + 2)) - 1
                column = -1
                if element.get("hidden") in _TRUE:
                    sheet.hidden_rows.add(row)
            elif event == "start":
                _note_layout(element, sheet)
            elif address := element.get("r"):
                position = _position(address)
                column = position[1]
                yield position, element
            else:
                column += 1
                yield (row, column), element

    def _formats(self) -> dict[str, str]:
        """The number format of each style of cell, by the style's number."""
        if _folded(STYLES_PART) not in self.parts:
            return {}
        codes = PERCENT_FORMATS | {
            each.get("numFmtId", ""): each.get("formatCode", "")
            for _, formats in self._elements(STYLES_PART, "numFmts")
            for each in formats
        }
        formats: dict[str, str] = {}
        of_cells = False  # named styles have such elements too
        for event, element in self._elements(STYLES_PART, "xf", "cellXfs", "cellStyleXfs"):
            if event == "start":
                of_cells = _local(element.tag) == "cellXfs"
            elif of_cells:
                formats[str(len(formats))] = codes.get(element.get("numFmtId", ""), "")
        return formats

    def _string_sizes(self) -> list[int]:
        if _folded(STRINGS_PART) not in self.parts:
            return []
        sizes = []
        for event, element in self._elements(STRINGS_PART, "si", "sst"):
            if event == "end":
                sizes.append(sum(map(len, element.itertext())))
            if max(len(sizes), int(element.get("uniqueCount", 0))) > MOST_CELLS:
                raise InputError(f"{self.label}: too large, over the limit of {MOST_CELLS} texts")
        return sizes

    def _elements(self, part: str, tag: str, *opening: str) -> Iterator[tuple[str, Element]]:
        """Each whole `tag` element and the start of each `opening` one. None of them is kept."""
        if _folded(part) not in self.parts:
            raise ValueError(f"it lacks the part {part}")
        ancestors: list[Element] = []
        held = 0  # the elements so far of the `tag` element that is open
        with open_member(self.archive, self.parts[_folded(part)], self.label) as stream:
            for event, element in iterparse(stream, ("start", "end")):
                name = _local(element.tag)
                if event == "start":
                    ancestors.append(element)
                    if held or name == tag:
                        held += 1
                    if max(held, len(ancestors)) > MOST_OPEN_ELEMENTS:
                        raise ValueError("its XML is nested too deeply")
                    if name in opening:
                        yield event, element
                    continue
                ancestors.pop()
                if name == tag:
                    yield event, element
                    held = 0
                if ancestors and not held:
                    ancestors[-1].remove(element)


def _note_layout(element: Element, sheet: SheetSurvey) -> None:
    if corners := element.get("ref"):
        first, _, last = corners.partition(":")
        sheet.merged.append((_position(first), _position(last or first)))
    elif element.get("hidden") in _TRUE:
        sheet.hidden_columns.append(
            range(int(element.get("min", 1)) - 1, int(element.get("max", 0)))
        )


def _position(address: str) -> Position:
    """The position of a cell with an address such as `B7`."""
    match = _ADDRESS.fullmatch(address.upper())
    if not match:
        raise ValueError("a cell's address is not valid")
    column = 0
    for letter in match[1]:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(match[2]) - 1, column - 1


def _local(name: str) -> str:
    """An XML name without its namespace, which differs between the format's editions."""
    return name.rpartition("}")[2]


def _folded(part: str) -> str:
    return part.replace("\\", "/").lower()
