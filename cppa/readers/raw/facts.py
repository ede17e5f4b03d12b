"""FACTS devices: a shunt element is a reactive source, and a series element is held as it is."""

from typing import NamedTuple

import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.readers.ids import POSITION_AT_BUS, POSITION_IN_CORRIDOR
from cppa.readers.raw.buses import at_bus
from cppa.readers.raw.records import Records

# The values of MODE. Higher ones hold a series voltage, or pair two devices.
OUT_OF_SERVICE = 0
HOLDS_FLOW = 1
BYPASSED = 2
HOLDS_IMPEDANCE = 3

_IN_SERIES = col("J") != 0
_HAS_SHUNT = col("SHMX") != 0


class FactsParts(NamedTuple):
    """What stands for the FACTS devices in three of a case's tables."""

    generators: pl.DataFrame
    branches: pl.DataFrame
    links: pl.DataFrame


def convert_facts(records: Records, diagnostics: Diagnostics) -> FactsParts:
    """The devices in service, as units with no active power, branches and links."""
    devices = records["FACTS device"].filter(col("MODE") != OUT_OF_SERVICE)
    if devices.is_empty():
        return FactsParts(pl.DataFrame(), pl.DataFrame(), pl.DataFrame())
    holds_flow = _IN_SERIES & (col("MODE") == HOLDS_FLOW)
    is_impedance = _IN_SERIES & col("MODE").is_in([BYPASSED, HOLDS_IMPEDANCE])
    diagnostics.refuse_rows(
        devices,
        _IN_SERIES & ~holds_flow & ~is_impedance,
        "line {line}: series FACTS device '{NAME}' has MODE {MODE}, which cppa does not model; "
        "switch it off, or give its flow as PDES and QDES with MODE 1",
    )
    for where, what in (
        (_HAS_SHUNT, "a FACTS device's shunt element is a reactive source within ±SHMX MVAr"),
        (holds_flow, "a series FACTS device is held at its flow, PDES and QDES"),
        (is_impedance, "a series FACTS device is held at its impedance"),
    ):
        diagnostics.assume_rows(devices, where, what, "'{NAME}' at bus {I}")
    return FactsParts(
        generators=_reactive_sources(devices.filter(_HAS_SHUNT)),
        branches=_impedances(devices.filter(is_impedance)),
        links=_held_flows(devices.filter(holds_flow), records),
    )


def _reactive_sources(devices: pl.DataFrame) -> pl.DataFrame:
    limit = col("SHMX").abs()
    sources = devices.select(bus="I", p_max=0.0, q_min=-limit, q_max=limit)
    return sources.with_columns(id="facts" + POSITION_AT_BUS)


def _impedances(devices: pl.DataFrame) -> pl.DataFrame:
    inserted = col("MODE") == HOLDS_IMPEDANCE
    branches = devices.select(
        from_bus="I", to_bus="J", r=col("SET1") * inserted, x=col("SET2") * inserted
    )
    return branches.with_columns(circuit="FACTS" + POSITION_IN_CORRIDOR)


def _held_flows(devices: pl.DataFrame, records: Records) -> pl.DataFrame:
    """Lossless links that deliver S = PDES + j·QDES to bus J.

    The same current leaves bus I, which so gives up Im(S·V_I / V_J) MVAr at the file's voltages.
    """
    magnitude = at_bus(records, "I", "VM", default=1.0) / at_bus(records, "J", "VM", default=1.0)
    degrees = at_bus(records, "I", "VA", default=0.0) - at_bus(records, "J", "VA", default=0.0)
    angle = degrees.radians()
    magnitude = pl.when(magnitude.is_finite() & (magnitude > 0)).then(magnitude).otherwise(1.0)
    q_from = -magnitude * (col("PDES") * angle.sin() + col("QDES") * angle.cos())
    links = devices.select(
        from_bus="I",
        to_bus="J",
        p_min="PDES",
        p_max="PDES",
        q_from_min=q_from,
        q_from_max=q_from,
        q_to_min="QDES",
        q_to_max="QDES",
    )
    return links.with_columns(circuit="FACTS" + POSITION_IN_CORRIDOR)
