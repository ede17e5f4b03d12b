"""PSS/E RAW: how it may be written, and what its records mean."""

import re
from math import inf

import numpy as np
import pytest
from case_files import SCENARIO, assert_same, refusal, swap, write_scenario
from peer_reader import differences

from cppa import read_case
from cppa.case.outages import resolve_outages

RAW = SCENARIO["raw"]
TITLES = "\n".join(RAW.splitlines()[1:3])
TRANSFORMER = re.search(r"6, 7, 0, '1'.*\n.*\n.*\n.*\n", RAW)[0]
SAME = {
    "double quotes": RAW.replace("'", '"'),
    "blanks as separators": RAW.replace(",", " "),
    "no blanks": RAW.replace(", ", ","),
    "comments": RAW.replace("\n", " / it's a 'note', 1, 2\n"),
    "empty fields": RAW.replace(" 0.0,", ","),
    "omitted fields": re.sub(r"(, 0\.0){4}, 1, 1, 0.*", "", RAW).replace("\n1.0, 0.0\n", "\n1\n"),
    "trailing commas": RAW.replace("\n", ",,\n"),
    "no Q": RAW.removesuffix("Q\n"),
    "no last sections": RAW.partition("0 / end of GNE")[0],
    "early Q": RAW.partition("0 / end of switched")[0] + "q",
    "bare terminators": re.sub(r"0 / end.*", " 0", RAW),
    "misleading terminators": re.sub(r"0 / end.*", "0/BEGIN BUS DATA", RAW),
    "titles like terminators": swap(RAW, TITLES, "0 / first\nQ"),
    "a title like a bus": swap(RAW, TITLES, "\n2024 'peak' 1 1"),
    "padded ids": RAW.replace("'1'", "'1 '").replace("'2'", "' 2'"),
    "bare ids": RAW.replace("'1'", "1"),
    "metered end": swap(RAW, "1, 2, '1'", "1, -2, '1'"),
    "fortran exponent": swap(RAW, "0.004,", "4.0D-3,"),
}


def added(section, *lines, to=RAW):
    closing = f"0 / end of {section} data"
    return swap(to, closing, "\n".join([*lines, closing]))


@pytest.fixture
def read(tmp_path):
    return lambda raw, **others: read_case(write_scenario(tmp_path, raw=raw, **others))


@pytest.mark.parametrize("raw", SAME.values(), ids=SAME)
def test_forms_that_mean_the_same(raw, read, demo):
    assert_same(read(raw), demo)


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("'A, B/C 1'", "A, B/C 1"),
        ("'O'HARE'", "O'HARE"),
        ("'O''HARE'", "O'HARE"),
        ("'FARMERS' MKT'", "FARMERS' MKT"),
        ('"KING\'S, 2"', "KING'S, 2"),
    ],
)
def test_names(written, name, read, demo):
    buses = read(swap(RAW, "'RIDGE'", written)).buses
    assert buses["name"][0] == name
    assert buses.drop("name").equals(demo.buses.drop("name"))


def test_the_demo_agrees_with_an_independent_reader(demo, tmp_path):
    signposted = swap(RAW, "end of FACTS data", "END OF FACTS DATA, BEGIN SWITCHED SHUNT DATA")
    assert differences(demo, write_scenario(tmp_path, raw=signposted) / "case.raw") == []
    assert demo.branches["limits_current"].to_list() == [True] * 12 + [False] * 2


def test_defaults_and_line_end_shunts(read):
    lines = "1, 11,, , 0.3", "2, 11, 'a', 0, 0.3, 0, 0, 0, 0, 0.01, 0.02, 0.03, 0.04, 0"
    case = read(added("branch", *lines, to=added("bus", "11")))
    assert case.buses.row(-1) == (11, "", True, False, False, 0.9, 1.1)
    columns = "circuit", "in_service", "rating", "g_from", "b_from", "g_to", "b_to"
    assert case.branches.filter(to_bus=11).select(columns).rows() == [
        ("1", True, inf, 0, 0, 0, 0),
        ("A", False, inf, 0.01, 0.02, 0.03, 0.04),
    ]


def test_current_and_admittance_loads(read):
    case = read(swap(RAW, "50.0, 12.0, 0.0, 0.0, 0.0, 0.0", "40, 10, 10, 2, 7, -3"))
    assert case.loads.select("p", "q").row(0) == (50, 12)
    assert case.shunts.filter(bus=3).select("g", "b").rows() == [(7, -3)]
    assert "constant-current" in case.assumptions[0]


def test_a_switched_shunts_range_ends_at_its_first_empty_block(read):
    shunt = read(swap(RAW, "10.0, 3, 10.0", "-5, 2, -5, 3, 10, 0, 0, 9, 9")).shunts.filter(
        "switched"
    )
    assert shunt.select("b", "b_min", "b_max").rows() == [(-5, -10, 30)]


def admittance(branch):
    """The two-port of one of our branches."""
    y, ratio = (
        1 / complex(branch["r"], branch["x"]),
        branch["tap"] * np.exp(1j * np.radians(branch["shift"])),
    )
    shunt = complex(branch["g_from"], branch["b_from"])
    return np.array([[y / abs(ratio) ** 2 + shunt, -y / ratio.conjugate()], [-y / ratio, y]])


# One transformer, 230/115 kV buses, windings at 241.5 and 112.7 kV, written in each of the codes.
@pytest.mark.parametrize(
    ("codes", "impedance", "first", "second"),
    [
        ("1, 1, 1, 0.003, -0.004", "0.03, 0.04", "1.05, 0", "0.98"),
        ("2, 1, 1, 0.003, -0.004", "0.03, 0.04", "241.5, 0", "112.7"),
        ("3, 1, 1, 0.003, -0.004", "0.03, 0.04", "1, 241.5", "0.98, 0"),
        ("1, 2, 1, 0.003, -0.004", "0.015, 0.02, 50", "1.05, 0", "0.98"),
        ("1, 3, 2, 300000, 0.01", "750000, 0.025, 50", "1.05, 0", "0.98"),
        ("3, 1, 2, 1200000, 0.02", "0.03, 0.04", "0.525, 460", "1, 112.7"),
    ],
)
def test_transformer_codes(codes, impedance, first, second, read):
    record = f"6, 7, 0, '1', {codes}\n{impedance}\n{first}, 30\n{second}\n"
    branch = read(swap(RAW, TRANSFORMER, record)).branches.filter(from_bus=6, to_bus=7)
    ratios = np.diag([1 / (1.05 * np.exp(1j * np.pi / 6)), 1 / 0.98])
    expected = ratios.conj() @ np.array([[1, -1], [-1, 1]]) @ ratios / (0.03 + 0.04j)
    expected[0, 0] += 0.003 - 0.004j
    assert admittance(branch.row(0, named=True)) == pytest.approx(expected)


@pytest.mark.parametrize(("status", "out"), [(1, None), (2, 7), (3, 8), (4, 6)])
def test_three_windings(status, out, read):
    record = (
        f"6, 7, 8, 'T', 1, 2, 1, 0, -0.01, 2, '', {status}\n0 0.3 100 0 0.25 50 0 0.8 200",
        *("1.01, 0, 0, 90", "1.02, 0, 0, 60", "1.03, 0, 0, 0"),
    )
    con = "CONTINGENCY T\nOPEN BRANCH FROM BUS 7 TO BUS 6 TO BUS 8 CIRCUIT T\nEND\nEND"
    case = read(added("transformer", *record), con=con)
    assert case.buses.filter("internal")["bus"].to_list() == [11]
    legs = case.branches.filter(to_bus=11)
    assert legs["x"].to_list() == pytest.approx([0.1, 0.2, 0.3])
    assert legs.select("tap", "rating", "b_from").rows() == [
        (1.01, 90, -0.01),
        (1.02, 60, 0),
        (1.03, inf, 0),
    ]
    assert legs["in_service"].to_list() == [bus != out for bus in (6, 7, 8)]
    assert resolve_outages(case, ["T"]) == ["6-11-T", "7-11-T", "8-11-T"]


@pytest.mark.parametrize(("code", "factor"), [(1, 1.25), (-3, 2.5), (0, 1)])
def test_impedance_correction(code, factor, read):
    record = f"6, 7, 0\n0.01, 0.1\n1.25, 0, 6, 0, 0, 0, {code}, 0, 1, 1, 1, 1, 33, 4\n1\n"
    table = "4, 1, 1, 2, 2, 10, 3, 0, 0"
    case = read(added("impedance correction", table, to=swap(RAW, TRANSFORMER, record)))
    found = case.branches.filter(from_bus=6, to_bus=7).select("r", "x").row(0)
    assert found == pytest.approx((0.01 * factor, 0.1 * factor))
    assert any("not applied" in line for line in case.assumptions) == (code == 0)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("100.0, 33", "100.0, 36", "cppa reads revisions 23 and 29 to 35"),
        ("0, 100.0, 33", "1, 0.0, 33", "SBASE is 0"),
        ("0 / end of load data\n", "", "line 24: 28 fields"),
        ("0 / end of FACTS data\n", "", "a section's closing 0?"),
        ("0 / end of FACTS data\n", "0\n0\n", "a 0 too many"),
        ("0 / end of FACTS data\n", "0\n0\n0\n", "a 0 too many"),
        ("0 / end of owner data\n0 / end of FACTS data\n", "", "where owner data has 2"),
        ("0.004, 0.04,", "0.004, ,", "line 31: branch field X is missing"),
        ("0, 0, 1.1, 0.9, 1.1, 0.9, 33, 0", "1,,,,,,, 9", "no impedance correction table 9"),
        ("\n0.99, 0.0", "\n0, 0.0", "winding 1 has no ratio"),
    ],
)
def test_refusals(old, new, cause, tmp_path):
    assert cause in refusal(write_scenario(tmp_path, raw=swap(RAW, old, new)))


def test_all_problems_come_in_one_report(tmp_path):
    raw = added("load", "9, 'X', 1, 1, 1, 5", to=added("bus", "2, 'AGAIN'"))
    raw = swap(swap(raw, "2, 4, '1', 0.007", "2, 44, '1', NaN"), "300.0, 40.0", "30.0, 40.0")
    market = swap(SCENARIO["json"], '"pmax": 90.0', '"pmax": 9.0')
    message = refusal(write_scenario(tmp_path, raw=raw, json=market))
    for cause in (
        "case.raw: bus 2: duplicate",
        "there is no bus 44",
        "line 36: branch field R is 'NaN'",
        "gen-1-1: its minimum PB 40 is above",
        "case.json: load 'X' at bus 9: is in the RAW file but has no bid",
        "gen-2-1: its blocks cover 0 to 79 MW",
        "case.con: line 5: contingency LINE_2_4",
    ):
        assert cause in message
