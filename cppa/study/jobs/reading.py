"""From a Source to the stored case that every later job reads."""

import json
from dataclasses import replace
from pathlib import Path

from cppa.case.store import save_case
from cppa.case.tables import Case
from cppa.errors import InputError
from cppa.readers import read_case
from cppa.storage.files import atomic_file, stamp
from cppa.study.sources.archive import unpack_scenario
from cppa.study.sources.download import digest, discard, fetch, verify
from cppa.study.sources.find import Source, case_files


def store_case(source: Source, name: str, target: Path, facts: Path) -> None:
    """Check and read a case, and write it with the facts by which later jobs are sized."""
    path = Path(source.path)
    if source.url:
        fetch(source.url, path, source.path_sha256)  # again, in case it was deleted or replaced
    else:
        verify([path], source.path_sha256, source.path)
    try:
        case = replace(_read(source, target.parent / "source"), name=name)
    except InputError as error:
        if source.url and not source.path_sha256 and discard(path):
            note = f"{source.url}: the download may be incomplete, so it has not been kept"
            raise InputError(*error.problems, note) from None
        raise
    print(case, *case.assumptions, sep="\n")
    save_case(case, target)
    found = {"buses": case.buses.height, "download": digest([path]) if source.url else None}
    with atomic_file(facts) as draft:
        draft.write_text(json.dumps({**stamp("study"), **found}))


def was_read_from(source: Source, facts: Path) -> bool:
    """False if a download that has no expected hash is not the file that the case was read from."""
    path = Path(source.path)
    if not source.url or source.path_sha256 or not path.is_file():
        return True
    try:
        return json.loads(facts.read_bytes())["download"] == digest([path])
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _read(source: Source, scratch: Path) -> Case:
    path = Path(source.path)
    if source.member:
        unpack_scenario(path, source.member, scratch)
        path = scratch
    verify(case_files(path), source.sha256, str(path))
    return read_case(path, source.bids)
