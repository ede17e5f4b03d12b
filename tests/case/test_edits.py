"""What-if edits, against markets worked on paper and against laws of scaling."""

from dataclasses import replace
from math import inf, nan

import numpy as np
import polars as pl
import pytest
from case_files import DEMO, MATPOWER, assert_same, swap, write
from pydantic import ValidationError

import cppa
from cppa.case.edits import Edit, apply_edits
from cppa.case.tables import case_digest


@pytest.fixture(scope="module")
def demo():
    """A case with offer and bid blocks, ramp limits and start costs."""
    return cppa.read_case(DEMO)


@pytest.fixture(scope="module")
def triangle():
    """With equal reactances, its DC prices are 20, 30 and 40."""
    return cppa.make_case(
        buses={
            "bus": [1, 2, 3],
            "name": ["Dam", "Works", "Town"],
            "area": [1, 1, 2],
            "zone": ["North", "South", "South"],
        },
        branches={"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "rating": [None, 80, 500]},
        generators={"bus": [1, 2], "p_max": 200, "cost_p": [20, 30]},
        loads={"bus": [2, 3, 3], "id": ["solar", "a", "b"], "p": [-10, 100, 50], "q": [0, 20, 5]},
    )


@pytest.fixture(scope="module")
def mixed():
    """One bus with every kind of cost, and every kind of consumer."""
    return cppa.make_case(
        generators=[
            {"bus": 1, "p_max": 90, "cost_p": 12, "cost_p2": 0.2, "on_cost": 50},
            {"bus": 1, "p_min": 10, "p_max": 70, "p_origin": 10, "on_cost": 180},
            {"bus": 1, "p_max": 30, "cost_p": 5, "may_switch": 1, "was_on": 0, "start_cost": 90},
            {"bus": 1, "p_min": -40, "p_max": 0, "cost_p": 45, "cost_p2": 0.4, "on_cost": 7},
            {"bus": 1, "p_min": -20, "p_max": 0, "p_origin": -20, "on_cost": -700},
        ],
        loads={"bus": 1, "p": [60, -5, 30], "t_min": [1, 1, 0.2], "t_max": [1, 1, 1.5]},
        blocks={
            "kind": ["offer", "offer", "offer", "offer", "bid", "bid"],
            "bus": 1,
            "id": [2, 2, 5, 5, 3, 3],
            "width": [30, 30, 10, 10, 20, inf],
            "price": [15, 22, 20, 50, 80, 18],
        },
    )


def prices(case, **settings):
    return cppa.price(case, **{"model": "dc", **settings}).prices["price_p"].to_list()


def test_more_load_on_a_case_with_bids_keeps_power_factors_and_prices(demo):
    before = case_digest(demo)
    peak = demo.scale_load(1.1)
    assert case_digest(demo) == before
    for column in ("p", "q"):
        assert np.allclose(peak.loads[column], 1.1 * demo.loads[column])
    widening = np.where(demo.blocks["kind"] == "bid", 1.1, 1.0)
    assert np.allclose(peak.blocks["width"], demo.blocks["width"] * widening)
    assert peak.blocks["price"].equals(demo.blocks["price"])
    assert peak.assumptions == (
        *demo.assumptions,
        "edit: load scaled by 1.1 for the whole grid: 7 loads, from 410 to 451 MW",
    )


def test_doubled_load_is_as_if_every_consumer_had_a_twin(mixed):
    def with_twins(table, consumes):
        return pl.concat([table, table.filter(consumes).with_columns(pl.col("id") + "'")])

    twinned = replace(
        mixed,
        loads=with_twins(mixed.loads, True),
        generators=with_twins(mixed.generators, pl.col("p_max") == 0),
        blocks=with_twins(mixed.blocks, pl.col("id") != "2"),
    )
    scaled, expected = (cppa.price(case, model="dc") for case in (mixed.scale_load(2), twinned))
    assert scaled.welfare == pytest.approx(expected.welfare)
    assert cppa.distance(scaled.prices, expected.prices) < 1e-5
    assert cppa.distance(scaled.prices, cppa.price(mixed, model="dc").prices) > 1


def test_no_load_at_all_leaves_no_infinity_times_zero(mixed):
    idle = mixed.scale_load(0)
    assert idle.blocks.filter(kind="bid")["width"].to_list() == [0, 0]
    assert idle.generators["p_min"].to_list() == [0, 10, 0, 0, 0]


@pytest.mark.parametrize("rule", ["ch", "ip"])
def test_with_firm_load_prices_and_cost_scale_with_the_offers(mixed, rule):
    firm = mixed.scale_load(0).set_load(150, id=1)
    before, after = (cppa.price(c, model="dc", rule=rule) for c in (firm, firm.scale_offers(3)))
    assert after.welfare == pytest.approx(3 * before.welfare)
    assert after.prices["price_p"].item() == pytest.approx(3 * before.prices["price_p"].item())


def test_edits_of_offers_leave_the_buyers_alone(mixed):
    for edited in (mixed.scale_offers(2), mixed.set_offers(7)):
        assert edited.generators.tail(2).equals(mixed.generators.tail(2))
        assert edited.blocks.tail(4).equals(mixed.blocks.tail(4))


def test_one_price_replaces_a_piecewise_cost_and_charges_the_minimum_once(tmp_path):
    """The cost is 30 + 20·p at first. At 9 $/MWh, the 150 MW then cost 30 + 9·150."""
    text = swap(MATPOWER, "2 0 0 3 0.01 20 100", "1 0 0 3 10 230 100 2030 200 5030")
    text = swap(text, "2 0 0 3 0 35 0", "2 0 0 3 0 35 0 0 0 0")
    case = cppa.read_case(write(tmp_path / "three.m", text))
    result = cppa.price(case.set_offers(9, unit="gen-1-1").set_ratings(inf), model="dc")
    assert result.prices["price_p"].to_list() == pytest.approx([9, 9, 9])
    assert result.welfare == pytest.approx(-(30 + 9 * 150))


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({}, [-20, 200, 100]),
        ({"area": 1}, [-20, 100, 50]),
        ({"zone": "south", "area": "2"}, [-10, 200, 100]),
        ({"bus": "town", "id": "B"}, [-10, 100, 100]),
        ({"bus": np.array([1, 2])}, [-20, 100, 50]),
        ({"id": ["solar", "a"]}, [-20, 200, 50]),
    ],
)
def test_loads_are_selected_by_all_the_keywords(triangle, where, expected):
    assert triangle.scale_load(2, **where).loads["p"].to_list() == expected


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({}, [inf, 40, 250]),
        ({"zone": "North"}, [inf, 40, 500]),
        ({"branch": "3-2"}, [inf, 80, 250]),
    ],
)
def test_ratings_are_selected_by_either_end_and_none_is_invented(triangle, where, expected):
    assert triangle.scale_ratings(0.5, **where).branches["rating"].to_list() == expected


def test_set_load_shares_a_total_among_the_loads_in_service(triangle):
    assert triangle.set_load(300, bus=3).loads.select("p", "q").rows()[1:] == [(200, 40), (100, 10)]
    assert triangle.set_load(30, mvar=9, bus=3).loads["q"].to_list() == pytest.approx([0, 6, 3])
    one_out = replace(triangle, loads=triangle.loads.with_columns(in_service=pl.col("id") != "a"))
    assert one_out.set_load(75, bus=3).loads["p"][2] == 75


def test_set_load_gives_a_bus_what_no_factor_can(triangle, demo):
    assert triangle.set_load(25, bus="Dam").loads.select("bus", "p").row(-1) == (1, 25)
    assert triangle.set_load(25, bus=2).loads["p"].to_list() == [25, 100, 50]
    bus = demo.loads["bus"][0]
    dispatch = cppa.price(demo.set_load(0, bus=bus).set_load(12, bus=bus), model="dc").dispatch
    assert dispatch.filter(kind="load", bus=bus)["p"].sum() == pytest.approx(12)


def test_each_way_to_relieve_the_line_gives_the_prices_worked_on_paper(triangle):
    assert prices(triangle) == pytest.approx([20, 30, 40])
    assert prices(triangle.set_ratings(100, branch="1-3")) == pytest.approx([20, 20, 20])
    assert prices(triangle.add_branch("Town", "Dam", x=0.1)) == pytest.approx([20, 20, 20])
    assert prices(triangle.add_generator(3, p_max=50, cost_p=34)) == pytest.approx([20, 27, 34])
    assert prices(triangle.set_offers(25, zone="South")) == pytest.approx([20, 25, 30])


def test_an_addition_gets_a_free_name_and_a_note(triangle):
    grown = triangle.add_generator(1, 50, 5, p_min=10).add_branch(2, 1, 0.2, r=0.01, rating=90)
    assert grown.assumptions[-2:] == (
        "edit: unit gen-1-2 added: 50 MW at 5 $/MWh, with -50 to 50 MVAr",
        "edit: branch 2-1-2 added: r = 0.01 and x = 0.2 p.u., rated 90 MVA",
    )
    assert grown.generators["p_min"].to_list() == [0, 0, 10]


def test_the_whole_grid_may_have_nothing_to_edit():
    bare = cppa.make_case(buses=[1])
    assert_same(bare.scale_load(2).scale_offers(2).set_offers(2).scale_ratings(2), bare)


@pytest.mark.parametrize(
    "settings", [{"model": "cp"}, {"model": "soc"}, {"model": "ac"}, {"method": "rounds"}], ids=str
)
def test_a_warm_run_of_an_edited_case_gives_the_cold_prices(demo, settings):
    base = cppa.price(demo, **settings)
    for edited in (
        demo.scale_load(1.1).scale_offers(1.2, bus=1).scale_ratings(0.9),
        demo.set_load(130).set_offers(17, bus=1).set_ratings(inf, bus=3),
        demo.add_generator(9, 30, 12).add_branch(1, 8, x=0.2, r=0.02, rating=20),
    ):
        cold = cppa.price(edited, **settings)
        warm = cppa.price(edited, warm=base, **settings)
        assert warm.status == cold.status == "optimal"
        assert warm.welfare == pytest.approx(cold.welfare, rel=1e-6)
        assert cppa.distance(warm.prices, cold.prices) < 0.01
        assert cppa.distance(warm.prices, base.prices) > 1


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ({"scale_load": 2, "zone": "Suoth"}, "no zone 'Suoth'; the nearest are South"),
        ({"scale_load": 2, "zone": ["South", "West"]}, "no zone 'West'"),
        ({"scale_load": 2, "zone": "North"}, "no load .* nearest zones with one are South"),
        ({"scale_load": 2, "bus": 4}, "no bus 4; the nearest are 3, 2"),
        ({"scale_load": 2, "bus": "Twon"}, "the nearest are Town"),
        ({"scale_load": 2, "bus": 1}, "nearest buses with one are 2, 3"),
        ({"scale_load": 2, "bus": 3, "id": "c"}, "the ids there are a, b"),
        ({"scale_load": 2, "id": ["a", "soler"]}, "id 'soler'; the nearest are solar"),
        ({"scale_load": 2, "bus": []}, "selects nothing"),
        ({"scale_load": -1}, "greater than or equal to 0"),
        ({"scale_load": nan}, "finite"),
        ({"scale_load": 1e300}, "not a usable number"),
        ({"set_load": -5, "bus": 3}, "no factor brings"),
        ({"scale_offers": 2, "area": 2}, "no producing unit"),
        ({"scale_offers": 2, "unit": "gen-1-2"}, "the nearest are gen-1-1"),
        ({"scale_offers": 2, "unit": "1-2-1"}, "is not a unit"),
        ({"scale_ratings": 0}, "greater than 0"),
        ({"set_ratings": 9, "branch": "1-3-2"}, "the nearest are 1-3-1"),
        ({"set_ratings": 9, "id": 1}, "id does not apply to set_ratings"),
        ({"scale_load": 2, "scale_offers": 2}, "separate edits"),
        ({"zone": "North"}, "needs a value for one of"),
        ({"add_generator": {"bus": 1, "p_max": 5}}, "cost_p must be given"),
        ({"add_generator": {"bus": 1, "p_max": 5, "cost_p": nan}}, "cost_p must be given"),
        ({"add_generator": {"bus": 9, "p_max": 5, "cost_p": 1}}, "no bus 9"),
        ({"add_generator": {"bus": 1, "p_max": 5, "cost_p": 1, "id": 1}}, "duplicate"),
        ({"add_branch": {"from_bus": 1, "to_bus": 2, "x": 1, "limit": 5}}, "nearest is `rating`"),
        ({"add_branch": {"from_bus": 1, "to_bus": [2, 3], "x": 1}}, "a single value"),
    ],
)
def test_refusals(triangle, edit, cause):
    with pytest.raises(cppa.InputError, match=cause):
        apply_edits(triangle, [edit])


def test_edits_written_as_text_in_a_config_are_those_of_the_methods(triangle):
    written = [
        {"scale_load": "1.1", "area": "2"},
        {"set_ratings": "inf", "branch": ["1-3-1"]},
        {"add_generator": {"bus": "3", "p_max": "50", "cost_p": "9", "may_switch": "true"}},
    ]
    edits = [Edit.model_validate_json(Edit(**edit).model_dump_json()) for edit in written]
    expected = triangle.scale_load(1.1, area=2).set_ratings(inf, branch="1-3-1")
    assert_same(apply_edits(triangle, edits), expected.add_generator(3, 50, 9, may_switch=True))
    assert str(edits[0]) == "scale_load(1.1, area=2)"
    with pytest.raises(ValidationError, match="region"):
        Edit(scale_load=1.1, region="North")
