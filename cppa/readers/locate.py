"""From a path to the files of one case, each told by its content."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import NoReturn

from cppa.case.diagnostics import Diagnostics
from cppa.errors import InputError
from cppa.readers import other_formats
from cppa.readers.json_text import parse_json
from cppa.readers.text import File, to_text
from cppa.readers.zips import ZIP_MAGIC, is_workbook, members, open_zip

SUFFIXES = ("m", "mat", "raw", "json", "con", "parquet", "zip")
NETWORK_SUFFIXES = ("m", "mat", "raw")
JSON_CASES = ("pandapower", "egret", "pglib_uc", "unit_commitment_jl")
JSON_FORMATS = "pandapower, Egret, PGLib-UC or UnitCommitment.jl"
# These kinds of file hold a whole case, while a RAW file may have companions.
SELF_CONTAINED = ("m", "mat", *JSON_CASES, "parquet")
PYPSA_FILES = {"buses.csv", "network.csv"}
SHOWN_FILES = 3

_MAGIC = {"parquet": (b"PAR1",), "zip": ZIP_MAGIC, "mat": (b"MATLAB ",)}
_COMMENT_LINES = r"(?:\s*@!.*\n)*+"
_SEPARATOR = r"(?:[ \t]*,[ \t]*|[ \t]+)"
_MVA_BASE = r"[-+.\dEe]+[ \t]*(?:[,/\n]|\d)"
# What the opening of each kind of text file has. The first match counts.
_PATTERNS = {
    "pandapower": r'\A\s*\{[\s\S]*"_(?:class"\s*:\s*"pandapowerNet|module"\s*:\s*"pandas\b)',
    "egret": r'\A\s*\{(?:\s*"system"\s*:\s*\{|[\s\S]*"(?:elements"\s*:\s*\{|time_keys"))',
    "unit_commitment_jl": (
        r'\A\s*\{[\s\S]*"(?-i:Parameters"\s*:\s*\{|Production cost curve \(|Load \(MW\)"'
        r'|Source bus"|Affected lines"|Maximum (?:power|level) \()'
    ),
    "pglib_uc": (
        r'\A\s*\{(?:\s*"(?:time_periods|demand|reserves)"\s*:'
        r'|[\s\S]*"(?:thermal|renewable)_generators"\s*:)'
    ),
    "json": r'\A\s*\{\s*"',
    "raw": rf"\A{_COMMENT_LINES}\s*[01]{_SEPARATOR}(?:{_MVA_BASE}|,)",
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
    """Find the case at `path`, which is a file, any file of a scenario, a folder or a zip."""
    chosen = _only_network(_listing(path), path) if path.is_dir() else File.at(path)
    if kind_of(chosen) != "zip":
        yield _with_companions(chosen, None)
        return
    with open_zip(chosen) as archive:
        if is_workbook(archive):
            raise other_formats.WORKBOOK.refusal(chosen.label)
        packed = members(archive, chosen.label)
        chosen = _only_network(packed, chosen.label)
        if kind_of(chosen) in ("zip", "parquet"):
            raise InputError(f"{chosen.label}: cannot be read inside a zip; unpack it first")
        folder = PurePath(chosen.label).parent
        siblings = [file for file in packed if PurePath(file.label).parent == folder]
        yield _with_companions(chosen, siblings)


def kind_of(file: File) -> str | None:
    """The format by content or else by name, so that its reader can say what is wrong."""
    return _kind_by_content(file) or _suffix(file)


def _kind_by_content(file: File) -> str | None:
    head = file.head()
    for kind, magic in _MAGIC.items():
        if head.startswith(magic):
            return kind
    if other_formats.is_tar(head):  # which would pass for the first text file in it
        return None
    opening = to_text(head)
    for kind, pattern in _PATTERNS.items():
        if re.search(pattern, opening, re.MULTILINE | re.IGNORECASE):
            return kind
    return None


def _suffix(file: File) -> str | None:
    """The suffix that names a format, even with `.gz` or `.txt` after it."""
    endings = _ENDINGS.search(file.label.lower())
    if not endings:
        return None
    return next((ending for ending in endings[0].split(".") if ending in SUFFIXES), None)


def _stem(file: File) -> str:
    return _ENDINGS.sub("", PurePath(file.label).name)


def _listing(folder: Path) -> list[File]:
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        return [File.at(path) for path in paths if path.is_file()]
    except OSError as error:
        raise InputError(f"{folder}: cannot list: {error.strerror}") from None


def _only_network(files: list[File], where: Path | str) -> File:
    """The one network among the files of a folder or a zip."""
    networks = (
        [file for file in files if _suffix(file) in NETWORK_SUFFIXES]
        or [file for file in files if kind_of(file) in ("raw", *SELF_CONTAINED)]
        or [file for file in files if _suffix(file) == "zip"]
    )
    raw_files = [file for file in networks if _suffix(file) == "raw"]
    if raw_files and any(_suffix(file) == "json" for file in files):
        networks = raw_files  # a scenario is not made ambiguous by a script or an export beside it
    if not networks:
        _refuse_folder(files, where)
    if len(networks) > 1:
        shown = ", ".join(file.label for file in networks[:SHOWN_FILES])
        raise InputError(f"{where}: holds {len(networks)} cases; name one, such as {shown}")
    return networks[0]


def _refuse_folder(files: list[File], where: Path | str) -> NoReturn:
    """Say what a folder or a zip holds in place of a case."""
    message = f"{where}: holds no case (.raw, .m, .mat, or .json of {JSON_FORMATS})"
    if below := sorted(Path(where).glob("*/*.[rR][aA][wW]")):
        shown = ", ".join(str(path.parent) for path in below[:SHOWN_FILES])
        raise InputError(f"{message}; name one below it, such as {shown}")
    if {PurePath(file.label).name for file in files} >= PYPSA_FILES:
        raise other_formats.PYPSA_FOLDER.refusal(str(where))
    try:
        for file in files:
            _refuse_other_format(file)
    except InputError as error:
        raise InputError(f"{message}. {error}") from None
    raise InputError(message)


def _refuse_other_format(file: File) -> None:
    head = file.head()
    other_formats.refuse_by_magic(head, file.label)
    other_formats.refuse_by_text(to_text(head), file.label)
    other_formats.refuse_by_suffix(file.label)


def _with_companions(chosen: File, siblings: list[File] | None) -> CaseFiles:
    """The case that `chosen` is or belongs to. Without `siblings`, its folder is listed."""
    if _kind_by_content(chosen) in (None, "json"):
        _refuse_other_format(chosen)
    kind = kind_of(chosen)
    if kind is None:
        chosen.text()  # refuses an empty file, a web page and the like by their own causes
        formats = "MATPOWER, PSS/E RAW, pandapower, Egret, PGLib-UC, UnitCommitment.jl"
        raise InputError(f"{chosen.label}: not a {formats} or stored case")
    if kind in SELF_CONTAINED:
        return CaseFiles(_stem(chosen), kind, chosen)
    if siblings is None:
        siblings = _listing(Path(chosen.label).parent)
    raw, market, contingencies = (
        chosen if kind == wanted else _companion(chosen, siblings, wanted)
        for wanted in ("raw", "json", "con")
    )
    if raw is None:
        text = chosen.text()
        if kind == "json":  # it may be a case of its own with a damaged opening
            parse_json(text, "a case", Diagnostics(chosen.label))
        raise InputError(
            f"{chosen.label}: not a case by itself, and there is no RAW file beside it"
        )
    return CaseFiles(_scenario_name(raw), "raw", raw, market, contingencies)


def _scenario_name(raw: File) -> str:
    """The RAW file's stem or, since GOC2 calls every file `case`, the name of its folder."""
    stem = _stem(raw)
    if stem.lower() != "case":
        return stem
    folder = Path(raw.label).resolve().parent.name
    return _ENDINGS.sub("", folder) or stem


def _companion(chosen: File, siblings: list[File], kind: str) -> File | None:
    """The file of this kind with the same stem or, if the folder has one scenario, its only one."""
    stem = _stem(chosen).casefold()
    namesakes = [file for file in siblings if _stem(file).casefold() == stem]
    named = [file for file in namesakes if _suffix(file) == kind]
    found = [file for file in named if kind_of(file) not in JSON_CASES]
    if not found:
        found = [file for file in namesakes if _suffix(file) is None and kind_of(file) == kind]
    if not found and _has_one_scenario(chosen, siblings):
        found = [file for file in siblings if _suffix(file) == kind and _is_goc2(file, kind)]
    if len(found) > 1 and len({file.data() for file in found}) > 1:
        shown = " and ".join(file.label for file in found[:SHOWN_FILES])
        raise InputError(f"{chosen.label}: {shown} could each go with it; keep one")
    return found[0] if found else None


def _has_one_scenario(chosen: File, siblings: list[File]) -> bool:
    raw_labels = {file.label for file in siblings if _suffix(file) == "raw"}
    if kind_of(chosen) == "raw":
        raw_labels.add(chosen.label)
    return len(raw_labels) == 1


def _is_goc2(file: File, kind: str) -> bool:
    if _kind_by_content(file) != kind:
        return False
    return kind != "json" or '"cblocks"' in to_text(file.head())
