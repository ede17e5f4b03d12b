"""Every field of a file that can matter is used, or named in a refusal or an assumption."""

import json
import re

import pytest
from case_files import DEMO
from egret_files import egret_day, julia_day, pglib_day
from raw_files import GRID, raw_text

from cppa import InputError
from cppa.case.diagnostics import Diagnostics
from cppa.case.schema import SCHEMA
from cppa.readers.egret import read_egret
from cppa.readers.goc2 import add_market
from cppa.readers.pglib_uc import read_pglib_uc
from cppa.readers.raw import read_raw
from cppa.readers.raw.layout import sections
from cppa.readers.unit_commitment_jl import read_unit_commitment_jl

UNKNOWN = "derating"


def reading(read, text):
    """All that a reader makes of a text, and all that it says."""
    diagnostics = Diagnostics("sample")
    try:
        case = read(text, "sample", diagnostics)
    except InputError as error:
        return error.problems
    tables = (getattr(case, name).rows() for name in SCHEMA)
    return [diagnostics, case.base_mva, case.interval_hours, *tables]


def changes(value, path=""):
    """Each copy of a JSON value with one field changed or added, in the first item of a list."""
    if isinstance(value, dict):
        yield f"{path}/{UNKNOWN}", value | {UNKNOWN: 0}
        for key, inner in value.items():
            for place, changed in changes(inner, f"{path}/{key}"):
                yield place, value | {key: changed}
    elif isinstance(value, list):
        for place, changed in changes(value[0], path) if value else ():
            yield place, [changed, *value[1:]]
    else:
        yield path, f"{value}x" if isinstance(value, str) else (value or 0) + 1


def silent_fields(read, document):
    """The fields whose change shows nowhere, but for those that the assumptions name already."""
    before = reading(read, json.dumps(document))
    named = " ".join(note for note in before[0].assumptions if note.startswith("not read"))
    return {
        place
        for place, changed in changes(document)
        if not any(f"'{key}'" in named for key in place.split("/"))
        and reading(read, json.dumps(changed)) == before
    }


def test_egret():
    assert silent_fields(read_egret, egret_day()) == {
        "/elements/derating",  # a kind with no elements
        "/elements/bus/Ash/area",  # a unit's own area counts
        "/elements/generator/gas/area",  # which requires no reserve
        "/elements/generator/gas/initial_p_output",  # which is listed, as the unit was off
        "/elements/generator/coal/p_max_agc",  # raised above p_max, where the ramp binds
        "/elements/generator/coal/p_fuel/data_type",  # the key says what a curve is of
        "/elements/generator/gas/p_cost/data_type",
    }


def test_pglib_uc():
    day = pglib_day()
    for unit in day["thermal_generators"].values():
        unit["ramp_startup_limit"] = 40  # below the ramp, so that it binds
    assert silent_fields(read_pglib_uc, day) == set()


def test_unit_commitment_jl():
    assert silent_fields(read_unit_commitment_jl, julia_day()) == {"/Parameters/Version"}


def test_goc2():
    network = read_raw((DEMO / "case.raw").read_text(), "demo", Diagnostics(""), goc2=True)
    market = json.loads((DEMO / "case.json").read_text())
    for entry in (market["generators"][0], market["loads"][0]):
        entry.update(prumax=8, prdmax=8)  # so that they bind
    market["loads"][0].update(tmin=0.99, prdmax=0)
    silent = silent_fields(lambda text, _, notes: add_market(*network, text, notes), market)
    assert silent == {"/generators/suqual", "/loads/tmax"}  # the unit is on, and a ramp binds first


# Labels and owners, the stored state, data for dynamics, and the settings of a power flow's
# controls. Then what needs another field too: distributed generation, a third winding, and the
# SBASE12 and NOMV1 that do not count under CW, CZ and CM of 1.
RAW_WITHOUT_EFFECT = {
    "bus": "OWNER VM VA",
    "load": "AREA ZONE OWNER SCALE LOADTYPE DGENP DGENQ DGENF",
    "fixed shunt": "",
    "generator": "PG QG VS IREG MBASE ZR ZX GTAP RMPCT WPF NREG",
    "branch": "MET LEN",
    "transformer": "NMETR NAME VECGRP SBASE12 NOMV1 CONT1 RMA1 RMI1 VMA1 VMI1 NTP1 CR1 CX1 CNXA1 "
    "ZCOD R23 X23 SBASE23 R31 X31 SBASE31 VMSTAR ANSTAR",
    "area": "I ISW PTOL NAME",
    "switched shunt": "ADJM VSWHI VSWLO SWREM RMPCT RMIDNT",
}


@pytest.mark.parametrize("section", RAW_WITHOUT_EFFECT)
def test_raw(section):
    """Each field of the section's first record is changed in turn, also those that it omits."""

    def read(text, name, diagnostics):
        return read_raw(text, name, diagnostics, goc2=False)[0]

    text = raw_text()
    before = reading(read, text)
    layouts = sections(33)[section].layouts
    silent = set()
    for line, layout in zip(GRID[section], layouts[:3], strict=False):
        given = line.split(",")
        for place, name in enumerate(layout.split()):
            if name in RAW_WITHOUT_EFFECT[section].split() or re.fullmatch(
                r"[OF]\d|[NB][3-8]", name
            ):
                continue
            fields = given + [""] * (place + 1 - len(given))
            fields[place] = "0" if fields[place] == "1" else "9"
            if reading(read, text.replace(line, ",".join(fields))) == before:
                silent.add(name)
    assert silent <= {"RATB1"}  # which the assumptions name already
