"""Imports run one way, in the order that docs/background/architecture.md gives."""

import ast
import re
from pathlib import Path

import cppa

PACKAGE = Path(cppa.__file__).parent


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_each_part_imports_only_from_those_before_it():
    page = (PACKAGE.parent / "docs/background/architecture.md").read_text(encoding="utf-8")
    order = re.findall(r"`([a-z]+)`", " ".join(re.findall(r"^\|(.*?)\|", page, re.M)))
    modules = {path: path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    parts = {path: part.removesuffix(".py") for path, part in modules.items() if part[0] != "_"}
    assert set(parts.values()) == set(order)
    for path, part in parts.items():
        used = {name.split(".")[1] for name in imports(path) if name.startswith("cppa.")}
        assert used <= set(order[: order.index(part) + 1]), path
        # The package's own names reach every part, so only the last ones may use them.
        assert "cppa" not in imports(path) or part in ("study", "cli"), path


def test_every_public_name_resolves():
    assert [getattr(cppa, name).__name__ for name in cppa.__all__] == cppa.__all__
