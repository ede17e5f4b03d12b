"""The fields of PSS/E RAW revision 33, by the format's own names and with its defaults."""

from typing import Any, NamedTuple


class Field(NamedTuple):
    """A field that pricing uses. Default `...`: it must be given; None: it depends on others."""

    name: str
    kind: type
    default: Any = ...


Layout = list[Field | None]


def _unused(count: int) -> Layout:
    return [None] * count


def _numbers(default: float | None, *names: str) -> Layout:
    return [Field(name, float, default) for name in names]


def _winding(k: int) -> Layout:
    return [
        Field(f"WINDV{k}", float, None),
        *_numbers(0.0, f"NOMV{k}", f"ANG{k}", f"RATA{k}"),
        *_unused(2),
        Field(f"COD{k}", int, 0),
        *_unused(6),
        Field(f"TAB{k}", int, 0),
        *_unused(3),
    ]


def _impedance(pair: str) -> Layout:
    return [Field(f"R{pair}", float, 0.0), *_numbers(None, f"X{pair}", f"SBASE{pair}")]


SHUNT_BLOCKS = range(1, 9)
CORRECTION_POINTS = range(1, 12)

_I, _J = Field("I", int), Field("J", int)
_ID, _CKT = Field("ID", str, "1"), Field("CKT", str, "1")
_STATUS = Field("STATUS", int, 1)
_OWNERS = _unused(8)

HEADER: Layout = [Field("IC", int, 0), Field("SBASE", float, 100.0), Field("REV", int, None)]
_BUS: Layout = [
    *(_I, Field("NAME", str, ""), Field("BASKV", float, 0.0), Field("IDE", int, 1)),
    *_unused(5),
    *(Field("NVHI", float, 1.1), Field("NVLO", float, 0.9)),
    *_unused(2),
]
_LOAD: Layout = [
    *(_I, _ID, _STATUS, None, None),
    *_numbers(0.0, "PL", "QL", "IP", "IQ", "YP", "YQ"),
    *_unused(3),
]
_GENERATOR: Layout = [
    *(_I, _ID, *_numbers(0.0, "PG", "QG")),
    *(Field("QT", float, 9999.0), Field("QB", float, -9999.0)),
    *_unused(8),
    *(_STATUS, None, Field("PT", float, 9999.0), Field("PB", float, -9999.0)),
    *(*_OWNERS, Field("WMOD", int, 0), None),
]
_BRANCH: Layout = [
    *(_I, _J, _CKT, Field("R", float, 0.0), Field("X", float)),
    *(*_numbers(0.0, "B", "RATEA"), None, None),
    *_numbers(0.0, "GI", "BI", "GJ", "BJ"),
    *(_STATUS, None, None, *_OWNERS),
]
_TRANSFORMER: Layout = [
    *(_I, _J, Field("K", int, 0), _CKT),
    *(Field(code, int, 1) for code in ("CW", "CZ", "CM")),
    *_numbers(0.0, "MAG1", "MAG2"),
    *(None, None, _STATUS, *_OWNERS, None),
]
_IMPEDANCES: Layout = [*_impedance("12"), *_impedance("23"), *_impedance("31"), None, None]
_CORRECTION: Layout = [
    _I,
    *(field for k in CORRECTION_POINTS for field in _numbers(0.0, f"T{k}", f"F{k}")),
]
_SWITCHED_SHUNT: Layout = [
    *(_I, None, None, _STATUS, *_unused(5), Field("BINIT", float, 0.0)),
    *(f for k in SHUNT_BLOCKS for f in (Field(f"N{k}", int, 0), Field(f"B{k}", float, 0.0))),
]

# In the file's order, with a layout for each line of a record. Even an unused layout shows up
# records that a missing terminator has pushed into the wrong section.
SECTIONS: dict[str, list[Layout]] = {
    "bus": [_BUS],
    "load": [_LOAD],
    "fixed shunt": [[_I, _ID, _STATUS, *_numbers(0.0, "GL", "BL")]],
    "generator": [_GENERATOR],
    "branch": [_BRANCH],
    "transformer": [_TRANSFORMER, _IMPEDANCES, _winding(1), _winding(2), _winding(3)],
    "area": [_unused(5)],
    "two-terminal DC line": [],
    "VSC DC line": [],
    "impedance correction": [_CORRECTION],
    "multi-terminal DC line": [],
    "multi-section line": [_unused(13)],
    "zone": [_unused(2)],
    "inter-area transfer": [_unused(4)],
    "owner": [_unused(2)],
    "FACTS device": [],
    "switched shunt": [_SWITCHED_SHUNT],
    "GNE device": [],
    "induction machine": [],
}

# Where a record says whether it is active: its line, its field, and that field's default.
UNMODELLED = {
    "two-terminal DC line": (0, 1, 0),
    "VSC DC line": (0, 1, 1),
    "multi-terminal DC line": (0, 4, 0),
    "FACTS device": (0, 3, 1),
    "GNE device": (1, 0, 1),
    "induction machine": (0, 2, 1),
}
