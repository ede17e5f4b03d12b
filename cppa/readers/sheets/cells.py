"""The cells of one record as numbers, flags, ids and buses. A fault is refused by its place."""

import re
from dataclasses import dataclass

from cppa.case.edits.selection import find_buses
from cppa.case.tables import Case
from cppa.errors import InputError
from cppa.readers.ids import LARGEST_BUS, plain_id
from cppa.readers.sheets import Record, Sheet
from cppa.readers.sheets.numbers import SHOWN_CHARACTERS, read_number

BUS_TITLES = "bus busnumber busno busnum busid busi busindex node nodeid"
FLAGS = {
    **dict.fromkeys(("1", "true", "yes", "y", "on", "in", "wahr"), True),
    **dict.fromkeys(("0", "false", "no", "n", "off", "out", "falsch"), False),
}
# A spreadsheet shows the id 1 as 1.0 or 1,00 when its column has a number format.
_AS_DECIMAL = re.compile(r"^(\d+)[.,]0+$")


@dataclass
class Cells:
    """A record of a sheet. An empty cell gives None, and so does one that is refused."""

    sheet: Sheet
    record: Record
    is_sound: bool = True

    def refuse(self, cause: str) -> None:
        """Record a fault of this row."""
        self.is_sound = False
        self.sheet.diagnostics.refuse(f"{self.record.place}: {cause}")

    def text(self, column: str) -> str:
        """The cell as it stands."""
        return self.record.text(column)

    def number(self, column: str, required: bool = False, name: str = "") -> float | None:
        """The cell's number. A message calls the column by `name`, if that is given."""
        if "%" in self.sheet.titles.get(column, "") and self.text(column):
            self.refuse(f"'{self.sheet.titles[column]}' cannot be given in percent")
        return self._read(self.text(column), name or column, required)

    def is_percent(self, column: str) -> bool:
        """Whether the cell or its title has a percent sign."""
        title = self.sheet.titles.get(column, "")
        return self.text(column).endswith("%") or bool(re.search("(?i)%|percent|pct", title))

    def share(self, column: str) -> float | None:
        """The cell's number, or a hundredth of it if it is in percent."""
        cell = self.text(column)
        value = self._read(cell[:-1].strip() if cell.endswith("%") else cell, column, False)
        return value / 100 if value is not None and self.is_percent(column) else value

    def flag(self, column: str) -> bool | None:
        """Whether the cell says yes, in any of the usual ways."""
        word = _AS_DECIMAL.sub(r"\1", self.text(column)).lower()
        if word and word not in FLAGS:
            self.refuse(f"{column} '{word[:SHOWN_CHARACTERS]}' is not yes or no")
        return FLAGS.get(word)

    def id(self, column: str) -> str | None:
        """The cell as an id."""
        label = _AS_DECIMAL.sub(r"\1", self.text(column))
        return plain_id(label) if label else None

    def bus(self, case: Case) -> int | None:
        """The number of the bus, which the cell may also give by its name."""
        cell = self.text("bus")
        try:
            number = read_number(cell, self.sheet.decimal_mark)
        except ValueError as error:
            try:
                return find_buses(case, [cell])[0]
            except InputError as unknown:
                is_named = cell and case.buses["name"].ne("").any()
                self.refuse(str(unknown) if is_named else f"bus {error}")
                return None
        if not number.is_integer() or abs(number) >= LARGEST_BUS:
            self.refuse(f"{number:g} is not a bus number")
            return None
        return int(number)

    def _read(self, cell: str, name: str, required: bool) -> float | None:
        if not cell and not required:
            return None
        try:
            return read_number(cell, self.sheet.decimal_mark)
        except ValueError as error:
            self.refuse(f"{name} {error}")
            return None
