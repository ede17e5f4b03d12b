"""The text of a PSS/E RAW file, cut into sections of typed records.

No library on PyPI reads all that pricing needs (revision 23, impedance correction, blank fields,
the settings of converters) and also reports faults by line.
"""

from collections import defaultdict, deque
from collections.abc import Iterator
from math import ceil

import polars as pl

from cppa.case.diagnostics import Diagnostics
from cppa.readers.raw.fields import Line, parse_number, split_lines, typed_table
from cppa.readers.raw.header import Header, read_header
from cppa.readers.raw.layout import section_order, sections
from cppa.readers.raw.unused import note_unused

Records = dict[str, pl.DataFrame]

GNE_VALUES_PER_LINE = 10
MOST_REAL_POINTS = 11  # of an impedance correction table, before revision 34
# Some writers number these from 0, and leave the quotes off their names.
GROUPINGS = ("area", "zone", "owner")


def read_records(text: str, diagnostics: Diagnostics) -> tuple[Header, Records]:
    """The file's header, and a table for each kind of record, with the format's field names."""
    header, lines = read_header(list(split_lines(text, diagnostics)), text, diagnostics)
    splitter = _Splitter(lines, header.revision, diagnostics)
    splitter.read_sections()
    tables = {
        name: typed_table(name, splitter.records[name], *section, diagnostics)
        for name, section in sections(header.revision).items()
        if section.used
    }
    note_unused(splitter.records, header.revision, diagnostics)
    return header, tables


class _Splitter:
    """Takes a file's lines in order, and gathers them into records by kind."""

    def __init__(self, lines: list[Line], revision: int, diagnostics: Diagnostics) -> None:
        self.lines = deque(lines)
        self.revision = revision
        self.diagnostics = diagnostics
        self.records: dict[str, list[list[Line]]] = defaultdict(list)
        self.widths = {
            name: [len(layout.split()) for layout in section.layouts]
            for name, section in sections(revision).items()
        }

    def read_sections(self) -> None:
        """Read each section up to its terminator, until the file or its Q ends them."""
        order = section_order(self.revision)
        for position, name in enumerate(order):
            # Many writers know nothing of the sections that follow the switched shunts.
            if not self.lines and position > order.index("switched shunt"):
                self._note_early_end(name)
                return
            if name == "switching device" and self._transformer_is_next():
                continue
            while not self._closes(name, first := self._next_in_section(name)):
                if first.is_end:
                    return
                self._read_record(name, first)
        self._check_nothing_follows()

    def _next_in_section(self, name: str) -> Line:
        if not self.lines:
            self.diagnostics.stop(
                f"cut off: the file ends in the {name} data, with no closing 0 or Q"
            )
        return self.lines.popleft()

    def _closes(self, name: str, line: Line) -> bool:
        is_group_zero = name in GROUPINGS and (line.is_quoted(1) or line.is_quoted(4))
        return line.is_terminator and not is_group_zero

    def _transformer_is_next(self) -> bool:
        """Whether the writer has left out the section of switching devices."""
        return bool(self.lines) and self.lines[0].is_number(2) and self.lines[0].is_quoted(3)

    def _note_early_end(self, name: str) -> None:
        if self.revision in (29, 30):
            self.diagnostics.assume(f"the RAW file ends before its {name} data, taken as none")

    def _check_nothing_follows(self) -> None:
        for line in self.lines:
            if line.is_end:
                return
            if not line.is_terminator or self.records["induction machine"]:
                self.diagnostics.stop(
                    f"line {line.number}: more follows the last section; is there a 0 too many?"
                )

    def _read_record(self, name: str, first: Line) -> None:
        match name:
            case "transformer" if first.integer(2):
                self._add(name, first, *self._take(4, name, first))
            case "transformer":
                no_third_winding = Line(first.number, [])
                self._add(name, first, *self._take(3, name, first), no_third_winding)
            case "two-terminal DC line" | "VSC DC line":
                converters = self._take(2, name, first)
                if any(len(line.fields) == 1 and line.is_terminator for line in converters):
                    self.diagnostics.stop(
                        f"line {first.number}: this {name} lacks a converter; is the section's "
                        "closing 0 missing?"
                    )
                self._add(name, first, *converters)
            case "impedance correction":
                self._read_correction_table(first)
            case "multi-terminal DC line":
                self._read_multi_terminal_line(first)
            case "GNE device":
                self._read_gne_device(first)
            case "substation":
                self._read_substation(first)
            case _:
                self._add(name, first)

    def _take(self, count: int, name: str, first: Line) -> list[Line]:
        """The next lines of the record that `first` opens."""
        if count > len(self.lines):
            self.diagnostics.stop(f"line {first.number}: cut off in the middle of this {name}")
        return [self.lines.popleft() for _ in range(count)]

    def _add(self, name: str, *record: Line) -> None:
        for line, width in zip(record, self.widths[name], strict=True):
            self._check_width(name, line, width)
        self.records[name].append(list(record))

    def _check_width(self, name: str, line: Line, width: int) -> None:
        if len(line.fields) <= width or (name in GROUPINGS and line.is_word(width - 1)):
            return
        self.diagnostics.stop(
            f"line {line.number}: {len(line.fields)} fields, where {name} data has {width} in "
            f"revision {self.revision}; is a section's closing 0 missing, or a quote, or is the "
            "file of another revision than its header says?"
        )

    def _read_correction_table(self, first: Line) -> None:
        """From revision 34 on, factors are complex and a table runs on until a factor of 0."""
        name = "impedance correction"
        values = first.fields[1:]
        if self.revision < 34:
            point_size = 2
            self._check_width(name, first, 1 + point_size * MOST_REAL_POINTS)
        else:
            point_size = 3
            # A line that opens a table or closes the section has one field more than whole points.
            while self.lines and len(self.lines[0].fields) % point_size == 0:
                if not any(parse_number(part, float) for part in values[-2:]):
                    break
                values += self.lines.popleft().fields
        for start in range(0, len(values), point_size):
            point = values[start : start + point_size]
            self._add(name, Line(first.number, [first.text(0), *point]))

    def _read_multi_terminal_line(self, first: Line) -> None:
        for place, part in enumerate(("converter", "bus", "link"), start=1):
            for line in self._take(first.integer(place), "multi-terminal DC line", first):
                if part == "link" and self.revision <= 30:
                    # The metered end MET was added to the middle of this record in revision 31.
                    line = Line(line.number, [*line.fields[:3], "1", *line.fields[3:]])
                self._add(f"multi-terminal DC {part}", first, line)

    def _read_gne_device(self, first: Line) -> None:
        """Pass over a device whose model is a user's own code, or refuse it if it is active."""
        place = f"line {first.number}"
        if first.integer(1) >= 0:  # a number, where its model is named
            self.diagnostics.stop(f"{place}: not a GNE device; is there a 0 too many above it?")
        counts_at = 3 + max(first.integer(2, default=1), 0)
        if first.text(counts_at + 3):  # some writers put the status, owner and meter on this line
            counts_at = len(first.fields) - 6
            status = first.integer(counts_at + 3)
        else:
            status = self._take(1, "GNE device", first)[0].integer(0, default=1)
        for count_at in range(counts_at, counts_at + 3):
            values = max(first.integer(count_at), 0)
            self._take(ceil(values / GNE_VALUES_PER_LINE), "GNE device", first)
        if status:
            self.diagnostics.refuse(
                f"{place}: GNE device {first.text(0)} is active, and its model is not in the "
                "file; switch it off, or replace it by loads and generators"
            )

    def _read_substation(self, first: Line) -> None:
        for line in self._until_terminator():
            self._add("substation node", first, line)
        for line in self._until_terminator():
            self._add("substation switch", first, line)
        for line in self._until_terminator():
            # Only a branch or a transformer has far ends, which come before its id.
            far_ends = {"B": 1, "2": 1, "3": 2}.get(line.text(2).strip("'\" ").upper(), 0)
            before_id = 3 + far_ends
            fields = [*line.fields[:before_id], *["0"] * (2 - far_ends), line.text(before_id)]
            self._add("substation terminal", first, Line(line.number, fields))

    def _until_terminator(self) -> Iterator[Line]:
        while not (line := self._next_in_section("substation")).is_terminator:
            if line.is_end:
                self.lines.appendleft(line)
                return
            yield line
