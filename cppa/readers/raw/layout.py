"""The sections of a PSS/E RAW file in each revision, and the fields of their records.

A layout names the fields of one line in the format's own words. Only the fields that a section
lists as `used` are read, and one that a revision lacks takes its default. A section's table
therefore has the same columns in every revision.
"""

from functools import cache
from typing import NamedTuple

from cppa.readers.raw.fields import ID, NAME, REQUIRED, Field

REVISIONS = (23, 29, 30, 31, 32, 33, 34, 35)
SHUNT_BLOCKS = range(1, 9)
WINDINGS = (1, 2, 3)
WINDING_PAIRS = ("12", "23", "31")
DEFAULT_V_MIN = 0.9
DEFAULT_V_MAX = 1.1


class Section(NamedTuple):
    """The fields on each line of a record, and how to read those that cppa uses."""

    layouts: tuple[str, ...]
    used: dict[str, Field]


def _numbers(names: str, default: object = 0.0) -> dict[str, Field]:
    return dict.fromkeys(names.split(), Field(float, default))


def _integers(names: str, default: object = 0) -> dict[str, Field]:
    return dict.fromkeys(names.split(), Field(int, default))


def _hints(names: str, default: float, kind: type = float) -> dict[str, Field]:
    """Fields that are not worth refusing a file for, and take their default if they are faulty."""
    return dict.fromkeys(names.split(), Field(kind, default, strict=False))


def _suffixed(names: str, suffix: object) -> str:
    return " ".join(f"{name}{suffix}" for name in names.split())


_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_THREE_RATINGS = "RATEA RATEB RATEC"
_TWELVE_RATINGS = _THREE_RATINGS + "".join(f" RATE{number}" for number in range(4, 13))
_EMERGENCY_RATINGS = _hints("RATEB RATEC", 0.0)
_ONE_BUS = _integers("I", REQUIRED)
_TWO_BUSES = _integers("I J", REQUIRED)
_STATUS = _integers("STATUS", 1)

HEADER = Section(
    ("IC SBASE REV XFRRAT NXFRAT",),
    _integers("IC") | _numbers("SBASE", 100.0) | _hints("REV", 0, int) | _hints("XFRRAT NXFRAT", 0),
)


def section_order(revision: int) -> list[str]:
    """The names of a file's sections, in the order in which this revision writes them."""
    groupings = ["multi-section line", "zone", "inter-area transfer", "owner", "FACTS device"]
    later = ["impedance correction", "multi-terminal DC line", *groupings]
    if revision == 23:
        network = ["bus", "generator", "branch", "transformer adjustment", "area"]
        return [*network, "two-terminal DC line", "switched shunt", *later]
    dc_lines = ["two-terminal DC line", "VSC DC line"]
    if revision <= 30:
        network = ["bus", "load", "generator", "branch", "transformer", "area"]
        return [*network, *dc_lines, "switched shunt", *later]
    network = ["bus", "load", "fixed shunt", "generator", "branch"]
    last = ["switched shunt", "GNE device", "induction machine"]
    if revision >= 34:
        network.append("switching device")
        last.append("substation")
    return [*network, "transformer", "area", *dc_lines, *later, *last]


@cache
def sections(revision: int) -> dict[str, Section]:
    """Every kind of record, as this revision lays it out.

    A section of which nothing is used still has a layout. Its width shows up the records that a
    missing terminator has pushed into the wrong section.
    """
    return {
        "bus": _bus(revision),
        "load": _LOAD,
        "fixed shunt": _FIXED_SHUNT,
        "generator": _generator(revision),
        "branch": _branch(revision),
        "switching device": _SWITCHING_DEVICE,
        "transformer adjustment": _TRANSFORMER_ADJUSTMENT,
        "transformer": _transformer(revision),
        "area": Section(("I ISW PDES PTOL NAME",), {}),
        "two-terminal DC line": _two_terminal_line(revision),
        "VSC DC line": _VSC_LINE,
        "impedance correction": _CORRECTION_POINT,
        **_MULTI_TERMINAL_PARTS,
        "multi-section line": Section(("I J ID MET" + " DUM" * 9,), {}),
        "zone": Section(("I NAME",), {}),
        "inter-area transfer": Section(("ARFROM ARTO TRID PTRAN",), {}),
        "owner": Section(("I NAME",), {}),
        "FACTS device": _FACTS_DEVICE,
        "switched shunt": _switched_shunt(revision),
        "induction machine": _INDUCTION_MACHINE,
        **_SUBSTATION_PARTS,
    }


def _bus(revision: int) -> Section:
    if revision == 23:
        layout = "I IDE PL QL GL BL AREA VM VA NAME BASKV ZONE"
    elif revision <= 30:
        layout = "I NAME BASKV IDE GL BL AREA ZONE VM VA OWNER"
    else:
        layout = "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO EVHI EVLO"
    used = _ONE_BUS | {"NAME": NAME} | _integers("IDE", 1) | _numbers("BASKV PL QL GL BL")
    used |= _numbers("NVHI", DEFAULT_V_MAX) | _numbers("NVLO", DEFAULT_V_MIN)
    used |= _hints("AREA ZONE", 1, int) | _hints("VM", 1.0) | _hints("VA", 0.0)
    return Section((layout,), used)


# Each revision has only added fields at the end of a load.
_LOAD = Section(
    ("I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENF LOADTYPE",),
    _ONE_BUS | {"ID": ID} | _STATUS | _numbers("PL QL IP IQ YP YQ DGENP DGENQ DGENF"),
)
_FIXED_SHUNT = Section(("I ID STATUS GL BL",), _ONE_BUS | {"ID": ID} | _STATUS | _numbers("GL BL"))


def _generator(revision: int) -> Section:
    start = "I ID PG QG QT QB VS IREG"
    middle = "MBASE ZR ZX RT XT GTAP STATUS RMPCT PT PB"
    if revision <= 34:
        layout = f"{start} {middle} {_OWNERS} WMOD WPF NREG"
    else:
        layout = f"{start} NREG {middle} BASLOD {_OWNERS} WMOD WPF"
    used = _ONE_BUS | {"ID": ID} | _STATUS | _integers("WMOD") | _numbers("PG QG")
    used |= _numbers("QT PT", 9999.0) | _numbers("QB PB", -9999.0) | _hints("RT XT", 0.0)
    return Section((layout,), used)


def _branch(revision: int) -> Section:
    if revision == 23:
        middle = f"{_THREE_RATINGS} RATIO ANGLE"
    elif revision <= 33:
        middle = _THREE_RATINGS
    else:
        middle = f"NAME {_TWELVE_RATINGS}"
    layout = f"I J CKT R X B {middle} GI BI GJ BJ STATUS MET LEN {_OWNERS}"
    used = _TWO_BUSES | {"CKT": ID} | _STATUS | _numbers("X", REQUIRED)
    return Section(
        (layout,), used | _EMERGENCY_RATINGS | _numbers("R B RATEA RATIO ANGLE GI BI GJ BJ")
    )


_SWITCHING_DEVICE = Section(
    (f"I J CKT X {_TWELVE_RATINGS} STATUS NSTAT MET STYPE NAME",),
    _TWO_BUSES
    | {"CKT": ID}
    | _STATUS
    | _numbers("X", 0.0001)
    | _numbers("RATEA")
    | _EMERGENCY_RATINGS,
)
_TRANSFORMER_ADJUSTMENT = Section(
    ("I J CKT ICONT RMA RMI VMA VMI STEP TABLE CNTRL CR CX",),
    _TWO_BUSES | {"CKT": ID} | _integers("TABLE"),
)


def _transformer(revision: int) -> Section:
    limits = "RMA RMI VMA VMI NTP TAB CR CX CNXA"
    if revision <= 33:
        winding = f"WINDV NOMV ANG RATA RATB RATC COD CONT {limits}"
    elif revision == 34:
        winding = f"WINDV NOMV ANG RATA RATB RATC {'RATE ' * 9} COD CONT {limits} NOD"
    else:
        winding = f"WINDV NOMV ANG RATA RATB RATC {'RATE ' * 9} COD CONT NOD {limits}"
    layouts = (
        f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STATUS {_OWNERS} VECGRP ZCOD",
        "R12 X12 SBASE12 R23 X23 SBASE23 R31 X31 SBASE31 VMSTAR ANSTAR",
        *(_suffixed(winding, number) for number in WINDINGS),
    )
    used = _TWO_BUSES | _integers("K ZCOD") | {"CKT": ID} | _integers("CW CZ CM STATUS", 1)
    used |= _numbers("MAG1 MAG2")
    for pair in WINDING_PAIRS:
        used |= _numbers(f"R{pair}") | _numbers(f"X{pair} SBASE{pair}", None)
    for number in WINDINGS:
        used |= _numbers(f"WINDV{number}", None) | _numbers(_suffixed("NOMV ANG RATA", number))
        used |= _integers(_suffixed("COD TAB", number)) | _hints(
            _suffixed("RATB RATC", number), 0.0
        )
    return Section(layouts, used)


# A table has any number of points, so each is made a record of its own as the file is cut up.
_CORRECTION_POINT = Section(("I T F IMF",), _ONE_BUS | _numbers("T F IMF"))

# The fields that the line-commutated converters of two-terminal and multi-terminal lines share.
CONVERTER = "IP NB ANMX ANMN RC XC EBAS TR TAP"


def _converter_fields(end: str) -> dict[str, Field]:
    used = _integers(_suffixed("IP NB", end)) | _numbers(_suffixed("ANMX ANMN RC XC EBAS", end))
    return used | _numbers(_suffixed("TR TAP", end), 1.0)


def _two_terminal_line(revision: int) -> Section:
    measured_at = "IC IF IT ID XCAP ND" if revision <= 34 else "IC ND IF IT ID XCAP"
    layouts = (
        "NAME MDC RDC SETVL VSCHD VCMOD RCOMP DELTI METER DCVMIN CCCITMX CCCACC",
        *(_suffixed(f"{CONVERTER} TMX TMN STP {measured_at}", end) for end in "RI"),
    )
    used = {"NAME": NAME} | _integers("MDC") | _numbers("RDC SETVL VSCHD RCOMP")
    used |= _converter_fields("R") | _converter_fields("I") | _hints("XCAPR XCAPI", 0.0)
    return Section(layouts, used)


_VSC_CONVERTER = (
    "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ VSREG NREG RMPCT"
)
_VSC_LINE = Section(
    (f"NAME MDC RDC {_OWNERS}", _suffixed(_VSC_CONVERTER, 1), _suffixed(_VSC_CONVERTER, 2)),
    {"NAME": NAME}
    | _integers("IBUS1 IBUS2")
    | _integers("MDC TYPE1 TYPE2 MODE1 MODE2", 1)
    | _numbers("RDC DCSET1 DCSET2 ALOSS1 ALOSS2 BLOSS1 BLOSS2 MINLOSS1 MINLOSS2")
    | _numbers("ACSET1 ACSET2", 1.0)
    | _numbers("MAXQ1 MAXQ2", 9999.0)
    | _numbers("MINQ1 MINQ2", -9999.0),
)

# A multi-terminal line and a substation hold lists of parts. Each part becomes a record of two
# lines: the first line of the whole, and its own.
_MULTI_TERMINAL = "NAME NCONV NDCBS NDCLN MDC VCONV VCMOD VCONVN"
_MULTI_TERMINAL_PARTS = {
    "multi-terminal DC converter": Section(
        (_MULTI_TERMINAL, f"{CONVERTER} TMX TMN STP SETVL DCPF MARG CNVCOD"),
        {"NAME": NAME} | _integers("MDC VCONV VCONVN") | _converter_fields("") | _numbers("SETVL"),
    ),
    "multi-terminal DC bus": Section(
        (_MULTI_TERMINAL, "IDC IB AREA ZONE DCNAME IDC2 RGRND OWNER"), _integers("IDC IB IDC2")
    ),
    "multi-terminal DC link": Section(
        (_MULTI_TERMINAL, "IDC JDC DCCKT MET RDC LDC"), _integers("IDC JDC") | _numbers("RDC")
    ),
}
_SUBSTATION = "IS SNAME LATI LONG SRG"
_SUBSTATION_PARTS = {
    "substation node": Section(
        (_SUBSTATION, "NI NAME I STATUS VM VA"),
        _integers("NI I", REQUIRED) | _STATUS | _hints("LATI LONG", 0.0),
    ),
    "substation switch": Section(
        (_SUBSTATION, "NI NJ CKT NAME TYPE STATUS NSTAT X RATEA RATEB RATEC"),
        _integers("NI NJ", REQUIRED) | _STATUS,
    ),
    "substation terminal": Section(
        (_SUBSTATION, "I NI TYPE J K ID"),
        _ONE_BUS | _integers("NI J K") | {"TYPE": ID, "ID": ID},
    ),
}

_FACTS_DEVICE = Section(
    (
        "NAME I J MODE PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX RMPCT OWNER SET1 SET2 "
        "VSREF FCREG NREG MNAME",
    ),
    {"NAME": NAME}
    | _ONE_BUS
    | _integers("J")
    | _integers("MODE", 1)
    | _numbers("PDES QDES SET1 SET2")
    | _numbers("SHMX TRMX", 9999.0),
)


def _switched_shunt(revision: int) -> Section:
    if revision == 23:
        start = "I MODSW VSWHI VSWLO SWREM"
    elif revision == 29:
        start = "I MODSW VSWHI VSWLO SWREM RMIDNT"
    elif revision <= 31:
        start = "I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT"
    elif revision <= 34:
        start = "I MODSW ADJM STATUS VSWHI VSWLO SWREM RMPCT RMIDNT"
    else:
        start = "I ID MODSW ADJM STATUS VSWHI VSWLO SWREM NREG RMPCT RMIDNT"
    block = "S N B" if revision == 35 else "N B"
    blocks = " ".join(_suffixed(block, number) for number in SHUNT_BLOCKS)
    end = "NREG" if revision == 34 else ""
    used = _ONE_BUS | {"ID": ID} | _STATUS | _integers("MODSW", 1) | _numbers("BINIT")
    for number in SHUNT_BLOCKS:
        used |= _integers(f"S{number}", 1) | _integers(f"N{number}") | _numbers(f"B{number}")
    return Section((f"{start} BINIT {blocks} {end}",), used)


_INDUCTION_MACHINE = Section(
    (
        "I ID STATUS SCODE DCODE AREA ZONE OWNER TCODE BCODE MBASE RATEKV PCODE PSET H A B D E "
        "RA XA XM R1 X1 R2 X2 X3 E1 SE1 E2 SE2 IA1 IA2 XAMULT",
    ),
    _ONE_BUS
    | {"ID": ID}
    | _STATUS
    | _numbers("PSET XA")
    | _numbers("MBASE", None)
    | _numbers("XM", 2.5),
)
