"""From config files to a checked Study, with every fault reported at once by file and line."""

import os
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
from cppa.study.config.schema import Config, Design
from cppa.study.sources.find import Source, find_source


@dataclass(frozen=True)
class StudyCase:
    """A case with the top of the config folded into its design."""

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


def load_study(files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Study:
    """Read config files, later ones amending earlier ones, and `overrides` amending all."""
    origin = _Origin([read_document(path) for path in files], dict(overrides or {}))
    layers = [*(document.data for document in origin.documents), origin.overrides]
    try:
        config = Config.model_validate(reduce(_amended, layers))
    except ValidationError as error:
        raise InputError(*_validation_problems(error, origin)) from None
    output = Path(os.path.expanduser(config.output))  # noqa: PTH111 - this one never raises
    if set("{}") & set(str(output)) or os.path.isfile(output):  # noqa: PTH113
        cause = "output: must be a folder, with no { or } in its name"
        raise InputError(f"{origin.of(('output',))}: {cause}")
    return Study(config.title, output, _cases(config, output, origin))


@dataclass(frozen=True)
class _Origin:
    documents: list[Document]
    overrides: dict[str, Any]

    def of(self, place: Place) -> str:
        """The file and line that set `place`, or the nearest block around it."""
        if place and place[0] in self.overrides:
            return "--config"
        for depth in range(len(place), 0, -1):
            for document in reversed(self.documents):
                if line := document.lines.get(place[:depth]):
                    return f"{document.path}, line {line}"
        return str(self.documents[-1].path)


def _amended(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Mappings merge key by key; anything else is replaced."""
    merged = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _amended(base[key], value) if nested else value
    return merged


def _validation_problems(error: ValidationError, origin: _Origin) -> Iterator[str]:
    for fault, line in zip(error.errors(), describe_faults(error), strict=True):
        place = fault["loc"]
        if fault["type"] == "extra_forbidden":
            line += _suggestion(place)
        # Pydantic names our classes, which mean nothing to someone writing YAML.
        line = re.sub(r"a valid dictionary( or instance of \w+)?", "`key: value` pairs", line)
        yield f"{origin.of(place)}: {line.replace(', not None', ', not empty')}"


def _suggestion(place: Place) -> str:
    blocks = dict(_blocks(Config))
    known = blocks[tuple(key for key in place[:-1] if isinstance(key, str))]
    key = str(place[-1]).lower().replace("-", "_")
    homes = [".".join(block) for block, keys in blocks.items() if key in keys and block]
    if key not in known and homes:
        return f"; it belongs under `{homes[0]}`"
    if nearest := get_close_matches(key, known, n=2):
        return f"; did you mean {' or '.join(nearest)}?"
    return f"; the keys here are {', '.join(known)}"


def _blocks(annotation: Any, place: tuple[str, ...] = ()) -> Iterator[tuple[Any, list[str]]]:
    """Every block of the schema, with its keys."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield place, list(annotation.model_fields)
        for key, field in annotation.model_fields.items():
            yield from _blocks(field.annotation, (*place, key))
    for inner in get_args(annotation):
        yield from _blocks(inner, place)


def _cases(config: Config, output: Path, origin: _Origin) -> dict[str, StudyCase]:
    folders = [*(document.path.parent for document in reversed(origin.documents)), Path()]
    cases: dict[str, StudyCase] = {}
    problems: dict[str, str] = {}  # by cause, so that a missing archive is reported once
    for index, entry in enumerate(config.cases):
        try:
            source = find_source(entry, config, output / "downloads", folders)
            name = entry.name or source.name
            network = entry.network or (source.scenario or "").partition("/")[0] or None
            case = StudyCase(name, network, source, _design(config, entry))
            cases[_free_folder(name, cases)] = case
        except InputError as error:
            problems.setdefault(str(error), origin.of(("cases", index)))
    if problems:
        raise InputError(*(f"{where}: {cause}" for cause, where in problems.items()))
    return cases


def _free_folder(name: str, taken: Mapping[str, StudyCase]) -> str:
    folder = re.sub(r"[^\w.-]+", "_", name)[:60].strip("._-") or "case"
    if folder.casefold() in map(str.casefold, taken):
        raise InputError(f"two cases would share the folder {folder!r}; give each its own `name`")
    return folder


def _design(*layers: Design) -> Design:
    keys = set(Design.model_fields)
    given = [layer.model_dump(include=keys, exclude_unset=True) for layer in layers]
    return Design.model_validate(reduce(_amended, given))
