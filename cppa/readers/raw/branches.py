"""The lines and switching devices of a RAW file, and all branches in one table."""

from math import inf

import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.case.outages import IS_CONNECTOR
from cppa.case.schema import complete_table
from cppa.readers.ratings import emergency_rating
from cppa.readers.raw.correction import correct_impedances
from cppa.readers.raw.header import Header
from cppa.readers.raw.layout import WINDINGS
from cppa.readers.raw.records import Records

_ENDS = {"from_bus": col("I"), "to_bus": col("J"), "circuit": col("CKT")}
_EMERGENCY = emergency_rating("RATEB", "RATEC")


def convert_branches(
    header: Header,
    records: Records,
    windings: pl.DataFrame,
    goc2: bool,
    diagnostics: Diagnostics,
) -> list[pl.DataFrame]:
    """Lines, switching devices and transformers, in that order in every revision.

    Each has the columns of a Case's branches, and `emergency`. `windings` are the branches that
    `convert_transformers` made.
    """
    _note_second_ratings(records, diagnostics)
    is_transformer = (col("RATIO") != 0) | (col("ANGLE") != 0)
    lines = [
        _branch_records(records["branch"].filter(~is_transformer)),
        _switching_devices(records["switching device"], diagnostics),
    ]
    if header.revision == 23:
        windings = _tapped_branches(records["branch"].filter(is_transformer), records, diagnostics)
    transformers = correct_impedances(windings, records["impedance correction"], goc2, diagnostics)
    # The competition limits the current on lines and the MVA on transformers, whatever the header.
    on_lines = goc2 or header.line_ratings_limit_current
    on_transformers = not goc2 and header.transformer_ratings_limit_current
    return [*(_rated(part, on_lines) for part in lines), _rated(transformers, on_transformers)]


def _note_second_ratings(records: Records, diagnostics: Diagnostics) -> None:
    """List the records that leave a choice of emergency rating."""
    pairs = [(name, "RATEB", "RATEC") for name in ("branch", "switching device")]
    pairs += [("transformer", f"RATB{number}", f"RATC{number}") for number in WINDINGS]
    rated = pl.concat(records[name].select("line", b=b, c=c) for name, b, c in pairs)
    choices = rated.filter(col("b") != 0, col("c") != 0, col("b") != col("c"))
    what = "the emergency rating is the third, and the second is not used"
    diagnostics.assume_rows(
        choices.sort("line"), col("line").is_first_distinct(), what, "line {line}"
    )


def _rated(branches: pl.DataFrame, limits_current: bool) -> pl.DataFrame:
    # A file with no transformers gives a table with no columns.
    emergency = branches.get_column("emergency", default=pl.Series("emergency", [], pl.Float64))
    return complete_table("branches", branches).with_columns(
        col("rating").replace(0.0, inf), emergency, limits_current=limits_current
    )


def _branch_records(branches: pl.DataFrame) -> pl.DataFrame:
    return branches.with_columns(
        **_ENDS,
        in_service=col("STATUS") == 1,
        r="R",
        x="X",
        b="B",
        g_from="GI",
        b_from="BI",
        g_to="GJ",
        b_to="BJ",
        rating="RATEA",
        emergency=_EMERGENCY,
    )


def _switching_devices(devices: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    """A device of status 2 is stuck closed."""
    branches = devices.select(
        **_ENDS, in_service=col("STATUS") != 0, x="X", rating="RATEA", emergency=_EMERGENCY
    )
    diagnostics.assume_rows(
        branches,
        col("in_service") & ~IS_CONNECTOR,
        "a switching device goes out as a line does, unless its circuit begins with @ or *",
        "{from_bus}-{to_bus}-{circuit}",
    )
    return branches


def _tapped_branches(
    branches: pl.DataFrame, records: Records, diagnostics: Diagnostics
) -> pl.DataFrame:
    """The transformers of revision 23, which are branches with a ratio at their first bus.

    The tools that still write this revision put the magnetising susceptance in B. The states
    that they solved balance only if it is at the first bus, as MAG2 is in later revisions.
    """
    diagnostics.assume_rows(
        branches,
        col("B") != 0,
        "a transformer's B is its magnetising susceptance, at its first bus",
        "{I}-{J}-{CKT}",
    )
    branches = branches.with_columns(BI=col("BI") + col("B"), B=0.0)
    key = ["I", "J", "CKT"]
    adjustments = records["transformer adjustment"].drop("line")
    from_either_end = pl.concat([adjustments, adjustments.with_columns(I="J", J="I")])
    adjusted = branches.join(
        from_either_end.unique(key, keep="first"), on=key, how="left", maintain_order="left"
    )
    ratio = col("RATIO").replace(0.0, 1.0)
    return _branch_records(adjusted).with_columns(
        tap=ratio, ratio=ratio, shift="ANGLE", table=col("TABLE").fill_null(0), control=0
    )


def without_self_loops(
    branches: pl.DataFrame, base_mva: float, diagnostics: Diagnostics
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The branches but for lines from a bus to itself, and the shunts that those amount to."""
    is_loop = (col("from_bus") == col("to_bus")) & (col("tap") == 1) & (col("shift") == 0)
    diagnostics.assume_rows(
        branches,
        is_loop,
        "a line with both ends at one bus carries nothing, so only its charging is kept",
        "{from_bus}-{to_bus}-{circuit}",
    )
    shunts = branches.filter(is_loop).select(
        "in_service",
        bus="from_bus",
        id="line " + col("circuit"),
        g=(col("g_from") + col("g_to")) * base_mva,
        b=(col("b") + col("b_from") + col("b_to")) * base_mva,
    )
    return branches.filter(~is_loop), shunts
