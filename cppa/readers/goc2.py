"""The market of a GOC2 scenario: `case.json` gives each unit and load its blocks and its ramps."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from math import isfinite
from typing import Any

import polars as pl
from polars import col

from cppa.case.checks import ELEMENT, in_service
from cppa.case.diagnostics import Diagnostics
from cppa.case.tables import Case
from cppa.readers.ids import IS_ADDED, KEY, LARGEST_BUS, plain_id
from cppa.readers.json_text import parse_json
from cppa.readers.offers import floored_at_zero

# The competition's names: ramp rates up and down in MW/h, whether a unit may start and stop, its
# costs of being on, starting and stopping, and the least and greatest share of a load that clears.
FIELDS = {
    "generators": ("prumax", "prdmax", "suqual", "sdqual", "oncost", "sucost", "sdcost"),
    "loads": ("prumax", "prdmax", "tmin", "tmax"),
}
# The keys that are read, by the key of the object or the list that they stand in.
READ = {
    "": ("systemparameters", *FIELDS),
    "systemparameters": ("delta", "deltar"),
    **{name: ("bus", "id", "cblocks", *fields) for name, fields in FIELDS.items()},
    "cblocks": ("pmax", "c"),
}
BLOCK_KIND = {"generators": "offer", "loads": "bid"}
NOT_NEGATIVE = ("prumax", "prdmax", "tmin", "tmax", "pmax", "delta", "deltar")
FLAGS = ("suqual", "sdqual")
QUOTED_LENGTH = 40  # of a faulty value, in a message


def add_market(case: Case, output: pl.Series, text: str, diagnostics: Diagnostics) -> Case:
    """Give the network of a RAW file the bids of its scenario.

    Parameters
    ----------
    case
        The network, from `read_raw`.
    output
        Each unit's MW before the interval.
    text
        The scenario's JSON file.
    diagnostics
        Takes what is assumed and what is refused.

    Returns
    -------
    Case
        The case with its blocks and commitment costs, and with limits that include the ramps.
    """
    market = _parse(text, diagnostics)
    _list_unread(market, diagnostics)
    system = market["systemparameters"]
    hours = _number(system, "delta", "systemparameters", diagnostics)
    ramp_hours = _number(system, "deltar", "systemparameters", diagnostics)
    units, offers = _participants(case, market, "generators", diagnostics)
    loads, bids = _participants(case, market, "loads", diagnostics)
    units = _ramped_units(units.with_columns(output=output), ramp_hours, diagnostics)
    loads = _ramped_loads(loads, ramp_hours, diagnostics)
    return replace(
        case,
        interval_hours=hours,
        generators=units.select(case.generators.columns),
        loads=loads.select(case.loads.columns),
        blocks=pl.concat([offers, bids]),
    )


def _parse(text: str, diagnostics: Diagnostics) -> dict[str, Any]:
    """The JSON's top object, with every number a float."""
    market = parse_json(text, "a GOC2 case.json", diagnostics)
    for key, kind in (("systemparameters", dict), ("generators", list), ("loads", list)):
        if not isinstance(market, dict) or not isinstance(market.get(key), kind):
            diagnostics.stop(f"not a GOC2 case.json: it has no '{key}' {kind.__name__}")
    return market


def _list_unread(market: dict[str, Any], diagnostics: Diagnostics) -> None:
    """List the keys that say something and are not read, such as penalties and switching costs."""

    def unread(holder: str, value: Any) -> Iterator[str]:
        for entry in value if isinstance(value, list) else [value]:
            for key, inner in entry.items() if isinstance(entry, dict) else ():
                if key not in READ[holder] and inner not in (None, "", [], {}):
                    yield f"'{key}'"
                elif key in READ[holder] and key in READ:
                    yield from unread(key, inner)

    if keys := dict.fromkeys(unread("", market)):
        diagnostics.assume(f"not read: the keys {', '.join(keys)} of the JSON file")


def _number(entry: Any, field: str, place: str, diagnostics: Diagnostics) -> float:
    """A finite number. Where there is none, 1 stands in so that reading can go on."""
    value = entry.get(field) if isinstance(entry, dict) else None
    if isinstance(value, str) or (isinstance(value, bool) and field in FLAGS):
        with suppress(ValueError):
            value = float(value)
    if value is None:
        cause = "is missing"
    elif not isinstance(value, float) or not isfinite(value):
        cause = f"is {str(value)[:QUOTED_LENGTH]}, not a finite number"
    elif value < 0 and field in NOT_NEGATIVE:
        cause = f"is {value:g}, and cannot be negative"
    elif field in FLAGS and value not in (0, 1):
        cause = f"is {value:g}, not 0 or 1"
    elif field == "bus" and not (value.is_integer() and abs(value) < LARGEST_BUS):
        cause = f"is {value:g}, not a bus number"
    else:
        return value
    diagnostics.refuse(f"{place}: {field} {cause}")
    return 1.0


def _participants(
    case: Case, market: dict[str, Any], name: str, diagnostics: Diagnostics
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The case's units or loads with their fields from the JSON, and their blocks."""
    rows = []
    block_rows = []
    for position, entry in enumerate(market[name], 1):
        place = f"entry {position} of {name}"
        if not isinstance(entry, dict) or not isinstance(entry.get("id"), str | float):
            diagnostics.refuse(f"{place}: has no id")
            continue
        bus = int(_number(entry, "bus", place, diagnostics))
        label = _id(entry["id"])
        place = ELEMENT[name].format(bus=bus, id=label)
        figures = [_number(entry, field, place, diagnostics) for field in FIELDS[name]]
        rows.append((bus, label, *figures))
        for width, price in _blocks(entry.get("cblocks"), place, diagnostics):
            block_rows.append((BLOCK_KIND[name], bus, label, width, price))
    schema = {"bus": pl.Int64, "id": pl.String, **dict.fromkeys(FIELDS[name], pl.Float64)}
    entries = pl.DataFrame(rows, schema=schema, orient="row")
    _check_match(case, entries, name, diagnostics)
    table: pl.DataFrame = getattr(case, name)
    participants = table.join(entries.unique(KEY), on=KEY, how="left", maintain_order="left")
    blocks = pl.DataFrame(block_rows, schema=case.blocks.schema, orient="row")
    return participants, blocks.join(table, on=KEY, how="semi", maintain_order="left")


def _id(given: str | float) -> str:
    label = plain_id(f"{given:g}" if isinstance(given, float) else given)
    return label.encode(errors="replace").decode()  # JSON can spell half a character


def _blocks(blocks: Any, place: str, diagnostics: Diagnostics) -> list[tuple[float, float]]:
    """The width in MW and the price in $/MWh of each of a participant's blocks."""
    if not isinstance(blocks, list):
        diagnostics.refuse(f"{place}: cblocks is missing, or not a list")
        return []
    if not blocks:
        return [(0.0, 0.0)]  # with no block at all, it would pass for firm and free
    return [
        (_number(block, "pmax", place, diagnostics), _number(block, "c", place, diagnostics))
        for block in blocks
    ]


def _check_match(case: Case, entries: pl.DataFrame, name: str, diagnostics: Diagnostics) -> None:
    """The JSON must list each unit or load in service once, and nothing that the RAW file lacks."""
    every = pl.lit(True)
    unknown = entries.join(getattr(case, name), on=KEY, how="anti", maintain_order="left")
    in_file = in_service(case, name).filter(~IS_ADDED)
    missing = in_file.join(entries, on=KEY, how="anti", maintain_order="left")
    repeated = ~pl.struct(KEY).is_first_distinct()
    diagnostics.refuse_rows(entries, repeated, f"{ELEMENT[name]}: duplicate, listed more than once")
    diagnostics.refuse_rows(unknown, every, f"{ELEMENT[name]}: is not in the RAW file")
    diagnostics.refuse_rows(
        missing, every, f"{ELEMENT[name]}: is in the RAW file but has no bid here"
    )


def _ramped_units(units: pl.DataFrame, ramp_hours: float, diagnostics: Diagnostics) -> pl.DataFrame:
    """A unit that was on ramps from its output, and one that starts from its minimum."""
    units = floored_at_zero(units, col("prumax").is_not_null(), diagnostics)
    before = pl.when("was_on").then("output").otherwise("p_min")
    return units.with_columns(
        p_min=pl.max_horizontal("p_min", before - col("prdmax") * ramp_hours),
        p_max=pl.min_horizontal("p_max", before + col("prumax") * ramp_hours),
        may_switch=pl.when("was_on").then("sdqual").otherwise("suqual").fill_null(0) == 1,
        on_cost=col("oncost").fill_null(0.0),
        start_cost=col("sucost").fill_null(0.0),
        stop_cost=col("sdcost").fill_null(0.0),
    )


def _ramped_loads(loads: pl.DataFrame, ramp_hours: float, diagnostics: Diagnostics) -> pl.DataFrame:
    """Narrow the share t of each load's p that may clear to what its ramp rates allow.

    The ramps ask for p − prdmax·deltar ≤ t·p ≤ p + prumax·deltar, which says nothing of t where
    p is 0.
    """
    hours_per_mw = pl.when(col("p") > 0).then(ramp_hours / col("p"))
    loads = loads.with_columns(
        t_min=pl.max_horizontal("tmin", 1 - col("prdmax") * hours_per_mw).fill_null(1.0),
        t_max=pl.min_horizontal("tmax", 1 + col("prumax") * hours_per_mw).fill_null(1.0),
    )
    unreachable = col("in_service") & (col("t_min") > col("t_max"))
    crossed = col("tmin") > col("tmax")
    for faulty, cause in (
        (crossed, "tmin {tmin:g} is above tmax {tmax:g}"),
        (
            unreachable & ~crossed,
            "its ramp limits keep it from reaching tmin {tmin:g} to tmax {tmax:g}",
        ),
    ):
        diagnostics.refuse_rows(loads, faulty, f"{ELEMENT['loads']}: {cause}")
    return loads.with_columns(t_min=pl.min_horizontal("t_min", "t_max"))
