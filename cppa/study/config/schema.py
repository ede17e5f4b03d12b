"""What a study's config may hold. docs/reference/config.md describes every key."""

import json
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from cppa.case.edits.form import Edit
from cppa.settings import Model, Rule, Settings, StrictModel
from cppa.study.config.values import (
    Address,
    Bundled,
    Goc2Scenario,
    ModelLabels,
    Names,
    NameSets,
    Sha256,
    Share,
    Text,
    as_list,
    as_switch,
    as_words,
    is_off,
)
from cppa.study.sources.names import GOC2_ADDRESS, is_address
from cppa.study.tree import scenario_folder

VERSION = 1
SOURCES = ("path", "pglib", "goc2", "url", "bundled")
DAY_SHEETS = ("series", "storage", "reserves", "constraints")
# The settings that differ from run to run, and where the config sets them.
PER_RUN = {
    "model": "list it under `models`",
    "rule": "list it under `rules`",
    "loops": "write it with the model, as in `models: [cp+loops]`",
    "i2": "write it with the model, as in `models: [cp+i2]`",
    "losses": "write it with the model, as in `models: [dc+losses]`",
}
BASE = "base"  # the scenario of a simulation that changes nothing
MOST_BATCHES = 10_000  # Each batch is a job, and a slip of the keyboard must not plan millions.


class Stress(StrictModel):
    """Seeded sets of branches that go out together."""

    share: Share = Field(default=0.01, gt=0, le=1)
    sets: int = Field(default=1, ge=1)
    seed: int = Field(default=0, ge=0)
    islands: bool = False


class NMinusOne(StrictModel):
    """Each branch out on its own."""

    generators: bool = False
    sample: int | None = Field(default=None, ge=1)
    seed: int = Field(default=0, ge=0)
    batches: int = Field(default=2, ge=1, le=MOST_BATCHES)


class Contingencies(StrictModel):
    """The outages of a case, and how each is priced."""

    named: Names = Field(default=[])
    outages: NameSets = Field(default=[])
    stress: Annotated[Stress | None, BeforeValidator(as_switch)] = None
    n_minus_1: Annotated[NMinusOne | None, BeforeValidator(as_switch)] = None
    rounds: int | None = Field(default=None, ge=1)
    models: ModelLabels = Field(default=["cp"])

    def groups(self) -> dict[str, dict[str, Any]]:
        """The groups of outages that are asked for, each with the options that select it."""
        groups = {}
        if self.named or self.outages:
            groups["listed"] = self.model_dump(include={"named", "outages"})
        if self.stress:
            groups["stress"] = self.stress.model_dump()
        if self.n_minus_1:
            groups["n-1"] = self.n_minus_1.model_dump(exclude={"batches"})
        return groups

    def batches(self, group: str) -> int:
        """How many jobs share a group's outages, for each model and rule."""
        if group == "n-1" and self.n_minus_1:
            return self.n_minus_1.batches
        return 1


def _as_edits(given: Any) -> Any:
    """One edit may stand for a list of one, and `false` or nothing turns the scenario off."""
    return None if given is None or is_off(given) else as_list(given)


Edits = Annotated[Annotated[list[Edit], Field(min_length=1)] | None, BeforeValidator(_as_edits)]


class Design(StrictModel):
    """What is done with a case. It stands at the top of the config, and a case may amend it."""

    models: ModelLabels = Field(default=["cp", "soc", "dc"], min_length=1)
    rules: Annotated[list[Rule], BeforeValidator(as_words)] = Field(default=["ch"], min_length=1)
    redispatch: bool = False
    settle: bool = False
    settings: Settings = Settings.model_validate({})
    solvers: dict[Model, Text] = Field(default={})
    contingencies: Contingencies = Contingencies()
    scenarios: dict[Text, Edits] | None = Field(default={})

    def scenario_edits(self) -> dict[str, list[dict[str, Any]]]:
        """The scenarios that are not turned off, each with its edits as plain JSON data."""
        return {
            name: [_as_data(edit) for edit in edits]
            for name, edits in (self.scenarios or {}).items()
            if edits
        }

    @field_validator("settings", "solvers", "contingencies", mode="before")
    @classmethod
    def _an_empty_block_sets_nothing(cls, given: Any) -> Any:
        return {} if given is None else given

    @field_validator("settings", mode="before")
    @classmethod
    def _settings_hold_for_every_run(cls, given: Any) -> Any:
        for key, advice in PER_RUN.items():
            if isinstance(given, dict) and key in given:
                raise ValueError(f"`{key}` does not go here: {advice}")
        return given

    @field_validator("scenarios", mode="before")
    @classmethod
    def _scenarios_are_named(cls, given: Any) -> Any:
        if given is None:
            return {}
        if is_off(given):
            return None
        if not isinstance(given, dict):
            raise ValueError(
                "give each scenario's name and its edits, as in `peak: {scale_load: 1.1}`; "
                "a GOC2 scenario is a case, and goes under `cases`"
            )
        return given

    @model_validator(mode="after")
    def _scenarios_have_their_own_folders(self) -> Self:
        names: dict[str, str] = {}
        for name in self.scenario_edits():
            other = names.setdefault(scenario_folder(name).casefold(), name)
            if other != name:
                raise ValueError(f"scenarios {other!r} and {name!r} would share a folder")
        return self


class SourceEntry(StrictModel):
    """Where a case comes from."""

    name: Text | None = None
    path: Text | None = None
    pglib: Text | None = None
    goc2: Goc2Scenario | None = None
    url: Address | None = None
    bundled: Bundled | None = None
    sha256: Sha256 | None = None
    bids: Text | None = None
    series: Names = Field(default=[])
    storage: Names = Field(default=[])
    reserves: Names = Field(default=[])
    constraints: Names = Field(default=[])

    def day_sheets(self) -> dict[str, list[str]]:
        """The sheets other than the bids, keyed as `read_case` takes them."""
        return {key: getattr(self, key) for key in DAY_SHEETS if getattr(self, key)}

    @model_validator(mode="before")
    @classmethod
    def _bare_text_is_a_place(cls, given: Any) -> Any:
        if isinstance(given, str):
            return {"url" if is_address(given) else "path": given}
        return given

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = [key for key in SOURCES if getattr(self, key) is not None]
        if len(given) != 1:
            raise ValueError(f"give exactly one of {', '.join(SOURCES)}")
        return self


class CaseEntry(SourceEntry, Design):
    """One case: where it comes from, and what it does differently from the rest."""

    network: Text | None = None


class Scenario(StrictModel):
    """What a simulation's scenario changes. It is written as edits, with `settings` among them."""

    edits: list[Edit] = Field(default=[])
    settings: Settings = Settings.model_validate({})

    def edits_as_data(self) -> list[dict[str, Any]]:
        """The edits as plain JSON data."""
        return [_as_data(edit) for edit in self.edits]


def _as_scenario(given: Any) -> Any:
    if (items := _as_edits(given)) is None:
        return None
    scenario: dict[str, Any] = {"edits": []}
    for item in items if isinstance(items, list) else [items]:
        if isinstance(item, dict) and "settings" in item:
            if "settings" in scenario:
                raise ValueError("give `settings` only once")
            item = dict(item)
            scenario["settings"] = item.pop("settings")
        scenario["edits"] += [item] if item != {} else []
    return scenario


class SimulationEntry(SourceEntry):
    """One simulation. Its settings are its own, and begin from the defaults of `simulate`."""

    start: Annotated[Text | None, BeforeValidator(lambda given: given and str(given))] = None
    days: int = Field(ge=1, le=MOST_BATCHES)
    look_ahead: float = Field(default=12, ge=0)
    real_time: int | None = Field(default=None, ge=1)
    real_time_step: float = Field(default=60, gt=0)
    actuals: Names = Field(default=[])
    contingencies: Names = Field(default=[])
    comparable: bool = False
    partition_days: int = Field(default=30, ge=1)
    overlap_days: int = Field(default=2, ge=1)
    settings: Settings = Settings.model_validate({})
    scenarios: dict[Text, Annotated[Scenario | None, BeforeValidator(_as_scenario)]] = Field(
        default={}
    )

    def settings_of(self, scenario: Scenario) -> dict[str, Any]:
        """The settings that are given for a scenario. Threads change no result."""
        common, own = (
            each.model_dump(exclude_unset=True, exclude={"threads"})
            for each in (self.settings, scenario.settings)
        )
        return common | own

    @model_validator(mode="after")
    def _scenarios_can_be_run(self) -> Self:
        names = {BASE: BASE}
        for name in self.scenarios:
            other = names.setdefault(scenario_folder(name).casefold(), name)
            if other != name or name == BASE:
                raise ValueError(f"scenario {name!r} would share the folder of {other!r}")
        every = [Scenario(), *filter(None, self.scenarios.values())]
        is_capped = any(self.settings_of(each).get("co2_cap") is not None for each in every)
        if is_capped and self.days > self.partition_days:
            raise ValueError("co2_cap ties all days together; set partition_days to `days`")
        return self


class Config(Design):
    """A whole config file."""

    version: int = Field(default=VERSION, ge=1)
    title: Text = "Nodal price study"
    output: Text = "results"
    goc2: Text = GOC2_ADDRESS
    goc2_sha256: Sha256 | None = None
    cases: Annotated[list[CaseEntry], BeforeValidator(as_list)] = Field(min_length=1)
    simulations: Annotated[list[SimulationEntry], BeforeValidator(as_list)] = Field(default=[])

    @field_validator("version")
    @classmethod
    def _version_is_known(cls, version: int) -> int:
        if version > VERSION:
            raise ValueError(f"{version} is newer than this cppa reads ({VERSION}); upgrade cppa")
        return version


class ConfigWithSimulations(Config):
    """Such a config need have no cases."""

    cases: Annotated[list[CaseEntry], BeforeValidator(as_list)] = Field(default=[])


def _as_data(edit: Edit) -> dict[str, Any]:
    """JSON has no infinity, so a lifted rating becomes text, which an Edit reads back."""
    return json.loads(edit.model_dump_json(exclude_none=True), parse_constant=str)
