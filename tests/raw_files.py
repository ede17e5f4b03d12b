"""One small grid of our own, written out by hand in each RAW revision."""

from case_files import write

from cppa import read_case

OFFERS = "bus,id,side,MW,price\n1,1,offer,300,10\n2,1,offer,300,30\n"

# The records of revision 33. Every figure differs from its neighbours, so a shifted field shows.
GRID = {
    "bus": [
        "1,'NORTH',230.0,3,1,5,1,1.02,0.0",
        "2,'SOUTH',230.0,2,1,6,1,1.01,-1.0",
        "3,'TOWN',230.0,1,2,7,1,0.99,-3.0",
        "4,'MILL',115.0,1,2,7,1,0.98,-5.0",
    ],
    "load": ["3,'1',1,2,7,130.0,30.0,0.0,0.0,0.0,0.0,1", "4,'1',1,2,7,20.0,4.0,0.0,0.0,0.0,0.0,1"],
    "fixed shunt": ["3,'1',1,0.5,12.0"],
    "generator": [
        "1,'1',90.0,8.0,200.0,-150.0,1.02,0,320.0,0.0,0.2,0.0,0.0,1.0,1,100.0,300.0,0.0",
        "2,'1',62.0,9.0,180.0,-120.0,1.01,0,310.0,0.0,0.2,0.0,0.0,1.0,1,100.0,300.0,5.0",
    ],
    "branch": [
        "1,2,'1',0.01,0.1,0.02,0.0,0.0,0.0,0.0,0.0,0.0,0.0,1",
        "1,-3,'1',0.01,0.1,0.03,80.0,85.0,90.0,0.001,0.002,0.003,0.004,1",
        "2,3,'1',0.01,0.1,0.04,0.0,0.0,0.0,0.0,0.0,0.0,0.0,1",
        "2,3,'2',0.02,0.3,0.05,70.0,75.0,78.0,0.0,0.0,0.0,0.0,0",
    ],
    "transformer": [
        "3,4,0,'T',1,1,1,0.0,-0.006,2,'STEP',1",
        "0.002,0.08,100.0",
        "1.05,0.0,2.0,60.0,65.0,68.0,1,4,1.1,0.9,1.05,0.95,33,7,0.0,0.0",
        "1.0,0.0",
    ],
    "area": ["1,1,0.0,10.0,'HILLS'", "2,0,0.0,10.0,'COAST'"],
    "impedance correction": ["7,0.9,0.8,1.1,1.2"],
    "zone": ["5,'FIVE'"],
    "owner": ["1,'US'"],
    "switched shunt": ["4,1,0,1,1.05,0.95,0,100.0,'',6.0,2,-4.0,3,6.0"],
}
TWO_TERMINAL = [
    "'POLE',1,5.0,100.0,250.0,0.0,0.0,0.0,'I',0.0,20,1.0",
    "1,2,25.0,5.0,0.0,10.0,230.0,0.43,1.0,1.5,0.51,0.00625",
    "3,2,25.0,15.0,0.0,10.0,230.0,0.44,1.0,1.5,0.51,0.00625",
]
VSC = [
    "'CABLE',1,2.0",
    "3,2,2,40.0,0.8,100.0,0.5,0.0,0.0,0.0,1.0,30.0,-20.0",
    "1,1,1,100.0,1.0,50.0,0.0,200.0,0.0,0.0,1.0,35.0,-25.0",
]
MULTI_TERMINAL = [
    "'WEB',3,3,2,1,3,0.0,0",
    "1,1,20.0,15.0,0.0,0.0,230.0,1.0,1.0,1.5,0.51,0.00625,102.0",
    "2,1,20.0,15.0,0.0,0.0,230.0,1.0,1.0,1.5,0.51,0.00625,-19.8",
    "3,1,20.0,15.0,0.0,0.0,230.0,1.0,1.0,1.5,0.51,0.00625,100.0",
    *("11,1", "12,2", "13,3"),
    *("11,13,'1',1,2.0", "12,-13,'1',1,5.0"),
]
# Bus 3 has two busbars, nodes 1 and 2. The load and the line from bus 1 are on the second.
SUBSTATION = [
    "1,'TOWN',48.5,-3.25,0.1",
    *("1,'A',3,1", "2,'B',3,1", "3,'FEEDER',3,1", "0"),
    *("1,2,'1','COUPLER',2,1,1,0.0001", "2,3,'1','BREAKER',2,1,1,0.0001", "0"),
    *("3,3,'L','1'", "3,2,'B',1,'1'", "3,1,'B',2,'1'", "3,1,'2',4,'T'", "3,1,'F','1'", "0"),
]

_START = "bus, load, fixed shunt, generator, branch"
_LATER = "impedance correction, multi-terminal, multi-section, zone, transfer, owner, facts"
_MIDDLE = "transformer, area, two-terminal, vsc"
_ORDER = {
    23: f"bus, generator, branch, adjustment, area, two-terminal, switched shunt, {_LATER}",
    30: f"bus, load, generator, branch, {_MIDDLE}, switched shunt, {_LATER}",
    31: f"{_START}, {_MIDDLE}, {_LATER}, switched shunt",
    33: f"{_START}, {_MIDDLE}, {_LATER}, switched shunt, gne, induction",
    35: f"options, {_START}, switching device, {_MIDDLE}, {_LATER}, switched shunt, gne, "
    "induction, substation",
}
_NINE_MORE_RATINGS = ",".join(["11.0"] * 9)
_SINCE_34 = {
    "options": ["GENERAL, THRSHZ=0.0001, PQBRAK=0.7", 'RATING, 1, "RATE1 ", "NORMAL"'],
    "bus": ["@! I,'NAME', BASKV", *GRID["bus"]],
    "branch": [
        f"1,2,'1',0.01,0.1,0.02,'',0.0,0.0,0.0,{_NINE_MORE_RATINGS},0.0,0.0,0.0,0.0,1",
        f"1,3,'1',0.01,0.1,0.03,'A, B',80.0,85.0,90.0,{_NINE_MORE_RATINGS},0.001,0.002,0.003,0.004",
        f"2,3,'1',0.01,0.1,0.04,'',0.0,0.0,0.0,{_NINE_MORE_RATINGS},0.0,0.0,0.0,0.0,1",
        f"2,3,'2',0.02,0.3,0.05,'',70.0,75.0,78.0,{_NINE_MORE_RATINGS},0.0,0.0,0.0,0.0,0",
    ],
    "impedance correction": [
        "7,0.6,0.2,0.0,0.65,0.3,0.0,0.7,0.4,0.0,0.75,0.5,0.0,0.8,0.6,0.0,0.9,0.8,0.0",
        "1.1,1.2,0.0,0.0,0.0,0.0",
    ],
}
_UNTIL_30 = {
    "bus": [
        "1,'NORTH',230.0,3,0.0,0.0,1,5,1.02,0.0,1",
        "2,'SOUTH',230.0,2,0.0,0.0,1,6,1.01,-1.0,1",
        "3,'TOWN',230.0,1,0.5,12.0,2,7,0.99,-3.0,1",
        "4,'MILL',115.0,1,0.0,0.0,2,7,0.98,-5.0,1",
    ]
}
_SHUNT_OF_30 = {"switched shunt": ["4,1,1.05,0.95,0,100.0,'',6.0,2,-4.0,3,6.0"]}


def _winding(control):
    first = f"1.05,0.0,2.0,60.0,65.0,68.0,{_NINE_MORE_RATINGS},{control},1.1,0.9,1.05,0.95,33,7"
    return {"transformer": [*GRID["transformer"][:2], first, "1.0,0.0"]}


_CHANGES = {
    23: {
        "bus": [
            "1,3,0.0,0.0,0.0,0.0,1,1.02,0.0,'NORTH',230.0,5",
            "2,2,0.0,0.0,0.0,0.0,1,1.01,-1.0,'SOUTH',230.0,6",
            "3,1,130.0,30.0,0.5,12.0,2,0.99,-3.0,'TOWN',230.0,7",
            "4,1,20.0,4.0,0.0,0.0,2,0.98,-5.0,'MILL',115.0,7",
        ],
        "branch": [
            "1,2,'1',0.01,0.1,0.02,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,1",
            "3,4,'T',0.002,0.08,-0.006,60.0,65.0,68.0,1.05,2.0,0.0,0.0,0.0,0.0,1",
            "1,-3,'1',0.01,0.1,0.03,80.0,85.0,90.0,0.0,0.0,0.001,0.002,0.003,0.004,1",
            "2,3,'1',0.01,0.1,0.04,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,1",
            "2,3,'2',0.02,0.3,0.05,70.0,75.0,78.0,0.0,0.0,0.0,0.0,0.0,0.0,0",
        ],
        "adjustment": ["3,4,'T',4,1.1,0.9,1.05,0.95,0.00625,7,1,0.0,0.0"],
        "switched shunt": ["4,1,1.05,0.95,0,6.0,2,-4.0,3,6.0"],
    },
    29: _UNTIL_30 | {"switched shunt": ["4,1,1.05,0.95,0,'',6.0,2,-4.0,3,6.0"]},
    30: _UNTIL_30 | _SHUNT_OF_30,
    31: _SHUNT_OF_30,
    34: _SINCE_34 | _winding("1,4"),
    35: _SINCE_34
    | _winding("1,4,0")
    | {
        "generator": [
            "1,'1',90.0,8.0,200.0,-150.0,1.02,0,0,320.0,0.0,0.2,0.0,0.0,1.0,1,100.0,300.0,0.0",
            "2,'1',62.0,9.0,180.0,-120.0,1.01,0,0,310.0,0.0,0.2,0.0,0.0,1.0,1,100.0,300.0,5.0",
        ],
        "switched shunt": ["4,'1',1,0,1,1.05,0.95,0,0,100.0,'',6.0,1,2,-4.0,0,9,9.0,1,3,6.0"],
    },
}


def raw_text(revision=33, header=None, **added):
    """The grid in this revision, with lines added to the sections named, `_` for `-` or a blank."""
    records = GRID | _CHANGES.get(revision, {})
    lines = [header or f"0, 100.0, {revision}", "A ring with a mill", "made up for the tests"]
    for section in _ORDER[min(known for known in _ORDER if known >= revision)].split(", "):
        lines += records.get(section, [])
        lines += added.pop(section.replace("-", "_").replace(" ", "_"), [])
        lines.append(f"0 / end of {section}")
    assert not added
    return "\n".join([*lines, "Q", ""])


def write_raw(folder, text, bids=OFFERS, con=None):
    """The paths of a RAW file and of its bids, as `read_case` takes them."""
    if con is not None:
        write(folder / "ring.con", con)
    return write(folder / "ring.raw", text), write(folder / "bids.csv", bids)


def read_raw_text(folder, text, bids=OFFERS, con=None):
    """The case that these files give."""
    return read_case(*write_raw(folder, text, bids, con))


def assumed(case, words):
    """Whether one of the case's assumptions has these words."""
    return any(words in assumption for assumption in case.assumptions)
