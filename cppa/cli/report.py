"""`cppa report`: one stored result in, one HTML page out."""

import argparse

from cppa.cli import arguments, terminal


def add_parser(commands: arguments.Commands) -> argparse.ArgumentParser:
    """Declare the command's arguments."""
    about = "write a page with a result's price map, congestion, payments and worst outages"
    parser = arguments.add_command(commands, "report", about)
    parser.add_argument("folder", metavar="DIR", help="results of `cppa price` or `cppa screen`")
    parser.add_argument("--out", metavar="FILE", help="the page (default: DIR/report.html)")
    return parser


def run(options: argparse.Namespace) -> int:
    """Write the page and say where it is. A result without prices has a page too."""
    from cppa.report import write_result_page

    page = write_result_page(options.folder, options.out or options.folder)
    terminal.say(f"Report: {page}")
    return 0
