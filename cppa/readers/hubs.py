"""Trading hubs: a sheet with a row for each bus of each hub, or the same as a mapping."""

from collections.abc import Iterable, Mapping
from math import isfinite
from pathlib import Path

import polars as pl
from polars import col

from cppa.case.constraints import name_key
from cppa.case.diagnostics import Diagnostics
from cppa.case.edits.selection import find_buses
from cppa.case.measures import POWER, SHARE
from cppa.case.tables import Case
from cppa.errors import InputError
from cppa.readers.paths import resolve_path
from cppa.readers.sheets import Layout, read_sheets
from cppa.readers.sheets.cells import BUS_TITLES, Cells
from cppa.readers.text import File

# A sheet, or for each hub its buses: with weights, or in a list if they count alike.
Hubs = str | Path | Mapping[str, Mapping[int | str, float] | Iterable[int | str]]
Member = tuple[str, int, float | None]

HUBS = Layout(
    content="hubs",
    titles={
        "hub": "hub hubname tradinghub aggregate",
        "bus": BUS_TITLES,
        "weight": "weight weighting factor weightfactor weightingfactor share",
    },
    required=("hub", "bus"),
    numeric=("bus", "weight"),
    header_hint="the columns hub and bus, and optionally weight",
    units={"weight": (SHARE, *POWER)},
)


def read_hubs(hubs: Hubs, case: Case, diagnostics: Diagnostics) -> pl.DataFrame:
    """`hub`, `bus` and `weight`, with the weights of each hub scaled to sum to one."""
    if isinstance(hubs, str | Path):
        file = File.at(resolve_path(hubs))
        members = _from_sheets(file, case, diagnostics)
        diagnostics = diagnostics.about(file.label)
    elif isinstance(hubs, Mapping) and hubs:
        members = _from_mapping(hubs, case, diagnostics)
    else:
        raise InputError("hubs: give a sheet's path, or a mapping from each hub to its buses")
    diagnostics.raise_problems()
    spellings: dict[str, str] = {}
    rows = [(spellings.setdefault(name_key(hub), hub), bus, weight) for hub, bus, weight in members]
    table = pl.DataFrame(
        rows, {"hub": pl.String, "bus": pl.Int64, "weight": pl.Float64}, orient="row"
    )
    is_repeat = ~pl.struct("hub", "bus").is_first_distinct()
    diagnostics.refuse_rows(table, is_repeat, "hub {hub} has bus {bus} twice")
    is_blank = col("weight").is_null() & (col("weight").count().over("hub") > 0)
    diagnostics.refuse_rows(table, is_blank, "hub {hub} has weights, but none for bus {bus}")
    diagnostics.refuse_rows(table, col("weight") < 0, "hub {hub}: bus {bus} has a negative weight")
    weight = col("weight").fill_null(1.0)
    is_empty = (weight.abs().sum().over("hub") == 0) & col("hub").is_first_distinct()
    diagnostics.refuse_rows(table, is_empty, "the weights of hub {hub} are all zero")
    diagnostics.raise_problems()
    return table.with_columns(weight / weight.sum().over("hub")).filter(col("weight") > 0)


def _from_sheets(file: File, case: Case, diagnostics: Diagnostics) -> list[Member]:
    known = set(case.buses["bus"])
    members = []
    for sheet in read_sheets(file, HUBS, diagnostics):
        for record in sheet.records:
            cells = Cells(sheet, record)
            bus, weight = cells.bus(case), cells.share("weight")
            if not record.text("hub"):
                cells.refuse("the hub has no name; give it in every row")
            if bus is not None and bus not in known:
                cells.refuse(f"there is no bus {bus}")
            if bus is not None:
                members.append((record.text("hub"), bus, weight))
    return members


def _from_mapping(hubs: Mapping, case: Case, diagnostics: Diagnostics) -> list[Member]:
    members: list[Member] = []
    for hub, given in hubs.items():
        names = (
            list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        )
        weights = list(given.values()) if isinstance(given, Mapping) else [1.0] * len(names)
        try:
            numbers = [float(weight) for weight in weights]
            if not names or not all(map(isfinite, numbers)):
                raise ValueError("it needs at least one bus, and finite weights")
            members += [
                (str(hub), *each) for each in zip(find_buses(case, names), numbers, strict=True)
            ]
        except (TypeError, ValueError) as error:
            diagnostics.refuse(f"hub {hub}: {error}")
    return members
