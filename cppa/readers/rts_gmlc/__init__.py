"""RTS-GMLC's folder of CSV files: its source tables, and the series that they point to."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import polars as pl

from cppa.case.arrays import Floats, Key, series_table
from cppa.case.diagnostics import Diagnostics
from cppa.case.schema import complete_table
from cppa.case.tables import Case, assemble_case
from cppa.errors import InputError
from cppa.readers.paths import resolve_path
from cppa.readers.rts_gmlc import network
from cppa.readers.rts_gmlc.reserves import read_reserves, reserve_tables
from cppa.readers.rts_gmlc.series import POINTERS, Pointed, Subjects, multiplied, read_pointed
from cppa.readers.rts_gmlc.tables import SOURCE, Table, source_folder
from cppa.readers.rts_gmlc.units import generator_tables, read_storage, read_units

__all__ = ["Folder", "files_of", "name_of", "source_folder"]

COMPARABLE = (
    "read as Egret and Prescient read it: no storage, VOM or stop costs, rounded fuel curves, and "
    "reserves from thermal units alone"
)


def name_of(folder: Path) -> str:
    """What the case of these source tables is called."""
    folder = folder.resolve()
    while folder.name in (SOURCE, "RTS_Data"):
        folder = folder.parent
    return folder.name or "RTS-GMLC"


def files_of(folder: Path) -> list[Path]:
    """The source tables, and those of the series that they point to which are there."""
    files = set(folder.glob("*.csv"))
    if (folder / POINTERS).is_file():
        for name in Table(folder, POINTERS, Diagnostics("")).texts("Data File").unique():
            with suppress(InputError):
                files.add(resolve_path(name, folder).resolve())
    return sorted(files)


class Folder:
    """The source tables, from which come the case and the series of either market."""

    def __init__(self, path: Path, diagnostics: Diagnostics, comparable: bool = False) -> None:
        self.path = path
        self.diagnostics = diagnostics
        self._files: dict[str, Table] = {}
        tables: dict[str, Any] = network.read_buses(self._table("bus.csv"))
        tables |= network.read_branches(self._table("branch.csv"))
        if self._has("dc_branch.csv"):
            tables["links"] = network.read_links(self._table("dc_branch.csv"))
        of_units = self._table("gen.csv")
        units = read_units(of_units, comparable)
        tables |= generator_tables(units, of_units, comparable)
        if comparable:
            diagnostics.assume(COMPARABLE)
        elif "STORAGE" in units["type"]:
            tables["storage"] = read_storage(units, of_units, self._table("storage.csv"))
        reserves = pl.DataFrame()
        if self._has("reserves.csv"):
            reserves = read_reserves(self._table("reserves.csv"), tables["sites"])
            tables |= reserve_tables(reserves, tables["generators"], tables["sites"], comparable)
        self._tables = tables
        self._subjects = Subjects(tables["generators"], tables["loads"], reserves)

    def case(self) -> Case:
        """The case with all its day-ahead series, not yet checked."""
        for table in self._files.values():
            table.note_unused()
        others = sorted({file.name for file in self.path.glob("*.csv")} - {*self._files, POINTERS})
        if others:
            self.diagnostics.assume(f"these files are not used: {', '.join(others)}")
        case = assemble_case(name_of(self.path), **self._tables)
        pointed = list(self.series("DAY_AHEAD")) if self._has(POINTERS) else []
        return self._with_series(case, pointed) if pointed else case

    def series(self, market: str) -> Iterator[Pointed]:
        """The series of DAY_AHEAD or of REAL_TIME."""
        return read_pointed(self.path, market, self._subjects, self.diagnostics)

    def _with_series(self, case: Case, pointed: list[Pointed]) -> Case:
        first = pointed[0][0]
        arrays: dict[Key, Floats] = {}
        for profile, factors in pointed:
            if (profile.start, profile.end, profile.step) != (first.start, first.end, first.step):
                spans = (
                    f"{len(each.values)} periods from {each.start:%F %R} to {each.end:%F %R}"
                    for each in (profile, first)
                )
                cause = f"has {next(spans)}, but {first.source} has {next(spans)}"
                self.diagnostics.about(profile.source).stop(cause)
            arrays |= multiplied(profile.values, factors)
        step = timedelta(seconds=first.step)
        starts = pl.datetime_range(first.start, first.end, step, closed="left", eager=True)
        periods = pl.DataFrame({"label": starts.dt.strftime("%F %R")}).with_row_index("period", 1)
        hours = first.step / 3600
        periods = complete_table("periods", periods.with_columns(hours=hours))
        return replace(case, interval_hours=hours, periods=periods, series=series_table(arrays))

    def _has(self, name: str) -> bool:
        if not (self.path / name).is_file():
            self.diagnostics.assume(f"there is no {name}, and the case is read without it")
        return (self.path / name).is_file()

    def _table(self, name: str) -> Table:
        self._files[name] = Table(self.path, name, self.diagnostics)
        return self._files[name]
