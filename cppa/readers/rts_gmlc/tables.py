"""RTS-GMLC's CSV files as typed tables, with a record of the columns that were asked for."""

import io
import re
from pathlib import Path

import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics, printable
from cppa.readers.paths import resolve_path
from cppa.readers.text import File, to_text

SOURCE = "SourceData"
TELLING = ("gen.csv", "bus.csv")  # the files by which a folder is known
ABSENT = ("", "NA")
_UNIT_ID = re.compile("GEN.?UID", re.IGNORECASE)


def source_folder(path: Path) -> Path | None:
    """The folder of source tables that `path` is or holds, if it is laid out as RTS-GMLC is."""
    for folder in (path, path / SOURCE, path / "RTS_Data" / SOURCE):
        units, buses = (folder / name for name in TELLING)
        if units.is_file() and buses.is_file() and _UNIT_ID.search(to_text(File.at(units).head())):
            return folder
    return None


class Table:
    """One file, all text until a column is asked for."""

    def __init__(self, folder: Path, name: str, diagnostics: Diagnostics) -> None:
        file = File.at(resolve_path(name, folder))
        self.name = name
        self.diagnostics = diagnostics.about(file.label)
        self.used: set[str] = set()
        text = file.text().lstrip()
        header = text.partition("\n")[0]
        separator = max(",;\t", key=header.count)
        self._has_decimal_commas = separator == ";" and bool(
            re.search(r";-?\d+,\d+(;|$)", text, re.M)
        )
        try:
            rows = pl.read_csv(io.BytesIO(text.encode()), separator=separator, infer_schema=False)
        except pl.exceptions.PolarsError as error:
            self.diagnostics.stop(f"not CSV: {str(error).splitlines()[0]}")
        if twice := [title for title in rows.columns if title.find("_duplicated_") > 0]:
            self.diagnostics.stop(
                f"the column '{twice[0].partition('_duplicated_')[0]}' is there twice"
            )
        is_filled = rows.select(pl.any_horizontal(pl.all().str.strip_chars() != "")).to_series()
        self._lines = is_filled.arg_true() + 2
        self._rows = rows.filter(is_filled).rename(str.strip)
        self.titles = self._rows.columns

    def __len__(self) -> int:
        return self._rows.height

    def texts(self, title: str) -> pl.Series:
        """A column that must be there, with "" for an empty cell."""
        if title not in self.titles:
            self.diagnostics.stop(f"has no column '{title}'")
        self.used.add(title)
        return self._rows[title].str.strip_chars().fill_null("")

    def numbers(self, title: str, default: float | None = None) -> pl.Series:
        """A column of numbers. With a `default`, its cells or all of it may be absent."""
        if title not in self.titles and default is not None:
            return pl.repeat(default, len(self), dtype=pl.Float64, eager=True)
        texts = self.texts(title)
        written = texts
        if self._has_decimal_commas:
            fault = "has a point, among numbers with decimal commas"
            self.require(~texts.str.contains(".", literal=True), title, fault)
            written = texts.str.replace(",", ".")
        values = written.cast(pl.Float64, strict=False)
        is_faulty = ~values.is_finite().fill_null(False)
        if default is not None:
            is_faulty &= ~texts.is_in(ABSENT)
        self.require(~is_faulty, title, "is not a number")
        return values if default is None else values.fill_null(default)

    def whole_numbers(self, title: str) -> pl.Series:
        """A column of whole numbers."""
        values = self.numbers(title)
        whole = values.cast(pl.Int64, strict=False)
        self.require(whole.eq_missing(values), title, "is not a whole number")
        return whole

    def labels(self, title: str) -> pl.Series:
        """The names of areas or zones, which are written as 11.0."""
        if title not in self.titles:
            return pl.repeat(None, len(self), dtype=pl.String, eager=True)
        return self.texts(title).str.strip_suffix(".0").replace("", None)

    def require(self, is_sound: pl.Series, title: str, fault: str) -> None:
        """End the reading at the first cell of a column that is not sound."""
        if not is_sound.all():
            row = (~is_sound).arg_true()[0]
            cell = printable(self._rows.select(col(title).fill_null(""))[row, 0])
            self.diagnostics.stop(f"line {self._lines[row]}: {title} '{cell}' {fault}")

    def note_unused(self) -> None:
        """Name each column that was never asked for, on as many lines as that takes."""
        unused = [title for title in self.titles if title and title not in self.used]
        for first in range(0, len(unused), 16):
            names = ", ".join(unused[first : first + 16])
            self.diagnostics.assume(f"these columns of {self.name} are not used: {names}")
