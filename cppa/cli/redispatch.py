"""`cppa redispatch`: a priced market in, its AC redispatch and settlement out."""

import argparse
import sys
from pathlib import Path
from typing import Any

import cppa
from cppa.errors import InputError

LINES = {
    "welfare": "welfare on the AC grid",
    "cleared_welfare": "welfare as cleared",
    "mwp": "make-whole payments",
    "gloc": "global lost opportunity",
    "lloc": "local lost opportunity",
    "rdc": "redispatch cost",
    "rdc_fixed_payments": "  with payments held fixed",
}


def add_parser(commands: Any) -> argparse.ArgumentParser:
    """Declare the command's arguments."""
    parser = commands.add_parser(
        "redispatch",
        help="redispatch a priced market on the AC grid, and settle it",
        description="Keep the commitments, solve the AC problem, and settle at the stored prices.",
    )
    parser.add_argument("case", metavar="CASE", help="the case that was priced")
    parser.add_argument(
        "--from",
        dest="priced",
        metavar="PRICED_DIR",
        required=True,
        help="results of `cppa price`, which give the settings and outages too",
    )
    parser.add_argument("--out", metavar="DIR", required=True, help="folder for the settlement")
    parser.add_argument("--bids", metavar="CSV", help="the offers and bids it was priced with")
    parser.add_argument("--csv", action="store_true", help="write the tables as CSV too")
    return parser


def run(options: argparse.Namespace) -> int:
    """Redispatch, save and report."""
    from cppa.results.result import EXIT_CODES
    from cppa.settlement import redispatch
    from cppa.storage.folders import check_folder

    out = Path(options.out).expanduser()
    check_folder(out, "redispatch")
    case, result = cppa.read_case(options.case, options.bids), cppa.load_result(options.priced)
    try:
        settled = redispatch(case, result)
    except InputError as error:
        raise InputError(f"{options.priced}: {error}") from None
    settled.save(out, options.csv)
    _report(settled.summary, out)
    return EXIT_CODES[settled.summary["status"]]


def _report(summary: dict[str, Any], out: Path) -> None:
    title = "{case}: redispatch of {model} under {rule}, {status}".format(**summary)
    if summary["welfare"] is None:
        print(f"cppa: {title}: {summary['message']}", file=sys.stderr)
        return
    print("{title} (a local optimum); $ for {interval_hours:.4g} h".format(title=title, **summary))
    for key, label in LINES.items():
        print(f"  {label:27}{summary[key]:16,.2f}")
    print(f"  results in {out}")
