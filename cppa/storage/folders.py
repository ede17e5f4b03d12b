"""Folders of Parquet files with a summary, replaced whole or not at all.

A folder may also hold the user's own files, so it cannot simply be swapped for a new one.
Instead the new files are staged inside it, the old ones are linked into `.cppa-previous`, and
only then are they replaced one by one. While `.cppa-previous` exists it *is* the content:
readers use it, and the next writer restores it. Removing it commits the change.
"""

import json
import os
import shutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from cppa.errors import InputError
from cppa.storage.files import (
    STAGING,
    VERSIONS,
    check_stamp,
    flush,
    read_table,
    stamp,
    write_parquet,
    writing,
)

OPTIONAL = ("restart",)  # only saves time, so users may delete it
SUMMARY = "summary.json"
PREVIOUS = ".cppa-previous"


def write_folder(
    folder: Path,
    kind: str,
    summary: Mapping[str, Any],
    tables: Mapping[str, pl.DataFrame],
    others: Mapping[str, Callable[[Path], None]] | None = None,
) -> None:
    """Replace what cppa wrote in `folder` by a summary, Parquet `tables` and `others`.

    `others` maps a file name to a function that writes that file, given its path.
    """
    others = others or {}
    names = [*(f"{name}.parquet" for name in tables), *others]
    content = {**stamp(kind), **summary, "files": names}
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        _recover(folder)
        old = _own_files(folder, kind)
        for name in set(names) - set(old):
            if os.path.lexists(folder / name) and not _is_stamped(folder / name, kind):
                raise InputError(
                    f"{folder / name}: cppa did not write this and will not replace it"
                )
        with tempfile.TemporaryDirectory(prefix=STAGING, dir=folder) as scratch:
            staging = Path(scratch)
            for name, table in tables.items():
                write_parquet(table, staging / f"{name}.parquet", _kind_of(name, kind))
            for name, write in others.items():
                write(staging / name)
            (staging / SUMMARY).write_text(json.dumps(content, indent=2, allow_nan=False) + "\n")
            _swap(folder, staging, old, [*names, SUMMARY])


def check_folder(folder: Path, kind: str) -> None:
    """Refuse an output folder that `write_folder` would refuse, before any time is spent."""
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing}: is a file, so {folder} cannot be the output folder")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{existing}: no permission to write here")
    _own_files(content_of(folder), kind)


def content_of(folder: Path) -> Path:
    """Where a folder's whole content is: in the folder, unless a writer was killed there."""
    return folder / PREVIOUS if (folder / PREVIOUS).is_dir() else folder


def read_summary(folder: Path, kind: str) -> dict[str, Any]:
    """Read and check the summary of a folder written by `write_folder`."""
    path = content_of(folder) / SUMMARY
    if not path.is_file():
        raise InputError(f"{folder}: not a cppa {kind} folder, it has no {SUMMARY}")
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        raise InputError(f"{path}: cut off or damaged, not whole JSON") from None
    check_stamp(summary, kind, path)
    files = summary.get("files")
    if not isinstance(files, list) or not all(map(_is_plain_name, files)):
        raise InputError(f"{path}: damaged, `files` is not a list of file names")
    return summary


def read_folder(folder: Path, kind: str) -> tuple[dict[str, Any], dict[str, pl.DataFrame]]:
    """The summary and the tables that `write_folder` was given."""
    summary = read_summary(folder, kind)
    paths = [content_of(folder) / name for name in summary["files"] if name.endswith(".parquet")]
    tables = {
        path.stem: read_table(path, _kind_of(path.stem, kind))
        for path in paths
        if path.exists() or path.stem not in OPTIONAL
    }
    own = {"files", *stamp(kind)}
    return {key: value for key, value in summary.items() if key not in own}, tables


def _kind_of(table: str, folder_kind: str) -> str:
    """A pool or a case keeps its own format inside a folder of another kind."""
    return table if table in VERSIONS else folder_kind


def _is_plain_name(name: Any) -> bool:
    return isinstance(name, str) and name not in ("", "..") and Path(name).name == name


def _is_stamped(path: Path, kind: str) -> bool:
    """Whether cppa wrote this Parquet file as part of a folder whose summary is gone."""
    try:
        read_table(path, _kind_of(path.stem, kind))
    except InputError:
        return False
    return True


def _own_files(folder: Path, kind: str) -> list[str]:
    if not os.path.lexists(folder / SUMMARY):
        return []
    try:
        listed = read_summary(folder, kind)["files"]
    except InputError as error:
        raise InputError(f"{error}; it will not be replaced, choose another folder") from None
    return [name for name in (*listed, SUMMARY) if (folder / name).is_file()]


def _swap(folder: Path, staging: Path, old: list[str], new: list[str]) -> None:
    backup = staging / PREVIOUS
    backup.mkdir()
    for name in old:
        _link(folder / name, backup / name)
    (backup / ".incoming").write_text(json.dumps(new))
    for name in new:
        flush(staging / name)
    backup.rename(folder / PREVIOUS)
    try:
        for name in new:
            (staging / name).replace(folder / name)
        for name in set(old) - set(new):
            (folder / name).unlink()
        (folder / PREVIOUS).rename(backup)
    finally:
        _restore(folder)


def _restore(folder: Path) -> None:
    """Undo a swap that did not finish."""
    backup = folder / PREVIOUS
    if not backup.is_dir():
        return
    old = [path.name for path in backup.iterdir() if path.name != ".incoming"]
    incoming = filter(_is_plain_name, json.loads((backup / ".incoming").read_text()))
    for name in {*incoming, *old}:
        (folder / name).unlink(missing_ok=True)
    for name in old:
        _link(backup / name, folder / name)
    with tempfile.TemporaryDirectory(prefix=STAGING, dir=folder) as waste:
        backup.rename(Path(waste, PREVIOUS))


def _recover(folder: Path) -> None:
    """Clear up after a writer that was killed."""
    _restore(folder)
    for leftover in folder.glob(f"{STAGING}*"):
        shutil.rmtree(leftover, ignore_errors=True)


def _link(source: Path, target: Path) -> None:
    try:
        target.hardlink_to(source)
    except OSError:  # FAT and some network file systems have no hard links
        shutil.copy2(source, target)
