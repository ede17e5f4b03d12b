"""RTS-GMLC's buses, branches and DC line."""

from math import inf

import polars as pl
from polars import col

from cppa.readers.ratings import emergency_rating, emergency_ratings
from cppa.readers.rts_gmlc.tables import Table

VOLTAGES = (0.95, 1.05)  # the tables give no limits, and these are in the system's MATPOWER file


def read_buses(table: Table) -> dict[str, pl.DataFrame]:
    """The buses with their sites, loads and shunts."""
    rows = pl.DataFrame(
        {
            "bus": table.whole_numbers("Bus ID"),
            "name": table.texts("Bus Name"),
            "reference": table.texts("Bus Type").str.to_lowercase() == "ref",
            "v_min": VOLTAGES[0],
            "v_max": VOLTAGES[1],
            "id": "1",
            "p": table.numbers("MW Load"),
            "q": table.numbers("MVAR Load", 0.0),
            "g": table.numbers("MW Shunt G", 0.0),
            "b": table.numbers("MVAR Shunt B", 0.0),
            "area": table.labels("Area"),
            "zone": table.labels("Zone"),
            "kv": table.numbers("BaseKV", float("nan")).fill_nan(None),
            "x": table.numbers("lng", float("nan")).fill_nan(None),
            "y": table.numbers("lat", float("nan")).fill_nan(None),
        }
    )
    table.diagnostics.assume("voltages are held between {} and {} p.u.".format(*VOLTAGES))
    distinct = rows.unique("bus", maintain_order=True)
    return {
        "buses": rows,
        "sites": distinct,
        "loads": distinct.filter((col("p") != 0) | (col("q") != 0)),
        "shunts": distinct.filter((col("g") != 0) | (col("b") != 0)),
    }


def read_branches(table: Table) -> dict[str, pl.DataFrame]:
    """The branches, each with its UID as its circuit, and their emergency ratings."""
    rows = _ends(table).with_columns(
        r=table.numbers("R"),
        x=table.numbers("X"),
        b=table.numbers("B"),
        tap=table.numbers("Tr Ratio", 0.0).replace(0.0, 1.0),
        rating=table.numbers("Cont Rating").replace(0.0, inf),
        in_service=True,
        long=table.numbers("LTE Rating", 0.0),
        short=table.numbers("STE Rating", 0.0),
    )
    rows = rows.with_columns(emergency=emergency_rating("long", "short"))
    table.diagnostics.assume(
        "a branch is held to its Cont Rating, and after an outage to its STE or else its LTE Rating"
    )
    return {"branches": rows, "emergency_ratings": emergency_ratings(rows, table.diagnostics)}


def read_links(table: Table) -> pl.DataFrame:
    """The DC lines."""
    table.diagnostics.assume("a DC line has no losses, and carries up to its MW Load either way")
    most = table.numbers("MW Load").abs()
    return _ends(table).with_columns(p_min=-most, p_max=most)


def _ends(table: Table) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "from_bus": table.whole_numbers("From Bus"),
            "to_bus": table.whole_numbers("To Bus"),
            "circuit": table.texts("UID"),
        }
    )
