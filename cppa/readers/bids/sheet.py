"""A sheet of offers and bids, as a table with one row for each block."""

import re
from typing import Any

import polars as pl

from cppa.readers.ids import LARGEST_BUS, plain_id
from cppa.readers.sheets import Layout, Record, Sheet
from cppa.readers.sheets.numbers import SHOWN_CHARACTERS

REQUIRED = ("bus", "width", "price")
COMMITMENT_COSTS = ("on_cost", "start_cost", "stop_cost")
BIDS = Layout(
    content="offers or bids",
    titles={
        "bus": "bus busnumber busno busnum busid busi busindex node nodeid",
        "id": "id unit unitid genid generatorid machineid loadid",
        "width": "mw quantity qty volume width size blockmw blocksize quantitymw",
        "price": "price cost marginalcost offerprice bidprice",
        "side": "side kind type direction",
        "on_cost": "oncost noload noloadcost fixedcost",
        "start_cost": "startcost startup startupcost sucost",
        "stop_cost": "stopcost shutdown shutdowncost sdcost",
        "period": "hour period interval time date timestamp",
    },
    required=REQUIRED,
    numeric=(*REQUIRED, *COMMITMENT_COSTS),
    header_hint="the columns bus, MW and price, in MW and per MWh",
)
SIDES = {
    **dict.fromkeys(("offer", "sell", "supply", "gen", "generator", "generation", "unit"), "offer"),
    **dict.fromkeys(("bid", "buy", "demand", "load"), "bid"),
}
SCHEMA = {
    "place": pl.String,
    "bus": pl.Int64,
    "id": pl.String,
    "side": pl.String,
    **dict.fromkeys(("width", "price", *COMMITMENT_COSTS), pl.Float64),
}

# A spreadsheet shows the id 1 as 1.0 or 1,00 when its column has a number format.
_ID_AS_DECIMAL = re.compile(r"^(\d+)[.,]0+$")


def read_blocks(sheet: Sheet) -> pl.DataFrame:
    """The sound rows of the sheet, with null for an id, a side or a cost that is not given."""
    if len({record.text("period") for record in sheet.records}) > 1:
        title = sheet.titles["period"]
        sheet.diagnostics.stop(f"'{title}' varies, but cppa prices one interval at a time")
    blocks = []
    for record in sheet.records:
        block, faults = _read_block(sheet, record)
        for fault in faults:
            sheet.diagnostics.refuse(f"{record.place}: {fault}")
        if not faults:
            blocks.append({**block, "bus": int(block["bus"])})
    return pl.DataFrame(blocks, schema=SCHEMA)


def _read_block(sheet: Sheet, record: Record) -> tuple[dict[str, Any], list[str]]:
    """One row's values, and what is wrong with them."""
    side = record.text("side")
    label = _ID_AS_DECIMAL.sub(r"\1", record.text("id"))
    block: dict[str, Any] = {
        "place": record.place,
        "id": plain_id(label) if label else None,
        "side": SIDES.get(side.lower().removesuffix("s")),
    }
    faults = []
    if side and not block["side"]:
        faults.append(f"the side '{side[:SHOWN_CHARACTERS]}' is not offer or bid")
    for column in BIDS.numeric:
        if column in REQUIRED or record.text(column):
            try:
                block[column] = sheet.number(record, column)
            except ValueError as error:
                faults.append(f"{'MW' if column == 'width' else column} {error}")
    bus = block.get("bus", 0.0)
    if not bus.is_integer() or abs(bus) >= LARGEST_BUS:
        faults.append(f"{bus:g} is not a bus number")
    if block.get("width", 0) < 0:
        faults.append("MW is negative; for demand, give a positive MW and the side 'bid'")
    return block, faults
