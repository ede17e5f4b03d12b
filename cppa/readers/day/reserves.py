"""Sheets of reserves. A row with a bus is an offer, and one without is a requirement."""

from dataclasses import replace
from typing import Any

import polars as pl
from polars import col

from cppa.case import defaults
from cppa.case.checks import ELEMENT
from cppa.case.diagnostics import Diagnostics
from cppa.case.edits.forecast.words import Words, words_of
from cppa.case.measures import PRICE
from cppa.case.schema import SCHEMA
from cppa.case.series import (
    ELEMENT_NAMES,
    SERIES_COLUMNS,
    elements_by_period,
    period_count,
    refuse_series_of_one_twin,
    with_values,
    without_series,
)
from cppa.case.tables import Case
from cppa.readers.bids.owners import squeezed, with_owners
from cppa.readers.day.products import DIRECTIONS, product_key, product_names, with_directions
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
        "kind": "kind type resourcetype",
    },
    required=("product",),
    any_of=("requirement", "mw", "price", "minutes", "bus"),
    numeric=tuple(_NUMBERS),
    header_hint="the columns product and requirement, or product, bus, MW and price",
    spare=(*TIME_TITLES, "kind"),
    units={
        **dict.fromkeys(("requirement", "mw"), ("MW",)),
        **dict.fromkeys(("price", "shortage_price"), PRICE),
        "minutes": ("min",),
    },
)
_EVERYWHERE = ("system", "all", "total")
_OF_A_REQUIREMENT = ("area", "zone", "minutes", "counts_towards")
_IDENTITIES = {
    "reserves": ["product", "area", "zone"],
    "reserve_offers": ["product", "bus", "id", "offline"],
    "storage_offers": ["product", "bus", "id"],
}
_STORAGE = ("storage", "battery", "bess", "ess")
_UNIT = ("unit", "gen", "generator")


def reserve_of(record: Record) -> tuple[str, ...]:
    """What a record is about, whatever its period."""
    return tuple(map(record.text, ("product", "area", "zone", "bus", "id", "offline", "kind")))


def add_reserves(case: Case, sheets: list[tuple[Sheet, list[int | None]]]) -> Case:
    """The case with the requirements and offers of these sheets, given each record's period.

    A row replaces the one that the case has for the same product and place, or product and unit.
    """
    diagnostics = sheets[0][0].diagnostics
    typed = (record.text("product") for sheet, _ in sheets for record in sheet.records)
    spellings = product_names(case.reserves["product"], typed, diagnostics)
    rows: dict[str, list[pl.DataFrame]] = {name: [] for name in _IDENTITIES}
    for sheet, periods in sheets:
        for name, table in _read_rows(case, sheet, periods, spellings).items():
            rows[name].append(table)
    for name, parts in rows.items():
        case = _with_rows(case, name, pl.concat(parts), diagnostics)
    for sheet, _ in sheets:
        _account_for_other_cells(case, sheet, spellings)
    _note_units_held_off(case, pl.concat(rows["reserve_offers"]), diagnostics)
    return case


def _is_offer(record: Record) -> bool:
    return bool(record.text("bus") or record.text("id"))


def _account_for_other_cells(case: Case, sheet: Sheet, spellings: dict[Words, str]) -> None:
    """An offer may repeat its product's direction. Other cells of the wrong kind are listed."""
    directions = dict(case.reserves.select("product", "direction").iter_rows())
    unused: dict[str, str] = {}
    for record in sheet.records:
        cells = Cells(sheet, record)
        if not _is_offer(record):
            idle = ["offline"] if cells.flag("offline") else []
        else:
            idle = [name for name in _OF_A_REQUIREMENT if record.text(name)]
            product = spellings.get(product_key(record.text("product")))
            own = _direction(cells)
            if own and own != directions.get(product, own):
                cells.refuse(f"the offer is {own}ward, but {product} is {directions[product]}ward")
        for name in idle:
            unused.setdefault(name, f"'{sheet.titles[name]}' in {record.place}")
    if unused:
        sheet.diagnostics.assume(
            "a cell for a requirement is not used in an offer, nor the other way round, such as "
            + ", ".join(unused.values())
        )


def _note_units_held_off(case: Case, offers: pl.DataFrame, diagnostics: Diagnostics) -> None:
    """A case that was stored with no offline offer for a unit does not say why that is off."""
    names = offers.filter("offline").select(ELEMENT_NAMES["generators"]).to_series()
    if len(names) and case.series.height:
        units = elements_by_period(case, "generators", names)
        what = "a unit that is held off gives offline reserve, unless a new series says 'outage'"
        is_idle = (col("commitment") == 0) & (col("p_max") > 0)
        diagnostics.assume_rows(units, is_idle, what, "{element} in period {period}")


def _read_rows(
    case: Case, sheet: Sheet, periods: list[int | None], spellings: dict[Words, str]
) -> dict[str, pl.DataFrame]:
    """The sound rows of a sheet, by the table that they go to."""
    found: dict[str, list[dict[str, Any]]] = {name: [] for name in _IDENTITIES}
    for record, period in zip(sheet.records, periods, strict=True):
        cells = Cells(sheet, record)
        name = "reserve_offers" if _is_offer(record) else "reserves"
        row = _offer(cells, case) if name == "reserve_offers" else _requirement(cells, case)
        if name == "reserve_offers" and (label := _storage_meant(cells, row, case)):
            name, row["id"] = "storage_offers", label
        for column in ("product", "counts_towards"):
            typed = record.text(column)
            row[column] = spellings.get(product_key(typed), typed) if words_of(typed) else None
        if not row["product"]:
            cells.refuse("the product has no name")
        if cells.is_sound:
            found[name].append(row | {"place": record.place, "period": period, "side": "offer"})
    extra = {"place": pl.String, "period": pl.Int64, "side": pl.String}
    tables = {
        name: pl.DataFrame(rows, schema=dict(getattr(case, name).schema) | extra)
        for name, rows in found.items()
    }
    if "kind" in sheet.titles and not any(map(_says_storage, sheet.distinct("kind"))):
        sheet.diagnostics.assume(f"the column '{sheet.titles['kind']}' names no storage")
    offers = with_owners(tables["reserve_offers"], case, sheet.diagnostics)
    return tables | {"reserve_offers": offers}


def _says_storage(kind: str) -> bool:
    return any(word in _STORAGE for word in words_of(kind))


def _storage_meant(cells: Cells, offer: dict[str, Any], case: Case) -> str | None:
    """The id of the storage whose offer this is. One that a unit fits too must say `storage`."""
    bus, label, kind = offer["bus"], offer["id"], cells.text("kind")
    if bus is None or kind.lower() in _UNIT:
        return None
    if not (_says_storage(kind) or bus in case.storage["bus"]):
        return None
    at_bus = case.storage.filter(bus=bus)["id"].to_list()
    stores, units = (
        [each for each in ids if label is None or squeezed(each) == squeezed(label)]
        for ids in (at_bus, case.generators.filter(bus=bus)["id"])
    )
    if units and not (stores and _says_storage(kind)):
        if _says_storage(kind):
            cells.assume("the offer is a unit's, since it fits no storage")
        elif stores:
            cells.assume("the offer is the unit's; for the storage's, write 'storage' under 'kind'")
        return None
    if len(stores) != 1:
        with_id = f" with id '{label}'" if label else ""
        listed = " and ".join(f"storage '{each}'" for each in at_bus) or "no storage"
        cause = "give the row an id" if stores else f"no unit or storage{with_id} is there"
        cells.refuse(f"bus {bus} has {listed}; {cause}")
        return None
    if offer["offline"]:
        cells.refuse("storage is never off, so its offer cannot be offline")
    return stores[0]


def _requirement(cells: Cells, case: Case) -> dict[str, Any]:
    if cells.text("price"):
        cells.refuse("a price needs the bus of its unit; a requirement has a 'shortage price'")
    if cells.text("requirement") and cells.text("mw"):
        cells.refuse("a row with no bus is a requirement, and this one gives its MW twice")
    return {
        "area": _place(cells, case, "area"),
        "zone": _place(cells, case, "zone"),
        "direction": _direction(cells),
        "minutes": cells.duration("minutes", per_hour=60),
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
    typed = cells.text("direction").lower()
    if typed and typed not in DIRECTIONS:
        cells.refuse(f"the direction '{typed}' is not up or down")
    return DIRECTIONS.get(typed)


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
    for column in defaults.PRODUCT_COLUMNS if name == "reserves" else ():
        differs = col(column) != col(column).drop_nulls().first().over(identity)
        diagnostics.refuse_rows(rows, differs, f"{subject} has another {column} further up")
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
        table = with_directions(table, diagnostics)
    elif name == "reserve_offers":
        index = ["element", "offline", "period"]
        cells = rows.unpivot(SERIES_COLUMNS[name], index=index, variable_name="column")
        refuse_series_of_one_twin(table, cells.drop_nulls(), diagnostics)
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
