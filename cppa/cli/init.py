"""`cppa init`: a commented config to start a study from, or the manual's example files."""

import argparse
import os
from pathlib import Path

from cppa.cli.arguments import Commands
from cppa.cli.run import OWN_CONFIG
from cppa.errors import InputError
from cppa.study.packaged import EXAMPLES, STARTER


def add_parser(commands: Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = commands.add_parser(
        "init",
        help="write a commented config to start a study from, or the example files",
        description="Write a commented config that prices the bundled case. No file is replaced.",
    )
    what = parser.add_mutually_exclusive_group()
    what.add_argument(
        "file", nargs="?", type=Path, default=OWN_CONFIG, help="where (default: %(default)s)"
    )
    what.add_argument(
        "--examples",
        action="store_true",
        help=f"copy the cases that the manual uses into ./{EXAMPLES.name}, and write no config",
    )
    return parser


def run(options: argparse.Namespace) -> int:
    """Write the config or the examples."""
    if options.examples:
        _copy_examples(Path(EXAMPLES.name))
    else:
        _write_config(options.file / OWN_CONFIG if options.file.is_dir() else options.file)
    return 0


def _write_config(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path}: already exists and will not be replaced; name another file")
    _copy(STARTER, path)
    command = "cppa run" if path == OWN_CONFIG else f"cppa run --configfile {path}"
    print(f"Wrote {path}. List your cases in it, then: {command}")


def _copy_examples(folder: Path) -> None:
    """Add the files that are missing, unless one that is there has been changed."""
    originals = {
        folder / path.relative_to(EXAMPLES): path
        for path in sorted(EXAMPLES.rglob("[!.]*"))
        if path.is_file()
    }
    present = [copy for copy in originals if os.path.lexists(copy)]
    changed = [copy for copy in present if not _is_copy(copy, originals[copy])]
    if changed:
        cause = "differs from cppa's example and will not be replaced; move it away"
        raise InputError(*(f"{copy}: {cause}" for copy in changed))
    for copy, original in originals.items():
        if copy not in present:
            _copy(original, copy)
        print(copy)


def _is_copy(path: Path, original: Path) -> bool:
    return path.is_file() and path.read_bytes() == original.read_bytes()


def _copy(original: Path, path: Path) -> None:
    from cppa.files.single import atomic_file  # It brings Polars, which `--help` can do without.

    with atomic_file(path) as draft:
        draft.write_bytes(original.read_bytes())
