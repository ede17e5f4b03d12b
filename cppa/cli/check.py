"""`cppa check`: what a case holds, or all that is wrong with it, without solving."""

import argparse

from cppa.cli.arguments import Commands, add_case, add_command, given_case
from cppa.cli.terminal import say


def add_parser(commands: Commands) -> argparse.ArgumentParser:
    """Declare the command's arguments."""
    about = "report what a case holds, or every problem in it, without solving"
    parser = add_command(commands, "check", about)
    add_case(parser)
    return parser


def run(options: argparse.Namespace) -> int:
    """Read the case and describe it. Its problems, if any, end the command as bad input."""
    from cppa.case.overview import describe

    say(describe(given_case(options)))
    return 0
