"""The Study that a config describes: each case found, and given its folder and its design."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cppa.errors import InputError
from cppa.readers.rts_gmlc import source_folder
from cppa.study.config.load import Origin, design_of, load_config
from cppa.study.config.schema import CaseEntry, Config, Design, SimulationEntry, SourceEntry
from cppa.study.plan.simulations import StudySimulation
from cppa.study.sources.find import Finder
from cppa.study.sources.source import Source
from cppa.study.tree import DOWNLOADS, case_folder


@dataclass(frozen=True)
class StudyCase:
    """One case of a study. Cases that share a `network` get a row of averages in the tables."""

    name: str
    network: str | None
    source: Source
    design: Design


@dataclass(frozen=True)
class Study:
    """A checked config. `cases` is keyed by the folder that each case's results go in."""

    title: str
    output: Path
    cases: dict[str, StudyCase]
    simulations: dict[str, StudySimulation] = field(default_factory=dict)


def load_study(files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Study:
    """Read config files and find their cases. One InputError reports all that is wrong."""
    config, origin = load_config(files, overrides or {})
    output = _output_folder(config, origin)
    finder = Finder(origin.folders, output / DOWNLOADS, config.goc2, config.goc2_sha256)
    cases: dict[str, StudyCase] = {}
    places: dict[str, str] = {}  # Keyed by cause, so that a missing archive is reported once.
    for index, entry in enumerate(config.cases):
        try:
            case = _study_case(entry, config, finder)
            cases[_free_folder(case.name, cases)] = case
        except InputError as error:
            places.setdefault(str(error), origin.of(("cases", index)))
    simulations: dict[str, StudySimulation] = {}
    for index, asked in enumerate(config.simulations):
        try:
            simulation = _simulation(asked, finder)
            simulations[_free_folder(simulation.name, simulations)] = simulation
        except InputError as error:
            places.setdefault(str(error), origin.of(("simulations", index)))
    if places:
        raise InputError(*(f"{place}: {cause}" for cause, place in places.items()))
    return Study(config.title, output, cases, simulations)


def _output_folder(config: Config, origin: Origin) -> Path:
    # Unlike Path's methods, these two never raise on a strange name.
    output = os.path.expanduser(config.output)  # noqa: PTH111
    is_file = os.path.isfile(Path(output))  # noqa: PTH113
    has_wildcard = "{" in output or "}" in output
    if is_file or has_wildcard:
        cause = "output: must be a folder, with no { or } in its name"
        raise InputError(f"{origin.of(('output',))}: {cause}")
    return Path(output)


def _study_case(entry: CaseEntry, config: Config, finder: Finder) -> StudyCase:
    source = _source(entry, finder)
    network = entry.network
    if network is None and source.goc2_scenario:
        network = source.goc2_scenario.partition("/")[0]
    return StudyCase(entry.name or source.name, network, source, design_of(entry, config))


def _simulation(entry: SimulationEntry, finder: Finder) -> StudySimulation:
    source = _source(entry, finder)
    named = {"actuals": entry.actuals, "contingencies": entry.contingencies}
    hashed = finder.with_day_sheets(source, named)
    sheets = source.day_sheets | hashed.day_sheets
    actuals = sheets.pop("actuals")
    if entry.real_time and not actuals and not source_folder(Path(source.path)):
        raise InputError("real_time: it needs `actuals`, the series of what really happened")
    source = replace(hashed, day_sheets=sheets)
    return StudySimulation(entry.name or source.name, source, actuals, entry)


def _source(entry: SourceEntry, finder: Finder) -> Source:
    if entry.url:
        source = finder.url(entry.url, entry.sha256)
    elif entry.goc2:
        source = finder.goc2(entry.goc2)
    elif entry.pglib:
        source = finder.pglib(entry.pglib)
    elif entry.path:
        source = finder.path(entry.path)
    else:
        source = finder.bundled(str(entry.bundled))
    if entry.bids:
        source = finder.with_bids(source, entry.bids)
    source = finder.with_day_sheets(source, entry.day_sheets())
    return replace(source, sha256=entry.sha256)


def _free_folder(name: str, taken: Mapping[str, object]) -> str:
    folder = case_folder(name)
    if folder.casefold() in map(str.casefold, taken):
        raise InputError(f"two cases would share the folder {folder!r}; give each its own `name`")
    return folder
