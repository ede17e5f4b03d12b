"""`cppa simulate`: weeks or years, one day after another."""

import argparse
import shlex
from pathlib import Path

import cppa
from cppa.cli import arguments, terminal
from cppa.settings import SIMULATION_DEFAULTS


def add_parser(commands: arguments.Commands) -> argparse.ArgumentParser:
    """Declare the command's arguments."""
    about = "clear and settle one day after another, day ahead and in real time"
    parser = arguments.add_command(commands, "simulate", about)
    about = "folder for the days; a run that is there already is resumed or extended"
    parser.add_argument("--out", metavar="DIR", required=True, help=about)
    arguments.add_case(parser)
    about = "a date, a time or the number of a period (default: the case's first)"
    parser.add_argument("--start", metavar="DATE", help=about)
    about = "how many days (default: all that the case has)"
    parser.add_argument("--days", metavar="N", type=int, help=about)
    about = "hours after each day that are cleared with it (default: %(default)s)"
    parser.add_argument("--look-ahead", metavar="HOURS", type=float, default=12, help=about)
    about = "add a real-time market on the actuals, with periods of this length"
    parser.add_argument("--real-time", metavar="MINUTES", type=float, help=about)
    about = "how much of real time is cleared at once (default: %(default)s)"
    parser.add_argument("--real-time-step", metavar="MINUTES", type=float, default=60, help=about)
    about = "sheets like those of --series, of what really happened (default: RTS-GMLC's own)"
    parser.add_argument("--actuals", metavar="SHEET", nargs="+", action="extend", help=about)
    parser.add_argument("--quiet", action="store_true", help="print no progress")
    arguments.add_scales(parser)
    arguments.add_settings(parser, SIMULATION_DEFAULTS)
    return parser


def run(options: argparse.Namespace) -> int:
    """Simulate the days that the folder lacks, and print the overview of them all."""
    from cppa.readers import read_actuals
    from cppa.results.result import EXIT_CODES
    from cppa.simulation.inputs import MINUTES_PER_HOUR
    from cppa.simulation.overview import simulation_overview
    from cppa.simulation.store import KIND, STOPPED

    folder = arguments.output_folder(options, KIND)
    case, edits = arguments.scaled_case(options)
    actuals = options.actuals
    if actuals is None and options.real_time is not None and Path(options.case).is_dir():
        actuals = options.case
    elif actuals and edits:  # which are made to the sheets of actuals too
        minutes = options.real_time or round(case.interval_hours * MINUTES_PER_HOUR)
        actuals = read_actuals(actuals, case, minutes, unedited=arguments.given_case(options))
    with terminal.status_line() as show:
        simulation = cppa.simulate(
            case,
            start=options.start,
            days=options.days,
            out=folder,
            look_ahead=options.look_ahead,
            actuals=actuals,
            real_time=options.real_time,
            real_time_step=options.real_time_step,
            progress=None if options.quiet else show,
            **arguments.given_settings(options),
        )
    summary = simulation.summary
    if summary["days"]:
        terminal.show(simulation_overview(simulation), folder)
    if code := EXIT_CODES[simulation.status]:
        terminal.note(f"cppa: the simulation stopped at {summary['message']}")
        window = shlex.quote(str(folder / STOPPED))
        terminal.note(f"The days before are kept. `cppa price` reads that window from {window}")
    return code
