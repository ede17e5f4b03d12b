"""`cppa init`: a commented config to start a study from."""

import argparse
import os
from pathlib import Path

from cppa.cli.arguments import Commands
from cppa.cli.run import OWN_CONFIG
from cppa.errors import InputError
from cppa.study.packaged import STARTER


def add_parser(commands: Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = commands.add_parser(
        "init",
        help="write a commented config to start a study from",
        description="Write a commented config that prices the bundled case. No file is replaced.",
    )
    parser.add_argument(
        "file", nargs="?", type=Path, default=OWN_CONFIG, help="where (default: %(default)s)"
    )
    return parser


def run(options: argparse.Namespace) -> int:
    """Write the config."""
    from cppa.storage.files import atomic_file

    path = options.file / OWN_CONFIG if options.file.is_dir() else options.file
    if os.path.lexists(path):
        raise InputError(f"{path}: already exists and will not be replaced; name another file")
    with atomic_file(path) as draft:
        draft.write_bytes(STARTER.read_bytes())
    command = "cppa run" if path == OWN_CONFIG else f"cppa run --configfile {path}"
    print(f"Wrote {path}. List your cases in it, then: {command}")
    return 0
