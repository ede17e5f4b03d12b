"""What a study's config may hold. docs/reference/config.md describes every key."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from cppa.settings import Model, Rule, Settings, StrictModel

GOC2_ADDRESS = (
    "https://data.openei.org/files/6197/Challenge_2%20_Final_Event_4_Synthetic_Data_Scenarios.zip"
)
GOC2_SHA256 = "8a35cf683129fdcd318bac17e3c5cf98911f4887b8d8ce52de8999276b47f6f7"
SOURCES = ("path", "pglib", "goc2", "url", "bundled")
# What may follow a model's name after a +, and the settings that each stands for.
OPTIONS: dict[str, dict[str, Any]] = {
    "loops": {"loops": True},
    "i2": {"i2": True},
    "rounds": {"method": "rounds"},
}
ALLOWED_OPTIONS = {"cp": set(OPTIONS), "soc": {"loops", "i2"}, "dc": set(), "ac": set()}
# The settings that differ from run to run, and where the config sets them.
PER_RUN = {
    "model": "list it under `models`",
    "rule": "list it under `rules`",
    "loops": "write it with the model, as in `models: [cp+loops]`",
    "i2": "write it with the model, as in `models: [cp+i2]`",
}


def model_settings(label: str) -> dict[str, Any]:
    """The settings that a label such as `cp+loops` stands for."""
    model, *options = label.split("+")
    return {"model": model, **dict(item for name in options for item in OPTIONS[name].items())}


def scenario_in(text: str) -> str | None:
    """The GOC2 scenario that `text` ends in, as `C2FEN00617/scenario_005`."""
    found = re.search(r"(C2\w+)[/\\ ]+(?:scenario_?)?(\d+)([/\\]+(case\.\w+)?)?$", text, re.I)
    return f"{found[1].upper()}/scenario_{int(found[2]):03}" if found else None


def is_address(text: str) -> bool:
    """Whether `text` is something to download."""
    return text.lower().startswith(("http://", "https://"))


def _model_label(text: str) -> str:
    model, *options = (word.strip() for word in text.split("+"))
    if model not in ALLOWED_OPTIONS or not set(options) <= ALLOWED_OPTIONS[model]:
        raise ValueError(
            f"{text!r} is no model: use cp, soc, dc, ac, cp+rounds, or cp or soc +loops or +i2"
        )
    return "+".join([model, *(option for option in OPTIONS if option in options)])


def _scenario(text: str) -> str:
    if scenario := scenario_in(text):
        return scenario
    raise ValueError(f"{text!r} is not a network and scenario such as C2FEN00617/scenario_005")


def _address(text: str) -> str:
    if not is_address(text):
        raise ValueError(f"{text!r} does not start with https:// or http://; a file goes in `path`")
    return text


def _sha256(text: str) -> str:
    digits = text.lower().removeprefix("sha256:")
    if not re.fullmatch("[0-9a-f]{64}", digits):
        raise ValueError(f"{text!r} is not a sha256, which has 64 hexadecimal digits")
    return digits


def _as_list(given: Any) -> Any:
    """One item may stand for a list of one, and nothing for an empty list."""
    return [] if given is None else [given] if isinstance(given, str | dict) else given


def _as_words(given: Any) -> Any:
    """`CP, dc` means `[cp, dc]`, and a word given twice counts once."""
    words = given.split(",") if isinstance(given, str) else _as_list(given)
    if not isinstance(words, list) or not all(isinstance(word, str) for word in words):
        return words
    return list(dict.fromkeys(word.strip().lower() for word in words))


def _as_switch(given: Any) -> Any:
    """`true` turns a block on with its defaults, and `false` turns it off."""
    word = str(given).lower() if isinstance(given, str | bool) else ""
    return (
        {} if word in ("true", "yes", "on") else None if word in ("false", "no", "off") else given
    )


def _as_share(given: Any) -> Any:
    percent = re.fullmatch(r"(\d*\.?\d+)\s*%", given) if isinstance(given, str) else None
    return float(percent[1]) / 100 if percent else given


Text = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
Sha256 = Annotated[str, AfterValidator(_sha256)]
Names = Annotated[list[Text], BeforeValidator(_as_list)]
Sets = Annotated[list[Annotated[Names, Field(min_length=1)]], BeforeValidator(_as_list)]
Models = Annotated[list[Annotated[str, AfterValidator(_model_label)]], BeforeValidator(_as_words)]


class Stress(StrictModel):
    """Seeded sets of branches that go out together."""

    share: Annotated[float, BeforeValidator(_as_share)] = Field(default=0.01, gt=0, le=1)
    sets: int = Field(default=1, ge=1)
    seed: int = Field(default=0, ge=0)
    islands: bool = False


class NMinusOne(StrictModel):
    """Each branch out on its own."""

    generators: bool = False
    sample: int | None = Field(default=None, ge=1)
    seed: int = Field(default=0, ge=0)
    batches: int = Field(default=2, ge=1, le=10_000)


class Contingencies(StrictModel):
    """The outages of a case, and how each is priced."""

    named: Names = Field(default=[])
    outages: Sets = Field(default=[])
    stress: Annotated[Stress | None, BeforeValidator(_as_switch)] = None
    n_minus_1: Annotated[NMinusOne | None, BeforeValidator(_as_switch)] = None
    rounds: int | None = Field(default=None, ge=1)
    models: Models = Field(default=["cp"])


class Design(StrictModel):
    """What is done with a case. It stands at the top of the config, and a case may amend it."""

    models: Models = Field(default=["cp", "soc", "dc"], min_length=1)
    rules: Annotated[list[Rule], BeforeValidator(_as_words)] = Field(default=["ch"], min_length=1)
    redispatch: bool = False
    settings: Settings = Settings.model_validate({})
    solvers: dict[Model, Text] = Field(default={})
    contingencies: Contingencies = Contingencies()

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


class CaseEntry(Design):
    """One case: where it comes from, and what it does differently from the rest."""

    name: Text | None = None
    network: Text | None = None
    path: Text | None = None
    pglib: Text | None = None
    goc2: Annotated[str, AfterValidator(_scenario)] | None = None
    url: Annotated[str, AfterValidator(_address)] | None = None
    bundled: Literal["demo"] | None = None
    sha256: Sha256 | None = None
    bids: Text | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_text_is_a_place(cls, given: Any) -> Any:
        if isinstance(given, str):
            return {"url" if is_address(given) else "path": given}
        return given

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if sum(getattr(self, key) is not None for key in SOURCES) != 1:
            raise ValueError(f"give exactly one of {', '.join(SOURCES)}")
        return self


class Config(Design):
    """A whole config file."""

    version: int = Field(default=1, ge=1)
    title: Text = "Nodal price study"
    output: Text = "results"
    goc2: Text = GOC2_ADDRESS
    goc2_sha256: Sha256 | None = None
    cases: Annotated[list[CaseEntry], BeforeValidator(_as_list)] = Field(min_length=1)

    @field_validator("version")
    @classmethod
    def _version_is_known(cls, version: int) -> int:
        if version > 1:
            raise ValueError(f"{version} is newer than this cppa reads (1); upgrade cppa")
        return version
