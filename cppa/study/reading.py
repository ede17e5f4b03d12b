"""From a Source to the stored case that every later job reads."""

import json
from dataclasses import replace
from pathlib import Path

from cppa.case.store import save_case
from cppa.readers import read_case
from cppa.storage.files import atomic_file, stamp
from cppa.study.archive import unpack_scenario
from cppa.study.download import fetch, verify
from cppa.study.sources import Source, case_files


def store_case(source: Source, name: str, target: Path, facts: Path) -> None:
    """Check and read a case, and write it with the facts by which later jobs are sized."""
    path = Path(source.path)
    if source.url:
        fetch(source.url, path, source.path_sha256)  # again, in case it was deleted or replaced
    else:
        verify([path], source.path_sha256, source.path)
    if source.member:
        unpack_scenario(path, source.member, target.parent / "source")
        path = target.parent / "source"
    verify(case_files(path), source.sha256, str(path))
    case = replace(read_case(path, source.bids), name=name)
    print(case, *case.assumptions, sep="\n")
    save_case(case, target)
    with atomic_file(facts) as draft:
        draft.write_text(json.dumps({**stamp("study"), "buses": case.buses.height}))
