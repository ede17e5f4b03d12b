"""`cppa check`: what a case holds, or all that is wrong with it, without solving."""

import argparse
from typing import Any

import cppa


def add_parser(commands: Any) -> argparse.ArgumentParser:
    """Declare the command's arguments."""
    about = "report what a case holds, or every problem in it, without solving"
    parser = commands.add_parser("check", help=about, description=about.capitalize() + ".")
    parser.add_argument("case", metavar="CASE", help="GOC2 scenario, MATPOWER file or stored case")
    parser.add_argument("--bids", metavar="CSV", help="offers and bids for the case's network")
    return parser


def run(options: argparse.Namespace) -> int:
    """Read the case and describe it; its problems, if any, end the command with exit code 2."""
    from cppa.case.overview import describe

    print(describe(cppa.read_case(options.case, options.bids)))
    return 0
