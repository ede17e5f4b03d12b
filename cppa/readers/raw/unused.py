"""The fields of a RAW file that are not used. Each is listed, unless it cannot move a price."""

import re

from cppa.case.diagnostics import Diagnostics
from cppa.readers.raw.fields import Line, parse_number
from cppa.readers.raw.layout import DEFAULT_V_MAX, DEFAULT_V_MIN, sections

# The fields are named without the number of their winding, converter or owner.
_LABELS = (
    "NAME SNAME DCNAME MNAME DCCKT IS ID CKT TRID OWNER O F AREA ZONE VECGRP LOADTYPE STYPE TYPE"
)
_BOOKKEEPING = "MET METER NMETR LEN SCALE BASLOD NSTAT ARFROM ARTO ISW PTOL I J SRG"
_STORED_STATE = "VM VA VMSTAR ANSTAR"
_DYNAMICS = "MBASE ZR ZX LDC H A B D E SE IA XAMULT SCODE DCODE TCODE"
# How a power flow would move what the market chooses itself, or what is listed as held.
_CONTROLS = """
    VS IREG NREG RMPCT WPF GTAP VSWHI VSWLO SWREM RMIDNT ADJM CONT ICONT NOD RMA RMI VMA VMI NTP
    STEP CR CX CNXA VSET VSREG VSREF FCREG VCMOD DELTI DCVMIN CCCITMX CCCACC DCPF MARG
    TMX TMN STP TMXR TMNR STPR ICR IFR ITR IDR NDR TMXI TMNI STPI ICI IFI ITI IDI NDI
"""
_COUNTS = "NCONV NDCBS NDCLN"
IDLE = frozenset(
    f"{_LABELS} {_BOOKKEEPING} {_STORED_STATE} {_DYNAMICS} {_CONTROLS} {_COUNTS}".split()
)
# What a field holds when nobody has filled it in, where that is not 0.
UNFILLED = {"EVHI": DEFAULT_V_MAX, "EVLO": DEFAULT_V_MIN}
MEANINGS = {
    "EVHI": "voltage limits after an outage",
    "EVLO": "voltage limits after an outage",
    "RATE": "ratings after the third",
    "PDES": "scheduled interchange",
    "PTRAN": "scheduled interchange",
    "INTRPT": "interruptible load",
    "DUM": "sections that go out together",
}


def note_unused(
    records: dict[str, list[list[Line]]], revision: int, diagnostics: Diagnostics
) -> None:
    """List, section by section, the fields that hold a figure and are not used."""
    for name, section in sections(revision).items():
        used = {*section.used, *(_first_line_of_whole(name, revision))}
        unused = [
            _stem(field)
            for part, layout in enumerate(section.layouts)
            for place, field in enumerate(layout.split())
            if field not in used
            and _stem(field) not in IDLE
            and _is_filled(field, {record[part].text(place) for record in records[name]})
        ]
        if unused:
            meanings = ", ".join(dict.fromkeys(MEANINGS[f] for f in unused if f in MEANINGS))
            fields = ", ".join(dict.fromkeys(unused))
            diagnostics.assume(
                f"not read: {fields} of the {name} data" + f" ({meanings})" * bool(meanings)
            )


def _first_line_of_whole(name: str, revision: int) -> list[str]:
    """The fields that a part repeats from its substation or its line, which another part reads."""
    is_part = name.startswith(("substation", "multi-terminal"))
    return sections(revision)[name].layouts[0].split() if is_part else []


def _stem(field: str) -> str:
    return re.sub(r"\d+$", "", field)


def _is_filled(field: str, texts: set[str]) -> bool:
    return any(parse_number(text, float) not in (None, 0, UNFILLED.get(field)) for text in texts)
