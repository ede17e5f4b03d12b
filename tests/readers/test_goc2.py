"""The JSON and CON files of a GOC2 scenario."""

import json

import pytest
from case_files import SCENARIO, assert_same, refusal, swap, write_scenario
from peer_reader import differences

from cppa import read_case

CON = SCENARIO["con"]


def market(part, place, **changes):
    data = json.loads(SCENARIO["json"])
    data[part][place].update(changes)
    return data


@pytest.mark.parametrize(
    ("place", "changes", "expected"),
    [
        (0, {"prumax": 100, "prdmax": 40}, (190, 225, True, False)),  # on at 200 MW
        (0, {"suqual": 1, "sdqual": 0}, (50, 300, True, False)),
        (3, {"prumax": 100, "prdmax": 0, "sdqual": 0}, (20, 45, False, True)),  # off, PB 20
        (3, {"suqual": 0}, (20, 100, False, False)),
    ],
)
def test_units_ramp_for_a_quarter_of_an_hour(place, changes, expected, tmp_path):
    case = read_case(write_scenario(tmp_path, json=market("generators", place, **changes)))
    assert case.generators.select("p_min", "p_max", "was_on", "may_switch").row(place) == expected


def test_loads_ramp_too(tmp_path):
    case = read_case(write_scenario(tmp_path, json=market("loads", 0, prumax=10, prdmax=20)))
    assert case.loads.select("t_min", "t_max").rows()[:2] == [(0.9, 1.05), (0.5, 1.1)]


def test_a_unit_that_cannot_reach_its_range_must_be_free_to_stop(tmp_path):
    raw = swap(SCENARIO["raw"], "1, '1', 200.0", "1, '1', 500.0")
    assert "gen-1-1: p_min 350 is above" in refusal(write_scenario(tmp_path, raw=raw))
    case = read_case(write_scenario(tmp_path, raw=raw, json=market("generators", 0, sdqual=1)))
    assert case.generators["p_min"][0] > case.generators["p_max"][0]


@pytest.mark.parametrize("spelling", ["1", "1.0", '"1 "', "\"'1'\""])
def test_ids_in_the_json(spelling, tmp_path, demo):
    text = SCENARIO["json"].replace('"id": "1"', f'"id": {spelling}')
    assert_same(read_case(write_scenario(tmp_path, json=text)), demo)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"tmin": 1.2}, "tmin 1.2 is above tmax 1.1"),
        ({"tmin": 1.05, "prumax": 0}, "ramp limits"),
        ({"tmax": float("nan")}, "tmax is nan"),
        ({"prumax": None}, "prumax is missing"),
        ({"bus": 4}, "duplicate"),
        ({"id": "7"}, "not in the RAW file"),
        ({"cblocks": []}, "short of its range"),
        ({"cblocks": [{"pmax": -1, "c": 1}]}, "cannot be negative"),
    ],
)
def test_bad_bids(changes, cause, tmp_path):
    assert cause in refusal(write_scenario(tmp_path, json=market("loads", 0, **changes)))


def test_a_repeated_key_is_refused(tmp_path):
    text = swap(SCENARIO["json"], '"tmin"', '"tmax": 2, "tmin"')
    assert "'tmax' is given twice" in refusal(write_scenario(tmp_path, json=text))


@pytest.mark.parametrize(
    "con",
    [
        swap(CON, "BUS 2 TO BUS 4", "BUS 4 TO BUS 2"),
        "\n".join(line if "CONT" in line else line.lower() for line in CON.splitlines()),
        CON.replace("CIRCUIT 1", "CKT '1 '").replace("UNIT 1", 'MACHINE\t"1"'),
        "COM made by hand\n" + CON.replace("\n", " /* why\n").replace("UNIT_2", "'UNIT_2'"),
    ],
)
def test_forms_of_contingency(con, tmp_path, demo):
    assert_same(read_case(write_scenario(tmp_path, con=con)), demo)


def test_several_events_and_no_file(tmp_path, demo):
    events = demo.contingencies.filter(name="TOWN_BLACKOUT")["outage"]
    assert events.to_list() == ["6-7-1", "5-9-1", "gen-8-1"]
    assert read_case(write_scenario(tmp_path, con=None)).contingencies.is_empty()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("CIRCUIT 1", "CIRCUIT 3", "the nearest are 1-3-1, 1-3-2"),
        ("END\nCONT", "CONT", "LINE_1_3_1 has no END"),
        ("UNIT_5", "UNIT_2", "taken"),
        ("END\nEND", "END", "cut off"),
    ],
)
def test_bad_contingencies(old, new, cause, tmp_path):
    assert cause in refusal(write_scenario(tmp_path, con=swap(CON, old, new)))


def test_public_scenarios(goc2_data):
    assert "bus 2: duplicate" in refusal(goc2_data / "ieee14/scenario_4")
    for folder, corrected in (
        ("ieee14/scenario_5", ["branches.x"]),
        ("C2FEN00617/scenario_005", ["branches.r", "branches.x"]),
        ("C2S6N02045/scenario_001", ["branches.r", "branches.x"]),
    ):  # powerio leaves out impedance correction
        case = read_case(goc2_data / folder)
        assert differences(case, goc2_data / folder / "case.raw") == corrected
