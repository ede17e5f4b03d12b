"""The arguments that several commands share: the case, its scaling and the pricing settings."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, get_args

import cppa
from cppa.settings import CutSettings, Settings

if TYPE_CHECKING:
    from pydantic import BaseModel

    from cppa.case.tables import Case

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

CASE_HELP = (
    "a MATPOWER, PSS/E RAW, pandapower, Egret, PGLib-UC, UnitCommitment.jl or stored case, a "
    "folder that holds one with its sheets, RTS-GMLC's folder, or a PGLib name such as "
    "case118_ieee or rts_gmlc/2020-07-06"
)
BIDS_HELP = "a sheet of offers, bids, unit limits and fuels for the case's network, as CSV or .xlsx"
DAY_SHEETS = {
    "series": "sheets of values by period, such as demand, availability and ratings",
    "storage": "sheets of storage units",
    "reserves": "sheets of reserve requirements and offers",
    "constraints": "sheets of your own limits on sums of flows and outputs",
}
# The edits that have a flag, and what each multiplies.
SCALED = {
    "scale_load": "every load",
    "scale_offers": "every generator's costs",
    "scale_ratings": "every branch's rating",
}
# The word that stands for a setting's value in the help, where N or X would say too little.
PLACEHOLDERS = {
    "rounds": "N",
    "time_limit": "SECONDS",
    "mip_gap": "GAP",
    "solver": "NAME",
    "shortage_price": "PRICE",
    "surplus_price": "PRICE",
    "overload_price": "PRICE",
    "co2_price": "PRICE",
    "co2_cap": "TONNES",
    "monitor": "KV_OR_BRANCH",
    "emergency_factor": "FACTOR",
}
LISTS = ("monitor",)  # the settings whose flag takes several values


def add_command(commands: Commands, name: str, about: str) -> argparse.ArgumentParser:
    """Add a subcommand whose line in the list of commands is also its description."""
    return commands.add_parser(name, help=about, description=f"{about[0].upper()}{about[1:]}.")


def add_case(parser: argparse.ArgumentParser) -> None:
    """Add CASE and its sheets."""
    parser.add_argument("case", metavar="CASE", help=CASE_HELP)
    parser.add_argument("--bids", metavar="SHEET", help=BIDS_HELP, action="append")
    for kind, about in DAY_SHEETS.items():
        parser.add_argument(f"--{kind}", metavar="SHEET", nargs="+", action="extend", help=about)
    about = "PSS/E CON files or MATPOWER change tables, in place of the case's own contingencies"
    parser.add_argument("--contingencies", metavar="FILE", action="append", help=about)
    about = "read RTS-GMLC's folder as Egret and Prescient do"
    parser.add_argument("--comparable", action="store_true", help=about)


def add_window(parser: argparse.ArgumentParser) -> None:
    """Add the flags that take a day, or another stretch, out of a longer case."""
    group = parser.add_argument_group("part of a longer case")
    about = "a date, a time or the number of a period, from which a day is taken"
    group.add_argument("--start", metavar="DATE", help=about)
    group.add_argument("--hours", metavar="N", type=float, help="take so many hours instead")
    group.add_argument("--periods", metavar="N", type=_count, help="or so many periods")


def given_case(options: argparse.Namespace) -> Case:
    """Read the case that `add_case` asked for."""
    named = {kind: getattr(options, kind) for kind in (*DAY_SHEETS, "contingencies", "comparable")}
    case = cppa.read_case(options.case, options.bids, **named)
    part = _given(options, ["start", "hours", "periods"], prefix="")
    return case.window(**part) if part and "periods" in options else case


def add_top(parser: argparse.ArgumentParser) -> None:
    """Add --top, the length of the lists that a command prints."""
    about = "rows to print in each list (default: %(default)s)"
    parser.add_argument("--top", metavar="N", type=_count, default=10, help=about)


def add_scales(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each of SCALED."""
    group = parser.add_argument_group("what if")
    for edit, what in SCALED.items():
        flag = f"--{edit.replace('_', '-')}"
        about = f"multiply {what} by this factor"
        group.add_argument(flag, metavar="FACTOR", type=float, help=about)


def scaled_case(options: argparse.Namespace) -> tuple[Case, list[dict[str, float]]]:
    """Read the case and scale it. The edits that this took are for the summary to record."""
    from cppa.case.edits import apply_edits

    case = given_case(options)
    edits = [{edit: factor} for edit, factor in _given(options, list(SCALED), prefix="").items()]
    return (apply_edits(case, edits) if edits else case), edits


def add_settings(parser: argparse.ArgumentParser, defaults: dict[str, Any] | None = None) -> None:
    """Add a flag for each pricing setting, so that the flags always follow `Settings`."""
    _add_fields(parser.add_argument_group("pricing settings"), Settings, "", defaults or {})
    _add_fields(parser.add_argument_group("cut management"), CutSettings, "cut-", {})


def given_settings(options: argparse.Namespace) -> dict[str, Any]:
    """The settings that were given, as keyword arguments for `price`."""
    settings = _given(options, list(Settings.model_fields), prefix="")
    settings["cuts"] = _given(options, list(CutSettings.model_fields), prefix="cut_")
    return settings


def output_folder(options: argparse.Namespace, kind: str) -> Path:
    """The folder of --out, checked now so that no time is spent on what cannot be saved."""
    from cppa.files.folders import check_folder

    folder = Path(options.out).expanduser()
    check_folder(folder, kind)
    return folder


def _add_fields(
    group: argparse._ArgumentGroup, model: type[BaseModel], prefix: str, defaults: dict[str, Any]
) -> None:
    """Values stay text here, since Pydantic converts them and has the better messages."""
    for name, field in model.model_fields.items():
        if field.annotation is CutSettings:
            continue
        flag = f"--{prefix}{name.replace('_', '-')}"
        about = str(field.description).replace("%", "%%")
        if field.annotation is bool:
            group.add_argument(flag, action="store_true", help=about)
            continue
        if (default := defaults.get(name, field.default)) is not None:
            about += f" (default: {default})"
        choices = [choice for choice in get_args(field.annotation) if isinstance(choice, str)]
        if choices:
            group.add_argument(flag, choices=choices, type=str.lower, help=about)
        else:
            placeholder = PLACEHOLDERS.get(name, "N" if field.annotation is int else "X")
            several: dict[str, Any] = {"nargs": "+", "action": "extend"} if name in LISTS else {}
            group.add_argument(flag, metavar=placeholder, help=about, **several)


def _given(options: argparse.Namespace, names: list[str], prefix: str) -> dict[str, Any]:
    values = {name: getattr(options, prefix + name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 up, not {text!r}")
    return int(text)
