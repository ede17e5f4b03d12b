"""A YAML file as plain data, with the line of every key.

PyYAML parses it, but builds none of the values. Its own rules would read scenario `017` as 15,
the outage `1001-12-10` as a date and `1e-6` as text, and let a repeated key win in silence.
Here every scalar stays text until the schema says what it is, and no tag is ever acted on.
"""

import re
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from cppa.errors import InputError
from cppa.readers.paths import resolve_path
from cppa.readers.text import File, is_unicode, read_text

# A few lines of aliases can stand for billions of values, so a config's size has limits. They lie
# far above what a study of thousands of cases needs.
MAX_CHARACTERS = 2_000_000
MAX_VALUES = 200_000
MAX_DEPTH = 20

NULLS = ("", "~", "null", "Null", "NULL")
PLAIN_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|seq|map)")

Place = tuple[str | int, ...]  # The keys and list indices that lead to a value.


@dataclass
class Document:
    """`data` is the file's top mapping, and `lines` says where each place in it was written."""

    path: Path
    data: dict[str, Any] = field(default_factory=dict)
    lines: dict[Place, int] = field(default_factory=dict)


def read_document(path: Path) -> Document:
    """Read a YAML or JSON file whose top level is a mapping."""
    text = read_text(path)
    if not is_unicode(File.at(resolve_path(path)).data()):
        print(
            f"cppa: {path} is not UTF-8, so it is read as Windows-1252; "
            "save it as UTF-8 if names look wrong",
            file=sys.stderr,
        )
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{path}: over {MAX_CHARACTERS:,} characters, too long for a config")
    root = _compose(text, path)
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path}: not a config, which has keys such as `cases:` at its top level")
    document = Document(path)
    document.data = _Builder(document).build(root, ())
    return document


def _compose(text: str, path: Path) -> yaml.Node | None:
    # PyYAML refuses a tab even before a comment or at the end of a line, where it does no harm.
    text = re.sub(r"\t[ \t]*(?=#|$)", " ", text, flags=re.M)
    try:
        return yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{path}, line {line}: not valid YAML: {_explain(error)}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}, line {line}: not valid YAML: a control character") from None
    except (RecursionError, ValueError, OverflowError):
        raise InputError(f"{path}: not valid YAML: nested too deeply, or a bad escape") from None


def _explain(error: yaml.MarkedYAMLError) -> str:
    problem = error.problem or ""
    if "'\\t'" in problem:
        return "a tab; use spaces"
    if "escape" in problem:
        return "a backslash inside double quotes; put a Windows path in single quotes"
    if error.context and error.context_mark:
        return f"{problem} ({error.context} from line {error.context_mark.line + 1})"
    return problem


@dataclass
class _Builder:
    """Turns PyYAML's nodes into data, and notes their lines in `document` as it goes."""

    document: Document
    values: int = 0

    def build(self, node: yaml.Node, place: Place) -> Any:
        self.values += 1
        if self.values > MAX_VALUES or len(place) > MAX_DEPTH:
            raise self.fault(node, "too large or too deep once its aliases are written out")
        if not PLAIN_TAG.fullmatch(node.tag):
            raise self.fault(node, f"the tag {node.tag} is not allowed in a config")
        self.document.lines.setdefault(place, node.start_mark.line + 1)
        if isinstance(node, yaml.ScalarNode):
            is_quoted = node.style is not None
            return node.value.strip() if is_quoted or node.value not in NULLS else None
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*place, index)) for index, item in enumerate(node.value)]
        return self.mapping(node, place)

    def mapping(self, node: yaml.Node, place: Place) -> dict[str, Any]:
        built: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self.fault(key, "a key must be a plain name")
            here = (*place, key.value)
            if key.value in built:
                first = self.document.lines[here]
                raise self.fault(key, f"`{key.value}` is given twice, first on line {first}")
            self.document.lines[here] = key.start_mark.line + 1
            built[key.value] = self.build(value, here)
        return self.with_inherited(built, node)

    def with_inherited(self, built: dict[str, Any], node: yaml.Node) -> dict[str, Any]:
        """Act on YAML's merge key. A mapping's own keys win, and then the earlier parent's."""
        parents = built.pop("<<", [])
        if not isinstance(parents, list):
            parents = [parents]
        for inherited in parents:
            if not isinstance(inherited, dict):
                raise self.fault(node, "`<<` must name a mapping")
            built = inherited | built
        return built

    def fault(self, node: yaml.Node, cause: str) -> InputError:
        return InputError(f"{self.document.path}, line {node.start_mark.line + 1}: {cause}")
