"""The cells of one record as numbers, flags, ids and buses. A fault is refused by its place."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from cppa.case.edits.selection import find_buses
from cppa.case.measures import Conversion
from cppa.case.tables import Case
from cppa.errors import InputError
from cppa.readers.ids import LARGEST_BUS, plain_id
from cppa.readers.sheets import Record, Sheet
from cppa.readers.sheets.numbers import (
    SHOWN_CHARACTERS,
    StoredShare,
    is_percent,
    read_number,
    read_percent,
)
from cppa.readers.sheets.titles import Unit

BUS_TITLES = "bus busnumber busno busnum busid busi busindex node nodeid"
FLAGS = {
    **dict.fromkeys(("1", "true", "yes", "y", "on", "in", "wahr"), True),
    **dict.fromkeys(("0", "false", "no", "n", "off", "out", "falsch"), False),
}
# A spreadsheet shows the id 1 as 1.0 or 1,00 when its column has a number format.
_AS_DECIMAL = re.compile(r"^(\d+)[.,]0+$")
_DURATION = re.compile(r"(\d{1,4}):([0-5]\d):([0-5]\d)")  # as a workbook gives a time
_MINUTE = Fraction(1, 60)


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

    def assume(self, choice: str) -> None:
        """Record a choice that this row left open."""
        self.sheet.diagnostics.assume(f"{self.sheet.name}, {self.record.place}: {choice}")

    def text(self, column: str) -> str:
        """The cell as it stands."""
        return self.record.text(column)

    def unit(self, column: str) -> Unit:
        """What the column's title says of its figures."""
        return self.sheet.units.get(column, Unit())

    def conversion(self, column: str) -> Conversion:
        """The unit that `number` gives the cell in, which is "" if its title names none."""
        return self.unit(column).conversion or Conversion("")

    def number(self, column: str, required: bool = False, name: str = "") -> float | None:
        """The cell's number, converted from its title's unit. A message calls it by `name`."""
        cell = self.text(column)
        unit, scale, _ = self.conversion(column)
        if isinstance(cell, StoredShare) and float(cell):
            cell = f"{read_percent(cell, None):g}%"
        if scale != 1 and cell.endswith(("MW", "MWh")):
            self.refuse(f"'{cell}' is not in the unit of its title, '{self.sheet.titles[column]}'")
        value = self._read(cell, name or column, required, read_number)
        if value is None or scale == 1:
            return value
        # Stored digests depend on how minutes round.
        is_in_minutes = (unit, scale) == ("h", _MINUTE)
        return (
            value * float(scale) if is_in_minutes else value * scale.numerator / scale.denominator
        )

    def duration(self, column: str, per_hour: int = 1, name: str = "") -> float | None:
        """The cell's number of hours, or of such parts of one. It may be a time, as 4:30:00 is."""
        if time := _DURATION.fullmatch(self.text(column)):
            hours, minutes, seconds = map(int, time.groups())
            return (hours * 3600 + minutes * 60 + seconds) * per_hour / 3600
        return self.number(column, name=name)

    def is_percent(self, column: str) -> bool:
        """Whether the cell or its title has a percent sign."""
        measure = self.unit(column).measure
        return is_percent(self.text(column)) or bool(measure and measure.is_percent)

    def share(self, column: str) -> float | None:
        """The cell's number, or a hundredth of it if it is in percent."""
        cell = self.text(column)
        if isinstance(cell, StoredShare) and not self.unit(column).measure:
            return float(cell)
        value = self._read(cell, column, False, read_percent)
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

    def _read(
        self, cell: str, name: str, required: bool, read: Callable[[str, str | None], float]
    ) -> float | None:
        if not cell and not required:
            return None
        try:
            return read(cell, self.sheet.decimal_mark)
        except ValueError as error:
            self.refuse(f"{name} {error}")
            return None
