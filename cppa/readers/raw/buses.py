"""The buses of a RAW file, and where they are."""

import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics, first_few
from cppa.readers.raw.layout import DEFAULT_V_MAX, DEFAULT_V_MIN
from cppa.readers.raw.records import Records

# The values of a bus's type, IDE.
LOAD_BUS = 1
GENERATOR_BUS = 2
REFERENCE = 3
DISCONNECTED = 4

_BUS_FIELDS = ("I", "J", "K", "IP", "IPR", "IPI", "IBUS1", "IBUS2")


def convert_buses(records: Records, diagnostics: Diagnostics) -> pl.DataFrame:
    """The bus records, with their normal voltage limits."""
    unset = (col("IDE") != DISCONNECTED) & (col("NVLO") == 0) & (col("NVHI") == 0)
    what = f"voltage limits that are both 0 are taken as {DEFAULT_V_MIN} and {DEFAULT_V_MAX} p.u."
    diagnostics.assume_rows(records["bus"], unset, what, "bus {I}")
    return records["bus"].select(
        bus="I",
        name="NAME",
        in_service=col("IDE") != DISCONNECTED,
        reference=col("IDE") == REFERENCE,
        v_min=pl.when(unset).then(DEFAULT_V_MIN).otherwise("NVLO"),
        v_max=pl.when(unset).then(DEFAULT_V_MAX).otherwise("NVHI"),
    )


def convert_sites(records: Records) -> pl.DataFrame:
    """Each bus's area, zone and voltage level, and the coordinates of its substation."""
    has_coordinates = (col("LATI") != 0) | (col("LONG") != 0)
    nodes = records["substation node"].filter(has_coordinates).unique("I", keep="first")
    buses = records["bus"].unique("I", keep="first", maintain_order=True)
    return buses.join(nodes, on="I", how="left", maintain_order="left").select(
        bus="I",
        area=col("AREA").cast(pl.String),
        zone=col("ZONE").cast(pl.String),
        kv=pl.when(col("BASKV") > 0).then("BASKV"),
        x="LONG",
        y="LATI",
    )


def buses_of_type(records: Records, bus_type: int) -> pl.Series:
    """The numbers of the buses with this IDE, as `is_in` takes them."""
    return records["bus"].filter(IDE=bus_type)["I"].implode()


def at_bus(records: Records, bus: str, field: str, default: float) -> pl.Expr:
    """A field of the bus that column `bus` names. An unknown bus is reported elsewhere."""
    buses = records["bus"].unique("I", keep="first")
    return col(bus).replace_strict(
        buses["I"], buses[field], default=default, return_dtype=pl.Float64
    )


def first_free_number(records: Records) -> int:
    """A number past every bus that the file names, lest a mistyped one be taken for a new bus."""
    return int(_named_buses(records).to_numpy().max(initial=0)) + 1


def require_whole_case(records: Records, diagnostics: Diagnostics) -> None:
    """Refuse a file that is marked as changes to a case, unless it can stand alone."""
    # The I of a correction table is its own number.
    named = _named_buses(
        {name: records[name] for name in records.keys() - {"impedance correction"}}
    )
    absent = named.filter(~named.is_in([0, *records["bus"]["I"]]))
    for lacks, what in (
        (len(absent), f"the buses {first_few(absent.unique().sort().to_list())}"),
        (REFERENCE not in records["bus"]["IDE"], "a swing bus"),
        (records["generator"].is_empty(), "generators"),
    ):
        if lacks:
            diagnostics.stop(
                f"IC is 1: it holds changes to a case, and lacks {what}; apply them in PSS/E, and "
                "save the whole case"
            )
    diagnostics.assume(
        "IC is 1, which marks changes to another case, but the file has a swing bus, generators "
        "and every bus that it names, and is read as a whole case"
    )


def _named_buses(records: Records) -> pl.Series:
    named = [
        table[field]
        for table in records.values()
        for field in _BUS_FIELDS
        if table.schema.get(field) == pl.Int64
    ]
    return pl.concat(named).abs()
