"""`cppa price`: one case in, one folder of results out."""

import argparse

import cppa
from cppa.cli import arguments, report, terminal


def add_parser(commands: arguments.Commands) -> argparse.ArgumentParser:
    """Declare the command's arguments."""
    parser = arguments.add_command(commands, "price", "price every bus of a case")
    parser.add_argument("--out", metavar="DIR", required=True, help="folder for the results")
    arguments.add_case(parser)
    arguments.add_window(parser)
    parser.add_argument("--warm", metavar="EARLIER_DIR", help="start from an earlier result")
    parser.add_argument(
        "--outage",
        metavar="FROM-TO-CIRCUIT",
        action="append",
        default=[],
        help="take out a branch, a unit (gen-BUS-ID) or a named contingency; may be repeated",
    )
    parser.add_argument("--csv", action="store_true", help="write the tables as CSV too")
    report.add_flag(parser)
    parser.add_argument("--quiet", action="store_true", help="print no progress")
    arguments.add_scales(parser)
    arguments.add_settings(parser)
    return parser


def run(options: argparse.Namespace) -> int:
    """Price the case, save the result and print its overview."""
    from cppa.results.overview import result_overview
    from cppa.results.result import EXIT_CODES

    folder = arguments.output_folder(options, "result")
    report.check_flag(options, folder)
    case, edits = arguments.scaled_case(options)
    result = cppa.price(
        case,
        warm=options.warm,
        outages=options.outage,
        progress=None if options.quiet else terminal.note,
        **arguments.given_settings(options),
    )
    if edits:
        result.summary["edits"] = edits
    result.save(folder, options.csv)
    if result.has_prices:
        terminal.show(result_overview(result), folder)
    else:
        terminal.report_no_prices(result.summary)
    report.follow_flag(options, folder)
    return EXIT_CODES[result.status]
