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
from cppa.files.single import (
    STAGING,
    VERSIONS,
    check_stamp,
    flush,
    read_table,
    stamp,
    write_parquet,
    writing,
)

OPTIONAL = ("restart",)  # tables that only save time, so that users may delete them
SUMMARY = "summary.json"
PREVIOUS = ".cppa-previous"
INCOMING = ".incoming"  # in PREVIOUS, the list of the new files, which an undo must remove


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
            _refuse_foreign_file(folder / name, kind)
        with tempfile.TemporaryDirectory(prefix=STAGING, dir=folder) as scratch:
            staging = Path(scratch)
            for name, table in tables.items():
                write_parquet(table, staging / f"{name}.parquet", _kind_of(name, kind))
            for name, write in others.items():
                write(staging / name)
            text = json.dumps(content, indent=2, allow_nan=False)
            (staging / SUMMARY).write_text(f"{text}\n")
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
    """Return where a folder's whole content is: in itself, unless a writer was killed there."""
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
    """Return the summary and the tables that `write_folder` was given."""
    summary = read_summary(folder, kind)
    paths = [content_of(folder) / name for name in summary["files"] if name.endswith(".parquet")]
    tables = {
        path.stem: read_table(path, _kind_of(path.stem, kind))
        for path in paths
        if path.exists() or path.stem not in OPTIONAL
    }
    for added_key in ("files", *stamp(kind)):
        del summary[added_key]
    return summary, tables


def _kind_of(table: str, folder_kind: str) -> str:
    """Return the kind that a table is stamped with. One that has its own format keeps it."""
    return table if table in VERSIONS else folder_kind


def _is_plain_name(name: Any) -> bool:
    return isinstance(name, str) and name not in ("", "..") and Path(name).name == name


def _refuse_foreign_file(path: Path, kind: str) -> None:
    """Refuse to replace a file that no summary lists, unless it bears cppa's stamp."""
    if not os.path.lexists(path):
        return
    try:
        read_table(path, _kind_of(path.stem, kind))
    except InputError:
        raise InputError(f"{path}: cppa did not write this and will not replace it") from None


def _own_files(folder: Path, kind: str) -> list[str]:
    """Return the names of the files that an earlier `write_folder` left in this folder."""
    if not os.path.lexists(folder / SUMMARY):
        return []
    try:
        listed = read_summary(folder, kind)["files"]
    except InputError as error:
        raise InputError(f"{error}; it will not be replaced, choose another folder") from None
    return [name for name in (*listed, SUMMARY) if (folder / name).is_file()]


def _swap(folder: Path, staging: Path, old: list[str], new: list[str]) -> None:
    """Replace the `old` files by the `new` ones in `staging`, or leave the old ones whole."""
    backup = staging / PREVIOUS
    backup.mkdir()
    for name in old:
        _link(folder / name, backup / name)
    (backup / INCOMING).write_text(json.dumps(new))
    for name in new:
        flush(staging / name)
    backup.rename(folder / PREVIOUS)
    try:
        for name in new:
            (staging / name).replace(folder / name)
        for name in set(old) - set(new):
            (folder / name).unlink()
        (folder / PREVIOUS).rename(backup)  # this commits the change
    finally:
        _restore(folder)


def _restore(folder: Path) -> None:
    """Undo a swap that did not finish."""
    backup = folder / PREVIOUS
    if not backup.is_dir():
        return
    old = [path.name for path in backup.iterdir() if path.name != INCOMING]
    incoming = json.loads((backup / INCOMING).read_text())
    for name in {*filter(_is_plain_name, incoming), *old}:
        (folder / name).unlink(missing_ok=True)
    for name in old:
        _link(backup / name, folder / name)
    # The backup is moved away before it is deleted, so that no reader finds half of it.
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
