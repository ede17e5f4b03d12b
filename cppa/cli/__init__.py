"""The `cppa` command. Each subcommand is a module with `add_parser` and `run`."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version

from cppa.errors import InputError

COMMANDS = ("price", "explain", "redispatch", "check", "run", "init")
BAD_INPUT = 2
INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one subcommand and return its exit code."""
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
    options, others = parser.parse_known_args(arguments)
    if "passed_on" in options:  # a command that hands what it does not know to another program
        options.passed_on = others
    elif others:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    try:
        return options.run(options)
    except InputError as error:
        print(f"cppa: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("cppa: interrupted", file=sys.stderr)
        return INTERRUPTED
