"""`cppa verify`: a priced dispatch in, the limits that it breaks on the AC grid out."""

import argparse

import cppa
from cppa.cli import arguments, terminal
from cppa.errors import InputError


def add_parser(commands: arguments.Commands) -> argparse.ArgumentParser:
    """Declare the command's arguments."""
    about = "solve the AC power flow of a priced dispatch, intact and after each outage"
    parser = arguments.add_command(commands, "verify", about)
    parser.add_argument(
        "--from",
        dest="priced",
        metavar="RESULT",
        required=True,
        help="results of `cppa price` for this case, which give its outages and scale factors too",
    )
    parser.add_argument("--out", metavar="DIR", help="folder for the tables")
    arguments.add_case(parser)
    parser.add_argument(
        "--outages",
        metavar="WHICH",
        nargs="+",
        action="extend",
        help="all (the default), branches, units, listed for the case's own contingencies, none, "
        "or names such as 1-2-1 and gen-3-1",
    )
    arguments.add_top(parser)
    parser.add_argument("--csv", action="store_true", help="write the tables as CSV too")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    return parser


def run(options: argparse.Namespace) -> int:
    """Verify the dispatch, print the worst that was found, and save it all if asked to."""
    from cppa.verification.outcome import KIND, overview

    if options.csv and not options.out:
        raise InputError("--csv needs --out, the folder to write to")
    folder = arguments.output_folder(options, KIND) if options.out else None
    case = arguments.given_case(options)
    result = cppa.load_result(options.priced)
    try:
        found = cppa.verify(case, result, options.outages or "all", progress=not options.quiet)
    except InputError as error:
        raise InputError(f"{options.priced}: {error}") from None
    if folder:
        found.save(folder, options.csv)
    terminal.show(overview(found, options.top), folder)
    return 0
