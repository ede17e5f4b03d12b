"""The loads and shunts of a RAW file."""

import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.readers.raw.layout import SHUNT_BLOCKS
from cppa.readers.raw.records import Records

LOCKED = 0  # the MODSW of a switched shunt that does not switch

_ON = col("STATUS") == 1
_ATTACHED = {"bus": col("I"), "in_service": _ON}


def convert_loads(
    records: Records, base_mva: float, diagnostics: Diagnostics
) -> list[pl.DataFrame]:
    """Load records, the loads in revision 23's bus records, and induction machines."""
    in_buses = records["bus"].filter((col("PL") != 0) | (col("QL") != 0))
    return [
        _loads(records["load"], diagnostics),
        in_buses.select(bus="I", p="PL", q="QL"),
        _induction_machines(records["induction machine"], base_mva, diagnostics),
    ]


def _loads(loads: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    diagnostics.assume_rows(
        loads,
        _ON & ((col("IP") != 0) | (col("IQ") != 0)),
        "constant-current load is taken as constant power, at 1 p.u. voltage",
        "bus {I}",
    )
    generates = col("DGENF") == 1
    diagnostics.assume_rows(
        loads,
        _ON & generates & ((col("DGENP") != 0) | (col("DGENQ") != 0)),
        "distributed generation is taken off its load",
        "bus {I}",
    )
    return loads.select(
        **_ATTACHED,
        id="ID",
        p=col("PL") + col("IP") - col("DGENP") * generates,
        q=col("QL") + col("IQ") - col("DGENQ") * generates,
    )


def _induction_machines(
    machines: pl.DataFrame, base_mva: float, diagnostics: Diagnostics
) -> pl.DataFrame:
    """Running machines as loads of PSET MW and, at 1 p.u. voltage, MBASE / (XA + XM) MVAr."""
    running = machines.filter(col("STATUS") != 0)
    if running.is_empty():
        return pl.DataFrame()
    diagnostics.assume_rows(
        running,
        pl.lit(True),
        "an induction machine is held as a load, at PSET and its magnetising reactive power",
        "'{ID}' at bus {I}",
    )
    magnetising = col("MBASE").fill_null(base_mva) / (col("XA") + col("XM"))
    return running.select(bus="I", id="machine " + col("ID"), p="PSET", q=magnetising)


def convert_shunts(records: Records, goc2: bool) -> list[pl.DataFrame]:
    """Fixed shunts, those in older bus records, switched shunts, and loads' admittances."""
    in_buses = records["bus"].filter((col("GL") != 0) | (col("BL") != 0))
    in_loads = records["load"].filter((col("YP") != 0) | (col("YQ") != 0))
    return [
        records["fixed shunt"].select(**_ATTACHED, id="ID", g="GL", b="BL"),
        in_buses.select(bus="I", g="GL", b="BL"),
        _switched_shunts(records["switched shunt"], goc2),
        in_loads.select(**_ATTACHED, id="load " + col("ID"), g="YP", b="YQ"),
    ]


def _switched_shunts(shunts: pl.DataFrame, goc2: bool) -> pl.DataFrame:
    """Each shunt ranges from all its reactors to all its capacitors."""
    blocks = []
    listed = pl.lit(True)
    for number in SHUNT_BLOCKS:
        size = col(f"N{number}") * col(f"B{number}")
        listed &= size != 0  # the first empty block ends the list
        blocks.append(size * (listed & (col(f"S{number}") != 0)))
    shunts = shunts.with_columns(
        b_min=pl.sum_horizontal(block.clip(upper_bound=0) for block in blocks),
        b_max=pl.sum_horizontal(block.clip(lower_bound=0) for block in blocks),
    )
    if not goc2:  # the competition lets every shunt switch, whatever its MODSW
        stays = (col("MODSW") == LOCKED) | (col("b_min") == col("b_max"))
        shunts = shunts.with_columns(
            pl.when(stays).then("BINIT").otherwise(end).alias(end) for end in ("b_min", "b_max")
        )
    # Only revision 35 gives ids, so position names a shunt alike in every revision. The
    # competition allows one at a bus, and a second is refused as a duplicate.
    position = pl.int_range(1, pl.len() + 1).over("I")
    numbered = pl.format("switched {}", position)
    label = pl.when((position == 1) | goc2).then(pl.lit("switched")).otherwise(numbered)
    return shunts.select("b_min", "b_max", **_ATTACHED, id=label, b="BINIT", switched=True)
