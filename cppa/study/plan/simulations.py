"""The jobs of one simulation: the partitions of each scenario, and their joining."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from cppa.study.config.schema import BASE, Scenario, SimulationEntry
from cppa.study.sources.source import Source
from cppa.study.tree import scenario_folder

TIMING = {"look_ahead", "real_time", "real_time_step"}


class Partition(NamedTuple):
    """The days `first` to `last`, counted from 1, of which the first `overlap` are thrown away."""

    first: int
    last: int
    overlap: int


@dataclass(frozen=True)
class StudySimulation:
    """One simulation of a study, with the paths of its sheets of actuals."""

    name: str
    source: Source
    actuals: list[str]
    entry: SimulationEntry

    @property
    def scenarios(self) -> dict[str, str]:
        """The name of each scenario by its folder. The case as it stands is the first."""
        names = [BASE, *(name for name, scenario in self.entry.scenarios.items() if scenario)]
        return {scenario_folder(name): name for name in names}

    @property
    def partitions(self) -> list[Partition]:
        """Their bounds do not move with the number of days, so a longer run keeps the first."""
        entry = self.entry
        found = []
        for before in range(0, entry.days, entry.partition_days):
            overlap = min(entry.overlap_days, before)
            last = min(before + entry.partition_days, entry.days)
            found.append(Partition(before - overlap + 1, last, overlap))
        return found

    def content(self, folder: str, number: int) -> dict[str, Any]:
        """All that the days of one partition of a scenario depend on."""
        name = self.scenarios[folder]
        scenario = self.entry.scenarios.get(name) or Scenario()
        partition = self.partitions[number - 1]
        return {
            "source": asdict(self.source),
            "comparable": self.entry.comparable,
            "actuals": self.actuals,
            "scenario": name,
            "edits": scenario.edits_as_data(),
            "settings": self.entry.settings_of(scenario),
            "start": self.entry.start,
            "first": partition.first,
            "last": partition.last,
            "timing": self.entry.model_dump(include=TIMING),
        }
