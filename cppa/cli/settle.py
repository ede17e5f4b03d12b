"""`cppa settle`: a market in, its settlement under each pricing rule out."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

import cppa
from cppa.cli import arguments, terminal
from cppa.errors import InputError

if TYPE_CHECKING:
    from cppa.settlement import Settlement


def add_parser(commands: arguments.Commands) -> argparse.ArgumentParser:
    """Declare the command's arguments."""
    about = "settle a market under ip, elmp and ch, side by side"
    parser = arguments.add_command(commands, "settle", about)
    parser.add_argument("--out", metavar="DIR", required=True, help="folder for the settlement")
    arguments.add_case(parser)
    arguments.add_window(parser)
    parser.add_argument(
        "--from",
        dest="priced",
        metavar="PRICED_DIR",
        nargs="+",
        action="extend",
        help="results of `cppa price`, one for each rule, with their settings and outages "
        "(default: price the case under each rule now)",
    )
    parser.add_argument("--csv", action="store_true", help="write the tables as CSV too")
    parser.add_argument("--quiet", action="store_true", help="print no progress")
    arguments.add_settings(parser)
    return parser


def run(options: argparse.Namespace) -> int:
    """Settle the market, save the settlement and print its totals."""
    from cppa.results.result import EXIT_CODES
    from cppa.settlement.overview import settlement_overview

    folder = arguments.output_folder(options, "settlement")
    settled = _settle(options)
    settled.save(folder, options.csv)
    if settled.tables:
        terminal.show(settlement_overview(settled.summary, settled.tables), folder)
    else:
        terminal.note("cppa: {case}: no settlement, {status} {message}".format(**settled.summary))
    return EXIT_CODES[settled.summary["status"]]


def _settle(options: argparse.Namespace) -> Settlement:
    from cppa.settlement import settle

    case = arguments.given_case(options)
    settings = arguments.given_settings(options)
    if not options.priced:
        return settle(case, progress=None if options.quiet else terminal.note, **settings)
    results = [cppa.load_result(folder) for folder in options.priced]
    try:
        return settle(case, results, **{name: value for name, value in settings.items() if value})
    except InputError as error:
        raise InputError(f"{', '.join(options.priced)}: {error}") from None
