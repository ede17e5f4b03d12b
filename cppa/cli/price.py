"""`cppa price`: one case in, one folder of results out."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import cppa
from cppa.settings import CutSettings, Settings

if TYPE_CHECKING:
    from pydantic import BaseModel

# Settings whose flag takes a number or a name, with the word that stands for it in the help.
VALUES = {
    "rounds": "N",
    "time_limit": "SECONDS",
    "mip_gap": "GAP",
    "solver": "NAME",
    "threads": "N",
}


def add_parser(commands: Any) -> argparse.ArgumentParser:
    """Declare the command's arguments, most of them from `Settings`."""
    about = "price every bus of a case"
    parser = commands.add_parser("price", help=about, description=about.capitalize() + ".")
    parser.add_argument("case", metavar="CASE", help="GOC2 scenario, MATPOWER file or stored case")
    parser.add_argument("--out", metavar="DIR", required=True, help="folder for the results")
    parser.add_argument("--bids", metavar="CSV", help="offers and bids for the case's network")
    parser.add_argument("--warm", metavar="EARLIER_DIR", help="start from an earlier result")
    parser.add_argument(
        "--outage",
        metavar="FROM-TO-CIRCUIT",
        action="append",
        default=[],
        help="take out a branch, a unit (gen-BUS-ID) or a named contingency; may be repeated",
    )
    parser.add_argument("--csv", action="store_true", help="write the tables as CSV too")
    parser.add_argument("--quiet", action="store_true", help="print no progress")
    _add_settings(parser, Settings, "")
    _add_settings(parser.add_argument_group("cut management"), CutSettings, "cut-")
    return parser


def run(options: argparse.Namespace) -> int:
    """Price, save and report."""
    from cppa.results.result import EXIT_CODES
    from cppa.storage.folders import check_folder

    given = {name: value for name, value in vars(options).items() if value is not None}
    settings = {name: given[name] for name in Settings.model_fields if name in given}
    settings["cuts"] = {
        n: given[f"cut_{n}"] for n in CutSettings.model_fields if f"cut_{n}" in given
    }
    out = Path(options.out).expanduser()
    check_folder(out, "result")
    result = cppa.price(
        cppa.read_case(options.case, options.bids),
        warm=options.warm,
        outages=options.outage,
        progress=None if options.quiet else lambda line: print(line, file=sys.stderr, flush=True),
        **settings,
    )
    result.save(out, options.csv)
    _report(result.summary, out)
    return EXIT_CODES[result.status]


def _add_settings(parser: Any, model: "type[BaseModel]", prefix: str) -> None:
    """A flag for each setting. Values stay text: Pydantic converts and checks them."""
    for name, field in model.model_fields.items():
        flag, about = f"--{prefix}{name.replace('_', '-')}", str(field.description)
        if field.annotation is bool:
            parser.add_argument(flag, action="store_true", help=about)
        elif name != "cuts":
            about += "" if field.default is None else f" (default: {field.default})"
            choices = [choice for choice in get_args(field.annotation) if isinstance(choice, str)]
            if choices:
                parser.add_argument(flag, choices=choices, type=str.lower, help=about)
            else:
                word = VALUES.get(name, "N" if field.annotation is int else "X")
                parser.add_argument(flag, metavar=word, help=about)


def _report(summary: dict[str, Any], out: Path) -> None:
    title = "{case}: {model} under {rule}, {status}".format(**summary)
    if summary["welfare"] is None:
        print(f"cppa: {title}: {summary['message']}", file=sys.stderr)
        return
    print(title + (f" ({summary['message']})" if summary["message"] else ""))
    print("  welfare  {welfare:,.2f} $ for {interval_hours:.4g} h".format(**summary))
    if summary["mean_price"] is not None:
        print(
            "  price    {mean_price:,.2f} $/MWh mean, {std_price:,.2f} standard deviation".format(
                **summary
            )
        )
    if summary["mip_gap"] is not None:
        print(f"  gap      {100 * summary['mip_gap']:.2g}% at most to the best commitment")
    print(f"  work     {_work(summary)}")
    print(f"  results  {out}")
    for warning in summary["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)


def _work(summary: dict[str, Any]) -> str:
    parts = [
        summary["method"] and f"method {summary['method']}",
        f"solver {summary['solver']}",
        f"rounds {summary['rounds']}",
        summary["cuts"] and f"cuts {summary['cuts']:,}",
        f"{summary['seconds']:.2f} s",
    ]
    return ", ".join(filter(None, parts))
