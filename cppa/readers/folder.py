"""The sheets of a case: those that are named, and those that lie in its folder or its zip."""

import io
import re
from collections.abc import Iterable, Mapping
from functools import partial
from os import PathLike
from pathlib import Path, PurePath

from cppa.errors import InputError
from cppa.readers.paths import resolve_path
from cppa.readers.text import File
from cppa.readers.zips import ZIP_MAGIC, members, open_zip

Paths = str | Path | Iterable[str | Path] | None
SheetFiles = dict[str, list[File]]  # by the KINDS of sheet, and "con" for contingencies

KINDS = ("bids", "series", "storage", "reserves", "constraints")
# Such as series.csv and series_wind.xlsx. A folder may hold several versions of its bids, though.
_SHEET_NAME = re.compile(
    r"(?i)(?:(bids|storage|constraints)|(series|reserves)(?:[-_].*)?)\.(?:csv|tsv|xlsx)(?:\.gz)?"
)


def named_sheets(given: Mapping[str, Paths]) -> SheetFiles:
    """The files at the paths that are given for each kind of sheet."""
    files: SheetFiles = {"con": []}
    for kind, paths in given.items():
        listed = (
            list(paths) if isinstance(paths, list | tuple) else [] if paths is None else [paths]
        )
        for path in listed:
            if not isinstance(path, str | PathLike):
                raise InputError(
                    f"{kind} must be the path of a CSV or .xlsx file, not {type(path).__name__}"
                )
        files[kind] = [File.at(resolve_path(path)) for path in listed]  # type: ignore[arg-type]
    return files


def sheet_paths(folder: Path) -> list[Path]:
    """The sheets and contingency files that are read with a case given by its folder."""
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    return [path for path in paths if _kind(path.name) and path.is_file()]


def sheets_inside(path: Path) -> SheetFiles:
    """The files of each kind that a folder or a zip holds under their plain names."""
    found = [File.at(sheet) for sheet in sheet_paths(path)]
    if path.is_file() and (whole := File.at(path)).head().startswith(ZIP_MAGIC):
        with open_zip(whole) as archive:
            packed = [
                file for file in members(archive, whole.label) if _kind(PurePath(file.label).name)
            ]
            found = [File(file.label, partial(io.BytesIO, file.data())) for file in packed]
    return {
        kind: [file for file in found if _kind(PurePath(file.label).name) == kind]
        for kind in (*KINDS, "con")
    }


def _kind(name: str) -> str | None:
    if name.lower().endswith(".con") and not name.startswith("."):
        return "con"
    match = _SHEET_NAME.fullmatch(name)
    return (match[1] or match[2]).lower() if match else None
