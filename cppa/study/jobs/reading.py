"""From a Source to the stored case that every later job reads."""

import json
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from cppa.case.series import period_count
from cppa.case.store import save_case
from cppa.case.tables import Case
from cppa.errors import InputError
from cppa.files.single import atomic_file, read_table, stamp
from cppa.readers import read_case
from cppa.study.sources.archive import unpack_scenario
from cppa.study.sources.download import discard, fetch
from cppa.study.sources.source import Source, case_files, digest, verify


def store_case(source: Source, name: str, target: Path, facts: Path) -> None:
    """Check and read a case, and store it at `target`.

    The JSON file `facts` gets the numbers of buses, units and periods, by which later jobs are
    sized, and the hash of the download that was read.
    """
    path = Path(source.path)
    if source.url:
        fetch(source.url, path, source.path_sha256)  # It may have been deleted or replaced since.
    else:
        verify([path], source.path_sha256, source.path)

    try:
        case = read_source(source, scratch=target.parent / "source")
    except InputError as error:
        if _is_unpinned_download(source) and discard(path):
            note = f"{source.url}: the download may be incomplete, so it has not been kept"
            raise InputError(*error.problems, note) from None
        raise
    case = replace(case, name=name)
    print(case, *case.assumptions, sep="\n")
    save_case(case, target)

    with atomic_file(facts) as draft:
        draft.write_text(_facts(source, case))


def is_stored(source: Source, name: str, target: Path, facts: Path) -> bool:
    """Whether `store_case` would write what is there already. This downloads nothing."""
    with TemporaryDirectory() as scratch:
        try:
            verify([Path(source.path)], source.path_sha256, source.path)
            case = replace(read_source(source, Path(scratch)), name=name)
            again = Path(scratch, target.name)
            save_case(case, again)
            same_tables = read_table(again, "case").equals(read_table(target, "case"))
            return same_tables and facts.read_text() == _facts(source, case)
        except Exception:  # The job that reads it will say what is wrong.
            return False


def was_read_from(source: Source, facts: Path) -> bool:
    """False if a download that has no expected hash is not the file that the case was read from."""
    path = Path(source.path)
    if not (_is_unpinned_download(source) and path.is_file()):
        return True
    try:
        return json.loads(facts.read_bytes())["download"] == digest([path])
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _facts(source: Source, case: Case) -> str:
    size = {
        "buses": case.buses.height,
        "units": case.generators.height,
        "periods": period_count(case),
    }
    download = digest([Path(source.path)]) if source.url else None
    return json.dumps({**stamp("study"), **size, "download": download})


def _is_unpinned_download(source: Source) -> bool:
    return bool(source.url) and not source.path_sha256


def read_source(source: Source, scratch: Path, comparable: bool = False) -> Case:
    """Read a case whose files are on disk. A member of an archive is unpacked in `scratch`."""
    path = Path(source.path)
    if source.member:
        unpack_scenario(path, source.member, scratch)
        path = scratch
    verify(case_files(path), source.sha256, str(path))
    return read_case(path, source.bids, comparable=comparable, **source.day_sheets)
