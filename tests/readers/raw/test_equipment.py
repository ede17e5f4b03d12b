"""What a RAW file's records mean outside a GOC2 scenario."""

from math import inf

import pytest
from case_files import SCENARIO, assert_same, swap, write_scenario
from raw_checks import network_of
from raw_files import GRID, OFFERS, SUBSTATION, assumed, raw_text, write_raw

from cppa import price, read_case
from cppa.case.outages import resolve_outages


@pytest.mark.parametrize(("transformers", "lines"), [(0, 0), (0, 1), (1, -1)])
def test_the_header_says_which_ratings_limit_current(transformers, lines, read_ring):
    case = read_ring(raw_text(header=f"0, 100.0, 33, {transformers}, {lines}"))
    assert case.branches["limits_current"].to_list() == [lines > 0] * 4 + [transformers > 0]


@pytest.mark.parametrize(
    ("code", "table", "factor"),
    [
        (0, "7,-10,1,10,2", 1.6),  # at the angle, 2°
        (1, "7,0.5,1,2.5,2", 1.75),
        (-3, "7,0.5,1,1.5,2", 1.55),  # at the ratio, 1.05
    ],
)
def test_a_correction_tables_range_gives_its_axis(code, table, factor, read_ring):
    text = swap(raw_text(), GRID["impedance correction"][0], table)
    case = read_ring(swap(text, "68.0,1,4", f"68.0,{code},4"))
    assert case.branches["x"][-1] == pytest.approx(0.08 * factor)


def test_a_complex_correction_factor(read_ring):
    case = read_ring(swap(raw_text(35), "1.1,1.2,0.0", "1.1,1.2,0.4"))
    impedance = complex(*case.branches.select("r", "x").row(-1))
    assert impedance == pytest.approx((0.002 + 0.08j) * (1.1 + 0.3j))


@pytest.mark.parametrize("record", ["3,0,0,1,1,1,0,100,'',10,5,10", "3,1,0,1,1,1,0,100,'',10"])
def test_a_shunt_that_is_locked_or_has_no_blocks_stays(record, read_ring):
    shunts = read_ring(raw_text(switched_shunt=[record])).shunts.filter("switched", bus=3)
    assert shunts.select("b", "b_min", "b_max").rows() == [(10, 10, 10)]


def test_a_scenario_keeps_the_competitions_rules(tmp_path, demo):
    text = swap(SCENARIO["raw"], "33, 0, 0", "33, 1, 0")
    locked = swap(text, "9, 1, 0, 1, 1.05", "9, 0, 0, 1, 1.05")
    assert_same(read_case(write_scenario(tmp_path, raw=locked)), demo)


def test_repeated_ids_are_kept_and_renamed(read_ring):
    again = ["3,2,'1',0.0,0.7", "2,3,'1',0.0,0.9"]
    case = read_ring(raw_text(branch=again, load=["3,'1',1,2,7,8.0"]))
    renamed = case.branches.select("circuit", "x").rows()[4:6]
    assert renamed == [("3", 0.7), ("4", 0.9)]
    assert resolve_outages(case, ["2-3-3"]) == ["3-2-3"]
    assert case.loads.filter(bus=3).select("id", "p").rows() == [("1", 130), ("2", 8)]
    assert assumed(case, "3-2-1 to 3-2-3") and assumed(case, "'1' at bus 3 to '2'")


def test_a_line_from_a_bus_to_itself_leaves_its_charging(read_ring, ring):
    case = read_ring(raw_text(branch=["2,2,'1',0.0,0.1,0.04"]))
    assert case.branches.equals(ring.branches)
    assert case.shunts.filter(bus=2)["b"].to_list() == [4]


def test_a_ratio_of_zero_is_nominal(read_ring):
    assert read_ring(swap(raw_text(), "1.05,0.0,2.0", "0,0.0,2.0")).branches["tap"][-1] == 1


def unit(label, output, most, least, status=1, reactive="10,-10"):
    return f"2,'{label}',{output},0,{reactive},1,0,100,0,1,0,0,1,{status},100,{most},{least}"


@pytest.mark.parametrize(
    ("record", "row", "limits"),
    [
        (unit("P", -20, 0, -50), "", (-20, -20)),
        (unit("P", -9, -9, 0), "", (-9, -9)),
        (unit("P", 25, 0, 0), "", (25, 25)),
        (unit("P", -20, 0, -50), "2,P,offer,0,60", (0, 0)),
        (unit("P", 25, 0, 0), "2,P,offer,70,60", (0, 70)),
        (unit("P", 0, 0, 0), "2,P,offer,70,60", (0, 0)),
    ],
)
def test_units_with_no_maximum(record, row, limits, read_ring):
    case = read_ring(raw_text(generator=[record]), OFFERS + row)
    assert case.generators.select("p_min", "p_max").row(-1) == limits
    assert assumed(case, "gen-2-P") or limits == (0, 0)


@pytest.mark.parametrize(("bid", "pumped"), [(60, 50), (20, 0)])
def test_a_pump_runs_when_its_bid_is_above_the_price(bid, pumped, read_ring):
    case = read_ring(raw_text(generator=[unit("P", 0, 0, -50)]), f"{OFFERS}2,P,bid,50,{bid}")
    result = price(case, model="dc")
    assert result.prices["price_p"].to_list() == pytest.approx([10, 30, 50, 50])
    assert result.dispatch.filter(id="P")["p"].item() == pytest.approx(-pumped, abs=1e-4)


def test_stale_limits_matter_only_with_an_offer(read_ring, refuse_ring):
    text = raw_text(generator=[unit("X", 0, 10, 40, status=0, reactive="-5,5")])
    assert not read_ring(text).generators["was_on"][-1]
    message = refuse_ring(text, OFFERS + "2,X,offer,50,9")
    assert "gen-2-X: its minimum PB 40 is above" in message and "q_min 5 is above" in message


def test_what_is_simplified_about_a_unit_is_listed(read_ring):
    text = swap(raw_text(), "320.0,0.0,0.2,0.0,0.0", "320.0,0.0,0.2,0.0,0.15")
    case = read_ring(swap(text, "'SOUTH',230.0,2", "'SOUTH',230.0,1"))
    step_up, on_load_bus = (line for line in case.assumptions if "gen-" in line)
    assert "step-up transformer" in step_up and step_up.endswith("gen-1-1")
    assert "type 1" in on_load_bus and on_load_bus.endswith("gen-2-1")


def test_distributed_generation_and_induction_machines(read_ring):
    loads = [f"2,'{on}',1,1,6,10,3,0,0,0,0,1,1,0,4,1,{on}" for on in (0, 1)]
    case = read_ring(raw_text(34, load=loads, induction=["4,'M',1,1,2,2,7,1,1,1,5.0,0,2,4.0"]))
    expected = [("0", 10, 3), ("1", 6, 2), ("machine M", 4, 2)]
    assert case.loads.select("id", "p", "q").rows()[2:] == expected
    assert assumed(case, "distributed generation") and assumed(case, "induction machine")


def test_an_active_gne_device_is_refused_by_name(refuse_ring):
    text = raw_text(gne=["'BOX','MODEL',1,4,2,0,0", "1,1,4", "0,1.5"])
    assert "GNE device 'BOX' is active" in refuse_ring(text)


def test_switching_devices_are_branches(read_ring):
    devices = [f"1,4,'@{status}',0.0002,50{',0' * 11},{status}" for status in (0, 1, 2)]
    case = read_ring(raw_text(34, switching_device=devices))
    found = case.branches.filter(from_bus=1, to_bus=4).select("in_service", "x", "rating")
    assert found.rows() == [(False, 0.0002, 50), (True, 0.0002, 50), (True, 0.0002, 50)]


def test_a_substation_with_closed_switches_only_gives_coordinates(read_ring, ring):
    case = read_ring(raw_text(35, substation=SUBSTATION))
    assert case.branches.equals(read_ring(raw_text(35)).branches) and case.loads.equals(ring.loads)
    assert case.sites.drop_nulls().rows() == [(3, "2", "7", 230, -3.25, 48.5)]


def test_an_open_coupler_splits_its_bus(read_ring):
    case = read_ring(swap(raw_text(35, substation=SUBSTATION), "'COUPLER',2,1", "'COUPLER',2,0"))
    assert case.loads["bus"].to_list() == [8, 4]
    ends = [(1, 2), (1, 8), (2, 3), (2, 3), (3, 4)]
    assert case.branches.select("from_bus", "to_bus").rows() == ends
    assert case.sites.row(-1) == (8, "2", "7", 230, -3.25, 48.5)
    assert assumed(case, "8 is a part of 3")


def test_a_load_behind_an_open_breaker_is_said_to_be_left_out(read_ring):
    case = read_ring(swap(raw_text(35, substation=SUBSTATION), "'BREAKER',2,1", "'BREAKER',2,0"))
    assert assumed(case, "130 MW of demand is left out")


def test_a_closed_switch_joins_two_buses(read_ring):
    station = ["1,'BOTH'", "1,'A',1,1", "2,'B',2,1", "0", "1,2,'1','',2,1", "0", "0"]
    branches = read_ring(raw_text(35, substation=station)).branches.filter(x=0)
    assert branches.select("from_bus", "to_bus", "in_service", "rating").rows() == [
        (1, 2, True, inf)
    ]


@pytest.mark.parametrize("section", ["transformer", "branch"])
def test_a_file_without_one_kind_of_branch(section, tmp_path):
    text = swap(raw_text(), "\n".join(GRID[section]) + "\n", "")
    network = network_of(write_raw(tmp_path, text)[0])
    assert network.branches.height == {"transformer": 4, "branch": 1}[section]


def test_the_emergency_rating_is_rating_c(read_ring):
    case = read_ring(raw_text(branch=["1,4,'9',0.01,0.1,0,50,60,70,0,0,0,0,1"]))
    assert case.emergency_ratings.filter(circuit="9")["rating"].to_list() == [70]
