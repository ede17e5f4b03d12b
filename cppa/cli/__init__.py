"""The `cppa` command. Each subcommand is a module with `add_parser` and `run`.

A subcommand imports the package's heavy parts only when it runs, so that `--help` answers at once.
"""

import argparse
import atexit
import gc
import io
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version

from cppa.cli.terminal import note
from cppa.errors import BAD_INPUT, InputError

COMMANDS = (
    "price",
    "simulate",
    "screen",
    "compare",
    "explain",
    "settle",
    "redispatch",
    "verify",
    "trade",
    "report",
    "check",
    "run",
    "init",
)
INTERRUPTED = 130  # as a shell reports a program that Ctrl-C ended
# Imports make half a million objects and no garbage. Searching them, time and again and once more
# at the exit, would take a fifth of a short run.
OBJECTS_BETWEEN_COLLECTIONS = 200_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one subcommand and return its exit code."""
    if arguments is None:  # the process is the command's own
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A bus's name may have letters that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = make_parser()
    options, unknown = parser.parse_known_args(arguments)
    if "passed_on" in options:  # a command that hands what it does not know to another program
        options.passed_on = unknown
    elif unknown:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    try:
        return options.run(options)
    except InputError as error:
        note(f"cppa: {error}")
        return BAD_INPUT
    except KeyboardInterrupt:
        note("cppa: interrupted")
        return INTERRUPTED


def make_parser() -> argparse.ArgumentParser:
    """Declare every subcommand and its arguments."""
    parser = argparse.ArgumentParser(
        prog="cppa",
        description="Price wholesale electricity at every bus of a grid.",
        epilog="Exit codes: 0 done, 2 bad input, 3 infeasible, 4 solver failure.",
    )
    parser.add_argument("--version", action="version", version=f"cppa {version('cppa')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f"cppa.cli.{name}")
        module.add_parser(commands).set_defaults(run=module.run)
    return parser
