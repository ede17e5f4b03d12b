"""From config files to a checked Config, with every fault reported at once by file and line."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import reduce
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from cppa.errors import InputError
from cppa.settings import describe_faults
from cppa.study.config.document import Document, Place, read_document
from cppa.study.config.schema import CaseEntry, Config, ConfigWithSimulations, Design


@dataclass(frozen=True)
class Origin:
    """What a config was made from: its files in order, and the keys set on the command line."""

    documents: list[Document]
    overrides: dict[str, Any]

    @property
    def folders(self) -> list[Path]:
        """The folders in which a relative path is looked for, in turn."""
        beside_files = [document.path.parent for document in reversed(self.documents)]
        return [*beside_files, Path()]

    def of(self, place: Place) -> str:
        """The file and line that set `place`, or the nearest block around it."""
        if place and place[0] in self.overrides:
            return "--config"
        for depth in range(len(place), 0, -1):
            for document in reversed(self.documents):
                if line := document.lines.get(place[:depth]):
                    return f"{document.path}, line {line}"
        return str(self.documents[-1].path)


def load_config(files: Sequence[Path], overrides: Mapping[str, Any]) -> tuple[Config, Origin]:
    """Read config files, of which later ones amend earlier ones. `overrides` amends them all."""
    documents = [read_document(path) for path in files]
    origin = Origin(documents, dict(overrides))
    layers = [*(document.data for document in documents), origin.overrides]
    data = reduce(_amended, layers)
    schema = ConfigWithSimulations if data.get("simulations") else Config
    try:
        return schema.model_validate(data), origin
    except ValidationError as error:
        raise InputError(*_problems(error, origin)) from None


def design_of(entry: CaseEntry, config: Config) -> Design:
    """What is done with a case: the top of the config, amended by the case's own keys."""
    keys = set(Design.model_fields)
    common = config.model_dump(include=keys, exclude_unset=True)
    own = entry.model_dump(include=keys, exclude_unset=True)
    try:
        return Design.model_validate(_amended(common, own))
    except ValidationError as error:  # Each is valid alone, and they conflict.
        raise InputError(*describe_faults(error)) from None


def _amended(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Merge mappings key by key, and replace anything else."""
    merged = dict(base)
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            merged[key] = _amended(base[key], value)
        else:
            merged[key] = value
    return merged


def _problems(error: ValidationError, origin: Origin) -> Iterator[str]:
    for fault, problem in zip(error.errors(), describe_faults(error), strict=True):
        place = fault["loc"]
        if fault["type"] == "extra_forbidden":
            problem += _suggestion(place)
        # Pydantic speaks of Python's classes, which mean nothing to someone who writes YAML.
        problem = re.sub(r"a valid dictionary( or instance of \w+)?", "`key: value` pairs", problem)
        problem = problem.replace(", not None", ", not empty")
        yield f"{origin.of(place)}: {problem}"


def _suggestion(place: Place) -> str:
    """What may have been meant by the unknown key at `place`."""
    blocks = dict(_blocks(Config))
    is_in_scenario = "scenarios" in place[:-1]  # The name of a scenario is no key of the schema.
    block = tuple(key for key in place[:-1] if isinstance(key, str))
    if is_in_scenario:
        block = ("settings",) if "settings" in block[2:] else ("scenarios",)
    known = blocks.get(block, blocks["settings",])
    key = str(place[-1]).lower().replace("-", "_")
    homes = [".".join(other) for other, keys in blocks.items() if other and key in keys]
    if homes and key not in known and not is_in_scenario:
        return f"; it belongs under `{homes[0]}`"
    if nearest := get_close_matches(key, known, n=2):
        return f"; did you mean {' or '.join(nearest)}?"
    return f"; the keys here are {', '.join(known)}"


def _blocks(annotation: Any, place: tuple[str, ...] = ()) -> Iterator[tuple[Any, list[str]]]:
    """The place of every block of the schema, with its keys."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield place, list(annotation.model_fields)
        for key, field in annotation.model_fields.items():
            yield from _blocks(field.annotation, (*place, key))
    for inner in get_args(annotation):
        yield from _blocks(inner, place)
