"""`cppa trade`: shift factors, the prices of hubs and the value of transmission rights."""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import cppa
from cppa.cli import arguments, terminal
from cppa.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from cppa.results.display import Overview


def add_parser(commands: arguments.Commands) -> argparse.ArgumentParser:
    """Declare the command's arguments."""
    about = "give shift factors, the prices of hubs, and the value of transmission rights"
    parser = arguments.add_command(commands, "trade", about)
    parser.add_argument("folder", metavar="DIR", help="results of `cppa price` or `cppa simulate`")
    about = "a sheet of hubs, their buses and their weights, as CSV or .xlsx"
    parser.add_argument("--hubs", metavar="SHEET", help=about)
    parser.add_argument(
        "--right",
        metavar=("SOURCE", "SINK", "MW"),
        nargs=3,
        action="append",
        help="a transmission right between two buses or hubs; give the flag once for each",
    )
    parser.add_argument("--out", metavar="DIR", help="folder for the tables, as Parquet and CSV")
    arguments.add_top(parser)
    return parser


def run(options: argparse.Namespace) -> int:
    """Print the tables in brief, and save them whole if asked to."""
    from functools import partial

    from cppa.files.folders import read_summary, write_folder
    from cppa.files.single import write_csv

    out = arguments.output_folder(options, "trade") if options.out else None
    folder = Path(options.folder).expanduser()
    market: cppa.Result | cppa.Simulation
    try:
        read_summary(folder, "simulation")
    except InputError:
        market = cppa.load_result(folder)
    else:
        market = cppa.load_simulation(folder)
    tables, notes = _tables(market, options)
    summary = {"case": market.summary["case"], "warnings": notes}
    if out:
        writers = {f"{name}.csv": partial(write_csv, table) for name, table in tables.items()}
        write_folder(out, "trade", summary, tables, writers)
    terminal.show(_overview(summary, tables, options.top), out)
    return 0


def _tables(
    market: cppa.Result | cppa.Simulation, options: argparse.Namespace
) -> tuple[dict[str, pl.DataFrame], list[str]]:
    tables = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        if options.hubs:
            tables["hubs"] = cppa.hub_prices(market, options.hubs)
        if options.right:
            tables["rights"] = cppa.right_values(market, options.right, options.hubs)
    notes = [str(each.message) for each in caught if each.category is UserWarning]
    if market.status != "optimal":
        notes.append(f"the run ended {market.status}: {market.summary['message']}")
    if "hubs" in tables and (tables["hubs"]["priced_share"] < 1 - 1e-9).any():
        notes.append("some buses of a hub have no price, and are left out of its mean")
    if "rights" in tables and (unknown := tables["rights"]["value"].null_count()):
        notes.append(f"{unknown:,} rows of rights have no value, as an end has no split price")
    try:
        if isinstance(market, cppa.Simulation):
            if not tables:
                raise LookupError("give --hubs or --right; shift factors are those of one result")
        else:
            tables["shift_factors"] = market.shift_factors
    except LookupError as error:
        if not tables:
            raise InputError(f"{options.folder}: {error}") from None
        notes.append(str(error))
    return tables, list(dict.fromkeys(notes))


def _overview(summary: dict, tables: dict[str, pl.DataFrame], shown: int) -> Overview:
    import polars as pl
    from polars import col

    from cppa.results.display import Listing, Overview
    from cppa.results.horizon import time_mean
    from cppa.results.schemas import PRICE_PARTS

    facts = {}
    listings = []
    if (hubs := tables.get("hubs")) is not None:
        means = hubs.group_by("hub", maintain_order=True).agg(
            map(time_mean, ("price_p", *PRICE_PARTS))
        )
        listings.append(Listing("Hubs, mean $/MWh", means.rename({"price_p": "price"}), shown))
    if (rights := tables.get("rights")) is not None:
        total = (pl.when(col(name).count() > 0).then(pl.sum(name)) for name in ("value", "spread"))
        sums = rights.group_by("right", "source", "sink", "mw", maintain_order=True).agg(total)
        listings.append(Listing("Rights, $", sums.rename({"mw": "MW"}), shown))
        if rights["value"].count() and rights["rent"].count():
            facts["rights"] = f"{rights['value'].sum():z,.2f} $ in all"
            facts["rent"] = f"{rights.filter(right=1)['rent'].sum():z,.2f} $ on branches and links"
    if (factors := tables.get("shift_factors")) is not None:
        largest = factors.sort(col("contribution").abs(), descending=True, maintain_order=True)
        largest = largest.rename(lambda name: name.replace("_", " "))
        listings.append(Listing("Shift factors that move prices most", largest, shown))
        facts["limits"] = f"{factors.select('kind', 'element').n_unique():,} bind on flows"
    return Overview(f"{summary['case']}: for trading", facts, listings, summary["warnings"])
