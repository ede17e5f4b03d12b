"""Sheets of reserves. A row with a bus is a unit's offer, and one without is a requirement."""

import re
from dataclasses import replace
from typing import Any

import polars as pl
from polars import col

from cppa.case import defaults
from cppa.case.checks import ELEMENT
from cppa.case.diagnostics import Diagnostics
from cppa.case.edits.forecast.words import words_of
from cppa.case.schema import SCHEMA
from cppa.case.series import (
    ELEMENT_NAMES,
    SERIES_COLUMNS,
    period_count,
    with_values,
    without_series,
)
from cppa.case.tables import Case
from cppa.readers.bids.owners import with_owners
from cppa.readers.sheets import Layout, Record, Sheet
from cppa.readers.sheets.cells import BUS_TITLES, Cells
from cppa.readers.times import TIME_TITLES

_NUMBERS = {
    "requirement": "requirement required req demand",
    "mw": "mw quantity qty maxmw capacity volume",
    "price": "price cost offerprice",
    "minutes": "minutes timemin responsetime response timeframe",
    "shortage_price": "shortageprice shortagecost penalty penaltyprice scarcityprice",
}
RESERVES = Layout(
    content="reserves",
    titles={column: titles for column, titles in TIME_TITLES.items() if column != "length"}
    | _NUMBERS
    | {
        "product": "product reserve reserveproduct reservetype service name",
        "area": "area",
        "zone": "zone region",
        "direction": "direction",
        "counts_towards": "countstowards countstoward countsas countsfor substitutesfor",
        "bus": BUS_TITLES,
        "id": "id unit unitid genid generatorid",
        "offline": "offline nonspinning",
    },
    required=("product",),
    any_of=("requirement", "mw", "price", "minutes", "bus"),
    numeric=tuple(_NUMBERS),
    header_hint="the columns product and requirement, or product, bus, MW and price",
    spare=tuple(TIME_TITLES),
)
_DIRECTIONS = {
    **dict.fromkeys(("up", "upward", "upwards", "raise", "positive"), "up"),
    **dict.fromkeys(("down", "dn", "downward", "downwards", "lower", "negative"), "down"),
}
_EVERYWHERE = ("system", "all", "total")
_IDENTITIES = {
    "reserves": ["product", "area", "zone"],
    "reserve_offers": ["product", "bus", "id", "offline"],
}


def reserve_of(record: Record) -> tuple[str, ...]:
    """What a record is about, whatever its period."""
    return tuple(map(record.text, ("product", "area", "zone", "bus", "id", "offline")))


def add_reserves(case: Case, sheets: list[tuple[Sheet, list[int | None]]]) -> Case:
    """The case with the requirements and offers of these sheets, given each record's period.

    A row replaces the one that the case has for the same product and place, or product and unit.
    """
    spellings = {words_of(product): product for product in case.reserves["product"]}
    rows: dict[str, list[pl.DataFrame]] = {"reserves": [], "reserve_offers": []}
    for sheet, _ in sheets:
        for record in sheet.records:
            spellings.setdefault(words_of(record.text("product")), record.text("product"))
    for sheet, periods in sheets:
        requirements, offers = _read_rows(case, sheet, periods, spellings)
        rows["reserves"].append(requirements)
        rows["reserve_offers"].append(offers)
    diagnostics = sheets[0][0].diagnostics
    for name, parts in rows.items():
        case = _with_rows(case, name, pl.concat(parts), diagnostics)
    return case


def _read_rows(
    case: Case, sheet: Sheet, periods: list[int | None], spellings: dict[tuple[str, ...], str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    found: dict[str, list[dict[str, Any]]] = {"reserves": [], "reserve_offers": []}
    for record, period in zip(sheet.records, periods, strict=True):
        cells = Cells(sheet, record)
        name = "reserve_offers" if record.text("bus") or record.text("id") else "reserves"
        row = _offer(cells, case) if name == "reserve_offers" else _requirement(cells, case)
        for column in ("product", "counts_towards"):
            typed = record.text(column)
            row[column] = spellings.get(words_of(typed), typed) if words_of(typed) else None
        if not row["product"]:
            cells.refuse("the product has no name")
        if cells.is_sound:
            found[name].append(row | {"place": record.place, "period": period, "side": "offer"})
    extra = {"place": pl.String, "period": pl.Int64, "side": pl.String}
    requirements, offers = (
        pl.DataFrame(found[name], schema=dict(getattr(case, name).schema) | extra) for name in found
    )
    return requirements, with_owners(offers, case, sheet.diagnostics)


def _requirement(cells: Cells, case: Case) -> dict[str, Any]:
    if cells.text("price"):
        cells.refuse("a price needs the bus of its unit; a requirement has a 'shortage price'")
    if cells.text("requirement") and cells.text("mw"):
        cells.refuse("a row with no bus is a requirement, and this one gives its MW twice")
    minutes = cells.number("minutes")
    if minutes and re.search(r"(?i)\(s\)|\[s\]|sec", cells.sheet.titles["minutes"]):
        minutes /= 60
    return {
        "area": _place(cells, case, "area"),
        "zone": _place(cells, case, "zone"),
        "direction": _direction(cells),
        "minutes": minutes,
        "requirement": cells.number("requirement" if cells.text("requirement") else "mw"),
        "shortage_price": cells.number("shortage_price"),
    }


def _place(cells: Cells, case: Case, kind: str) -> str | None:
    typed = cells.id(kind) or ""
    known = {words_of(label): label for label in case.sites[kind].drop_nulls().unique()}
    if not typed or (typed.lower() in _EVERYWHERE and words_of(typed) not in known):
        return None
    return known.get(words_of(typed), cells.text(kind))


def _direction(cells: Cells) -> str | None:
    """The direction that is given, or that a name such as "regulation down" implies."""
    typed = cells.text("direction").lower()
    if typed and typed not in _DIRECTIONS:
        cells.refuse(f"the direction '{typed}' is not up or down")
    is_named_down = re.search("down|dn$|lower", cells.text("product").lower())
    return _DIRECTIONS.get(typed, "down" if is_named_down else None)


def _offer(cells: Cells, case: Case) -> dict[str, Any]:
    for column in ("requirement", "shortage_price"):
        if cells.text(column):
            cells.refuse(f"a row with a bus is an offer, and has no {column.replace('_', ' ')}")
    return {
        "bus": cells.bus(case),
        "id": cells.id("id"),
        "mw": cells.number("mw"),
        "price": cells.number("price"),
        "offline": bool(cells.flag("offline")),
    }


def _with_rows(case: Case, name: str, rows: pl.DataFrame, diagnostics: Diagnostics) -> Case:
    """Put each element's row with no period, or its first, in the table, and the rest in series."""
    identity = _IDENTITIES[name]
    subject = f"{{place}}: {ELEMENT[name]}"
    repeated = ~pl.struct(*identity, "period").is_first_distinct()
    diagnostics.refuse_rows(rows, repeated, f"{subject} is given twice")
    rows = rows.filter(~repeated).with_columns(
        element=ELEMENT_NAMES[name], given=pl.len().over(identity)
    )
    count = period_count(case)
    has_gap = col("period").is_not_null().all().over(identity) & (col("given") < count)
    cause = (
        f"{subject} has rows for {{given}} of {count} periods; a row with no period fills the rest"
    )
    diagnostics.refuse_rows(rows, has_gap & col("element").is_first_distinct(), cause)

    others = [column for column in SCHEMA[name] if column not in identity]
    in_order = rows.with_row_index().sort(
        col("index").min().over(identity), "period", nulls_last=False
    )
    table = in_order.group_by(identity, maintain_order=True).agg(col(others).drop_nulls().first())
    old: pl.DataFrame = getattr(case, name)
    kept = old.join(table, on=identity, how="anti", nulls_equal=True, maintain_order="left")
    table = pl.concat([kept, table.select(old.columns)])
    if name == "reserves":
        table = defaults.default_products(_described_as_before(table, old))
    filled: dict[str, Any] = {name: defaults.fill_gaps(name, table, diagnostics)}
    case = replace(case, **filled)
    case = without_series(case, name, rows["element"])
    return with_values(
        case, name, rows.drop_nulls("period").select("element", "period", *SERIES_COLUMNS[name])
    )


def _described_as_before(table: pl.DataFrame, old: pl.DataFrame) -> pl.DataFrame:
    """Let a new requirement for one of the case's products keep what the sheet does not state."""
    products = old.unique("product", keep="first")
    return table.with_columns(
        col(name).fill_null(
            col("product").replace_strict(products["product"], products[name], default=None)
        )
        for name in defaults.PRODUCT_COLUMNS
        if old.height
    )
