"""`cppa screen`: one case in, its outages ranked by added cost out."""

import argparse

from cppa.cli import arguments, report, terminal


def add_parser(commands: arguments.Commands) -> argparse.ArgumentParser:
    """Declare the command's arguments."""
    about = "price each outage in turn (N-1), and rank them by added cost"
    parser = arguments.add_command(commands, "screen", about)
    parser.add_argument(
        "--out", metavar="DIR", required=True, help="folder for the ranking and the base result"
    )
    arguments.add_case(parser)
    arguments.add_window(parser)
    parser.add_argument(
        "--outages",
        metavar="WHICH",
        nargs="+",
        action="extend",
        help="branches (the default), units, all for both, listed for the case's own "
        "contingencies, or names such as 1-2-1 and gen-3-1",
    )
    arguments.add_top(parser)
    parser.add_argument("--csv", action="store_true", help="write the base result as CSV too")
    report.add_flag(parser)
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    arguments.add_scales(parser)
    arguments.add_settings(parser)
    return parser


def run(options: argparse.Namespace) -> int:
    """Screen the case, save the ranking and print its top. The exit code is the base result's."""
    from cppa.results.result import EXIT_CODES
    from cppa.screening.overview import screen_overview
    from cppa.screening.run import screen

    folder = arguments.output_folder(options, "result")
    report.check_flag(options, folder)
    case, edits = arguments.scaled_case(options)
    screened = screen(
        case,
        options.outages or "branches",
        progress=not options.quiet,
        **arguments.given_settings(options),
    )
    base = screened.base
    if edits:
        base.summary["edits"] = edits
    screened.save(folder, options.csv)
    if base.has_prices:
        terminal.show(
            screen_overview(base, screened.table, screened.imbalances, options.top), folder
        )
    else:
        terminal.report_no_prices(base.summary)
        terminal.note("cppa: no outage was tried, since the intact case has no prices")
    report.follow_flag(options, folder)
    return EXIT_CODES[base.status]
