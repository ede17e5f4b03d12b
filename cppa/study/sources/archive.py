"""One scenario out of the GOC2 collection, zipped or unpacked, under any wrapper folder."""

import shutil
import zipfile
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from cppa.errors import InputError
from cppa.files.single import atomic_file
from cppa.readers.text import DAMAGED_ARCHIVE, open_member
from cppa.study.sources.names import goc2_scenario_in

FILES = ("case.con", "case.json", "case.raw")
MAX_MEMBER_BYTES = 2**30  # A small zip can unpack to enough to fill the disk.
# Where a scenario's folder may lie: below a network's, below a wrapper too, or in the collection.
DEPTHS = ("*/*", "*/*/*", "*")


def scenario_folder(collection: Path, scenario: str) -> Path:
    """The folder of a scenario in an unpacked collection."""
    folders = [path for pattern in DEPTHS for path in sorted(collection.glob(pattern))]
    for folder in folders:
        if goc2_scenario_in(str(folder)) == scenario and folder.is_dir():
            return folder
    raise _absent(collection, scenario, map(str, folders))


def unpack_scenario(archive: Path, scenario: str, folder: Path) -> None:
    """Write a scenario's files to `folder`, under names of ours: a member's path is never used."""
    try:
        with zipfile.ZipFile(archive) as zipped:
            members = _members(zipped, scenario)
            if not members:
                raise _absent(archive, scenario, zipped.namelist())
            for name in FILES:
                (folder / name).unlink(missing_ok=True)
            for name, member in members.items():
                _unpack(zipped, member, archive, folder / name)
    except InputError:
        raise
    except (*DAMAGED_ARCHIVE, OSError) as error:
        raise InputError(f"{archive}: not a whole zip archive ({error})") from None


def _members(zipped: zipfile.ZipFile, scenario: str) -> dict[str, zipfile.ZipInfo]:
    """The scenario's members, by the names in FILES."""
    members: dict[str, zipfile.ZipInfo] = {}
    for member in zipped.infolist():
        if goc2_scenario_in(member.filename) == scenario:
            members |= {name: member for name in FILES if member.filename.lower().endswith(name)}
    return members


def _unpack(zipped: zipfile.ZipFile, member: zipfile.ZipInfo, archive: Path, target: Path) -> None:
    if member.file_size > MAX_MEMBER_BYTES:
        raise InputError(f"{archive}: {member.filename} unpacks to over 1 GiB")
    with (
        open_member(zipped, member, f"{archive}/{member.filename}") as packed,
        atomic_file(target) as draft,
        draft.open("wb") as file,
    ):
        shutil.copyfileobj(packed, file)


def _absent(collection: Path, scenario: str, names: Iterable[str]) -> InputError:
    present = sorted({found for name in names if (found := goc2_scenario_in(name))})
    if not present:
        return InputError(f"{collection} has no {scenario}; it holds no GOC2 scenario at all")
    nearest = ", ".join(get_close_matches(scenario, present, cutoff=0))
    return InputError(f"{collection} has no {scenario}; the nearest are {nearest}")
