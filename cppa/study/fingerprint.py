"""Hashes of the code behind each job, since Snakemake does not see into imported modules.

The code is found by following imports from the script of the job's rule. What is imported at the
top of a file is needed for every case, and makes the `fingerprint` in the job's task. What a
function imports is `optional`, and a job's record holds only the part of it that the job loaded.

A name that is looked up as the program runs, such as `cppa.price`, cannot be followed. So the code
of a job imports each name from its own module.
"""

import hashlib
import re
import sys
from collections.abc import Iterator
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from cppa.study.packaged import PACKAGE, WORKFLOW
from cppa.study.provenance import DIGEST_DIGITS

# Every start of Snakemake looks through the whole package, which `ast` would take seconds to parse.
IMPORT = re.compile(r"^( *)(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)
FOR_TYPES_ALONE = re.compile(r"^if TYPE_CHECKING:\n(?: .*\n|\n)*", re.MULTILINE)
FILES_OF_A_LIBRARY = re.compile(r'\bdistribution\("(\w+)"\)')
DATA_SUFFIXES = (".html", ".css", ".js", ".csv")
# Where the version is that of a package with another name than the module's.
DISTRIBUTIONS = {"yaml": "PyYAML", "zoneinfo": "tzdata"}


@cache
def fingerprint(rule: str) -> str:
    """A short hash that changes with the code and libraries that every job of a rule needs."""
    stamps = [f"{name} {stamp_of(name)}" for name in sorted(reached(rule, in_functions=False))]
    return _hash(_script(rule).read_bytes(), " ".join(stamps).encode())


def optional(rule: str) -> dict[str, str]:
    """The stamp of each module and library that only some jobs of a rule load."""
    names = reached(rule, in_functions=True) - reached(rule, in_functions=False)
    return {name: stamp_of(name) for name in sorted(names)}


def loaded(stamps: dict[str, str]) -> dict[str, str]:
    """Those that this process has loaded. If it has had workers, they may have loaded any."""
    had_workers = "loky" in sys.modules
    return {name: stamp for name, stamp in stamps.items() if had_workers or name in sys.modules}


@cache
def stamp_of(name: str) -> str:
    """The hash of one of cppa's modules and its data, or the version of a library."""
    if path := _file_of(name):
        return _hash(*(file.read_bytes() for file in (path, *_data_in(path.parent))))
    try:
        return version(DISTRIBUTIONS.get(name, name))
    except PackageNotFoundError:
        return "absent"


@cache
def reached(rule: str, in_functions: bool) -> frozenset[str]:
    """The modules of cppa and the libraries that a rule's script imports, at any remove."""
    names: set[str] = set()
    files = [_script(rule)]
    while files:
        for name, is_in_a_function in _imports(files.pop()):
            if name not in names and (in_functions or not is_in_a_function):
                names.add(name)
                files += filter(None, [_file_of(name)])
    return frozenset(names)


@cache
def _imports(path: Path) -> list[tuple[str, bool]]:
    """Each module or library that a file imports, and whether it does so only inside a function."""
    text = FOR_TYPES_ALONE.sub("", path.read_text(encoding="utf-8"))
    found = [(library, False) for library in FILES_OF_A_LIBRARY.findall(text)]
    for indent, source, members, whole in IMPORT.findall(text):
        found += [(name, bool(indent)) for name in _names(source or whole, members)]
    return found


def _names(module: str, members: str) -> Iterator[str]:
    library = module.partition(".")[0]
    if library == PACKAGE.name:
        inside = (f"{module}.{member}" for member in re.findall(r"\w+", members))
        yield module
        if (PACKAGE.parent / module.replace(".", "/")).is_dir():
            yield from filter(_file_of, inside)
    elif library in DISTRIBUTIONS or library not in sys.stdlib_module_names:
        yield library


@cache
def _file_of(name: str) -> Path | None:
    """The file of one of cppa's modules. A library has none, nor has a module that is gone."""
    first, *rest = name.split(".")
    path = PACKAGE.joinpath(*rest)
    files = (path / "__init__.py", path.with_suffix(".py")) if first == PACKAGE.name else ()
    return next((file for file in files if file.is_file()), None)


@cache
def _data_in(folder: Path) -> list[Path]:
    """The data files of a folder, and of the folders in it that hold no code of the package."""
    files = []
    for path in sorted(folder.glob("[!._]*")):
        if path.suffix in DATA_SUFFIXES:
            files.append(path)
        elif path.is_dir() and path != WORKFLOW and not (path / "__init__.py").exists():
            files += _data_in(path)
    return files


def _script(rule: str) -> Path:
    return WORKFLOW / "scripts" / f"{rule}.py"


def _hash(*contents: bytes) -> str:
    return hashlib.sha256(b"\0".join(contents)).hexdigest()[:DIGEST_DIGITS]
