"""`cppa compare`: what changed from one result to another."""

import argparse

from cppa.cli import arguments, terminal


def add_parser(commands: arguments.Commands) -> argparse.ArgumentParser:
    """Declare the command's arguments."""
    about = "show the largest price moves, and the limits that began or ceased to bind"
    parser = arguments.add_command(commands, "compare", about)
    parser.add_argument(
        "a", metavar="A", help="the folder of the result or simulation before the change"
    )
    parser.add_argument("b", metavar="B", help="the folder of the one after it")
    parser.add_argument(
        "--period", metavar="N", type=int, help="compare only this period of a day, from 1"
    )
    arguments.add_top(parser)
    return parser


def run(options: argparse.Namespace) -> int:
    """Print the comparison."""
    from cppa.results.compare import compare

    changes = compare(options.a, options.b, period=options.period)
    terminal.say(changes.overview(options.top).text())
    return 0
