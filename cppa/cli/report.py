"""`cppa report`: one stored result in, one HTML page out."""

import argparse
from pathlib import Path

from cppa.cli import arguments, terminal
from cppa.report.pages.place import PAGE_NAME, is_page, page_path


def add_parser(commands: arguments.Commands) -> argparse.ArgumentParser:
    """Declare the command's arguments."""
    about = "write a page with a result's prices, dispatch, congestion, payments and worst outages"
    parser = arguments.add_command(commands, "report", about)
    parser.add_argument(
        "folder", metavar="DIR", help="results of `cppa price`, `screen`, `settle` or `simulate`"
    )
    parser.add_argument("--out", metavar="FILE", help="the page (default: DIR/report.html)")
    parser.add_argument(
        "--settlement", metavar="SETTLED_DIR", help="add the rules side by side, from `cppa settle`"
    )
    return parser


def add_flag(parser: argparse.ArgumentParser) -> None:
    """Add --report to a command that writes a result to --out."""
    about = f"write DIR/{PAGE_NAME} too, as `cppa report` does"
    parser.add_argument("--report", action="store_true", help=about)


def check_flag(options: argparse.Namespace, folder: Path) -> None:
    """Refuse a page that could not be written, before any time is spent."""
    if options.report:
        page_path(folder / PAGE_NAME)


def follow_flag(options: argparse.Namespace, folder: Path) -> None:
    """Write the page of the result in `folder`, or else say if an earlier run's is still there."""
    page = folder / PAGE_NAME
    if options.report:
        from cppa.report import write_result_page

        terminal.say(f"\nReport: {write_result_page(folder, page)}")
    elif is_page(page):
        terminal.note(f"warning: {page} is of an earlier run; `cppa report {folder}` renews it")


def run(options: argparse.Namespace) -> int:
    """Write the page and say where it is. A result without prices has a page too."""
    from cppa.report import write_result_page

    page = write_result_page(
        options.folder, options.out or options.folder, settlement=options.settlement
    )
    terminal.say(f"Report: {page}")
    return 0
