"""From a path to the files of one case, each told by its content."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath
from typing import IO

from cppa.errors import InputError
from cppa.readers.text import DAMAGED_ARCHIVE, File, check_size, open_member, to_text

HEAD = 2**16
MOST_MEMBERS = 10_000
SUFFIXES = ("m", "mat", "raw", "json", "con", "parquet", "zip")
NETWORKS = ("m", "mat", "raw", "parquet")

_MAGIC = {b"PAR1": "parquet", b"PK\x03\x04": "zip", b"PK\x05\x06": "zip", b"MATLAB ": "mat"}
_NUMBER = r"[-+.\dEe]+"
_LOOKS = {
    "json": r'\A\s*\{\s*"',
    "raw": rf"\A(?:\s*@!.*\n)*+\s*[01](?:[ \t]*,[ \t]*|[ \t]+)(?:{_NUMBER}[ \t]*(?:[,/\n]|\d)|,)",
    "m": r"^[ \t]*(?:function\b.*=|(?:\w+\.)?(?:bus|baseMVA)[ \t]*=)",
    "con": r"^[ \t]*CONTINGENCY[ \t]",
}
_ENDINGS = re.compile(rf"(\.({'|'.join(SUFFIXES)}|gz|txt))+$", re.IGNORECASE)


@dataclass(frozen=True)
class CaseFiles:
    """A network file of some `kind` and, beside a RAW file, the GOC2 files that go with it."""

    name: str
    kind: str
    network: File
    market: File | None = None
    contingencies: File | None = None


@contextmanager
def locate(path: Path) -> Iterator[CaseFiles]:
    """Find the case at `path`: a file, any file of a scenario, a folder or a zip."""
    chosen = _choose(_listing(path), path) if path.is_dir() else File.at(path)
    if kind_of(chosen) != "zip":
        yield _with_companions(chosen, None)
        return
    with _open_zip(chosen) as archive:
        members = _members(archive, chosen.label)
        chosen = _choose(members, chosen.label)
        if kind_of(chosen) in ("zip", "parquet"):
            raise InputError(f"{chosen.label}: cannot be read inside a zip; unpack it first")
        folder = PurePath(chosen.label).parent
        yield _with_companions(chosen, [m for m in members if PurePath(m.label).parent == folder])


def kind_of(file: File) -> str | None:
    """The format by content or, so that its reader can say what is wrong, by name."""
    return _content(file) or _suffix(file)


def _content(file: File) -> str | None:
    head = file.head(HEAD)
    for magic, kind in _MAGIC.items():
        if head.startswith(magic):
            return kind
    text = to_text(head)
    flags = re.MULTILINE | re.IGNORECASE
    return next((kind for kind, look in _LOOKS.items() if re.search(look, text, flags)), None)


def _suffix(file: File) -> str | None:
    endings = _ENDINGS.search(file.label.lower())
    return (
        next((end for end in endings[0].split(".") if end in SUFFIXES), None) if endings else None
    )


def _stem(file: File) -> str:
    return _ENDINGS.sub("", PurePath(file.label).name)


def _listing(folder: Path) -> list[File]:
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        return [File.at(path) for path in paths if path.is_file()]
    except OSError as error:
        raise InputError(f"{folder}: cannot list: {error.strerror}") from None


def _open_zip(file: File) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(io.BytesIO(file.data()))
    except InputError:
        raise
    except (*DAMAGED_ARCHIVE, OSError):
        raise InputError(f"{file.label}: cut off or damaged, not a whole zip") from None


def _members(archive: zipfile.ZipFile, label: str) -> list[File]:
    if len(archive.infolist()) > MOST_MEMBERS:
        raise InputError(f"{label}: holds more files than the limit of {MOST_MEMBERS}")
    if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()):
        raise InputError(f"{label}: is a workbook, another format than cppa reads here")
    members = []
    for info in archive.infolist():
        name = info.filename.replace("\\", "/")
        if not name.endswith("/") and not PurePath(name).name.startswith("."):
            members.append(File(f"{label}/{name}", partial(_open_member, archive, info, label)))
    return members


def _open_member(archive: zipfile.ZipFile, info: zipfile.ZipInfo, label: str) -> IO[bytes]:
    check_size(info.file_size, f"{label}/{info.filename}")
    return open_member(archive, info, f"{label}/{info.filename}")


def _choose(files: list[File], where: Path | str) -> File:
    """The one network among the files of a folder or a zip."""
    networks = (
        [file for file in files if _suffix(file) in NETWORKS and _suffix(file) != "parquet"]
        or [file for file in files if kind_of(file) in NETWORKS]
        or [file for file in files if _suffix(file) == "zip"]
    )
    if len(networks) > 1:  # a scenario is not made ambiguous by a script or an export beside it
        scenarios = [file for file in networks if _suffix(file) == "raw"]
        has_market = any(_suffix(file) == "json" for file in files)
        networks = scenarios if scenarios and has_market else networks
    if len(networks) == 1:
        return networks[0]
    if networks:
        shown = ", ".join(file.label for file in networks[:3])
        raise InputError(f"{where}: holds {len(networks)} cases; name one, such as {shown}")
    below = sorted(Path(where).glob("*/*.[rR][aA][wW]"))[:3]
    hint = f"; name one below it, such as {', '.join(str(path.parent) for path in below)}"
    raise InputError(f"{where}: holds no case (.raw, .m or .mat){hint if below else ''}")


def _with_companions(chosen: File, siblings: list[File] | None) -> CaseFiles:
    kind = kind_of(chosen)
    if kind is None:
        chosen.text()  # refuses an empty file, a web page and the like by their own causes
        raise InputError(f"{chosen.label}: not a MATPOWER, PSS/E RAW or stored cppa case")
    if kind in ("m", "mat", "parquet"):
        return CaseFiles(_stem(chosen), kind, chosen)
    if siblings is None:
        siblings = _listing(Path(chosen.label).parent)
    raw, market, events = (
        chosen if kind == wanted else _companion(chosen, siblings, wanted)
        for wanted in ("raw", "json", "con")
    )
    if raw is None:
        chosen.text()
        raise InputError(
            f"{chosen.label}: not a case by itself, and there is no RAW file beside it"
        )
    name = _stem(raw)
    if name.lower() == "case":
        name = _ENDINGS.sub("", Path(raw.label).resolve().parent.name) or name
    return CaseFiles(name, "raw", raw, market, events)


def _companion(chosen: File, siblings: list[File], kind: str) -> File | None:
    """The file of this kind with the same stem or, if the folder has one scenario, its only one."""
    stem = _stem(chosen).casefold()
    namesakes = [file for file in siblings if _stem(file).casefold() == stem]
    found = [file for file in namesakes if _suffix(file) == kind]
    found = found or [file for file in namesakes if _suffix(file) is None and kind_of(file) == kind]
    raws = {file.label for file in siblings if _suffix(file) == "raw"}
    if not found and len(raws | ({chosen.label} if kind_of(chosen) == "raw" else set())) == 1:
        found = [file for file in siblings if _suffix(file) == kind and _is_goc2(file, kind)]
    if len(found) > 1 and len({file.data() for file in found}) > 1:
        shown = " and ".join(file.label for file in found[:3])
        raise InputError(f"{chosen.label}: {shown} could each go with it; keep one")
    return found[0] if found else None


def _is_goc2(file: File, kind: str) -> bool:
    return _content(file) == kind and (kind != "json" or '"cblocks"' in to_text(file.head(HEAD)))
