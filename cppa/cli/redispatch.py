"""`cppa redispatch`: a priced market in, its AC redispatch and settlement out."""

import argparse
from pathlib import Path
from typing import Any

import cppa
from cppa.cli import arguments, terminal
from cppa.errors import InputError

LABELS = {
    "welfare": "welfare on the AC grid",
    "cleared_welfare": "welfare as cleared",
    "mwp": "make-whole payments",
    "gloc": "global lost opportunity",
    "lloc": "local lost opportunity",
    "rdc": "redispatch cost",
    "rdc_fixed_payments": "  with payments held fixed",
}


def add_parser(commands: arguments.Commands) -> argparse.ArgumentParser:
    """Declare the command's arguments."""
    parser = commands.add_parser(
        "redispatch",
        help="redispatch a priced market on the AC grid, and settle it",
        description="Keep the commitments, solve the AC problem, and settle at the stored prices. "
        "Give the same case and bids that were priced.",
    )
    parser.add_argument(
        "--from",
        dest="priced",
        metavar="PRICED_DIR",
        required=True,
        help="results of `cppa price`, which give the settings, outages and scale factors too",
    )
    parser.add_argument("--out", metavar="DIR", required=True, help="folder for the settlement")
    arguments.add_case(parser)
    arguments.add_window(parser)
    parser.add_argument("--csv", action="store_true", help="write the tables as CSV too")
    return parser


def run(options: argparse.Namespace) -> int:
    """Redispatch the market, save the settlement and print its totals."""
    from cppa.results.result import EXIT_CODES

    folder = arguments.output_folder(options, "redispatch")
    case = arguments.given_case(options)
    result = cppa.load_result(options.priced)
    try:
        settled = cppa.redispatch(case, result)
    except InputError as error:
        raise InputError(f"{options.priced}: {error}") from None
    settled.save(folder, options.csv)
    _print_totals(settled.summary, folder)
    return EXIT_CODES[settled.summary["status"]]


def _print_totals(summary: dict[str, Any], folder: Path) -> None:
    title = "{case}: redispatch of {model} under {rule}, {status}".format(**summary)
    if summary["welfare"] is None:
        terminal.note(f"cppa: {title}: {summary['message']}")
        return
    terminal.say(f"{title} (a local optimum); $ for {summary['hours']:.4g} h")
    for key, label in LABELS.items():
        terminal.say(f"  {label:27}{summary[key]:16,.2f}")
    terminal.say(f"  results in {folder}")
