"""The kinds of value in a config, each of which takes the forms that people type."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from cppa.study.sources.names import goc2_scenario_in, is_address

# What may follow a model's name after a +, and the settings that each option stands for.
OPTIONS: dict[str, dict[str, Any]] = {
    "loops": {"loops": True},
    "i2": {"i2": True},
    "losses": {"losses": True},
    "rounds": {"method": "rounds"},
}
ALLOWED_OPTIONS = {
    "cp": {"loops", "i2", "rounds"},
    "soc": {"loops", "i2"},
    "dc": {"losses"},
    "ac": set(),
}
ON = ("true", "yes", "on")
OFF = ("false", "no", "off")


def model_settings(label: str) -> dict[str, Any]:
    """The settings that a label such as `cp+loops` stands for."""
    model, *options = label.split("+")
    settings: dict[str, Any] = {"model": model}
    for option in options:
        settings |= OPTIONS[option]
    return settings


def as_list(given: Any) -> Any:
    """One item may stand for a list of one, and nothing for an empty list."""
    if given is None:
        return []
    return [given] if isinstance(given, str | dict) else given


def as_words(given: Any) -> Any:
    """`CP, dc` means `[cp, dc]`, and a word that is given twice counts once."""
    words = given.split(",") if isinstance(given, str) else as_list(given)
    if not isinstance(words, list) or not all(isinstance(word, str) for word in words):
        return words
    return list(dict.fromkeys(word.strip().lower() for word in words))


def _in_lower_case(given: Any) -> Any:
    return given.lower() if isinstance(given, str) else given


def as_switch(given: Any) -> Any:
    """`true` turns a block on with its defaults, and `false` turns it off."""
    if _word(given) in ON:
        return {}
    return None if is_off(given) else given


def is_off(given: Any) -> bool:
    """Whether a value is one of the words for `false`."""
    return _word(given) in OFF


def _word(given: Any) -> str:
    return str(given).lower() if isinstance(given, str | bool) else ""


def _as_share(given: Any) -> Any:
    percent = re.fullmatch(r"(\d*\.?\d+)\s*%", given) if isinstance(given, str) else None
    return float(percent[1]) / 100 if percent else given


def _model_label(text: str) -> str:
    model, *options = (word.strip() for word in text.split("+"))
    if model not in ALLOWED_OPTIONS or not set(options) <= ALLOWED_OPTIONS[model]:
        raise ValueError(
            f"{text!r} is no model: use cp, soc, dc, ac, cp+rounds, dc+losses, "
            "or cp or soc +loops or +i2"
        )
    in_order = [option for option in OPTIONS if option in options]
    return "+".join([model, *in_order])


def _goc2_scenario(text: str) -> str:
    if scenario := goc2_scenario_in(text):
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


Text = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
Address = Annotated[str, AfterValidator(_address)]
Goc2Scenario = Annotated[str, AfterValidator(_goc2_scenario)]
Bundled = Annotated[Literal["demo", "day", "week"], BeforeValidator(_in_lower_case)]
Sha256 = Annotated[str, AfterValidator(_sha256)]
Share = Annotated[float, BeforeValidator(_as_share)]
Names = Annotated[list[Text], BeforeValidator(as_list)]
NameSets = Annotated[list[Annotated[Names, Field(min_length=1)]], BeforeValidator(as_list)]
ModelLabel = Annotated[str, AfterValidator(_model_label)]
ModelLabels = Annotated[list[ModelLabel], BeforeValidator(as_words)]
