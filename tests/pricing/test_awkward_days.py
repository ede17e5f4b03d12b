"""Days that once were priced wrongly, a slice of the generated ones, and their checker."""

import polars as pl
import pytest
from awkward_days import awkward_day
from day_checker import Schedule
from examine_days import THOROUGH_EVERY, examine
from plain_day import Day
from polars import col

import cppa


@pytest.mark.parametrize("seed", range(8))
def test_generated_days_agree_with_the_manual(seed):
    assert examine(*awkward_day(seed), thorough=seed % THOROUGH_EVERY == 0)[1] == []


def test_a_hull_with_a_square_cost_does_not_swing_between_two_points():
    assert examine(*awkward_day(2272)) == ("optimal", [])


def priced(tables, model="dc", **settings):
    return cppa.price(cppa.make_case(**tables), model=model, rule="ip", **settings)


def unit(**columns):
    return {"bus": 1, "id": "1", "p_max": 100, "cost_p": 10} | columns


def load(p, **columns):
    return {"bus": 1, "id": "1", "p": p} | columns


@pytest.mark.parametrize("model", ["dc", "cp", "ac"])
def test_a_unit_keeps_its_state_and_its_costs_through_a_blackout(model):
    """It stays on at 0 MW for 5 $, which saves a start. The line's charging could not be met."""
    derated = unit(p_max=[100, 0, 100], may_switch=True, on_cost=5, start_cost=400)
    day = {
        "branches": [{"from_bus": 1, "to_bus": 2, "x": 0.1, "r": 0.0, "b": 0.1}],
        "generators": [derated | {"q_min": [-50, 1, -50], "q_max": [50, 2, 50]}],
        "loads": [load([30, 30, 30], bus=2)],
    }
    result = priced(day, model, shortage_price=1000)
    assert result.welfare == pytest.approx(-(600 + 30_000 + 15), abs=0.05)
    assert result.dispatch.filter(kind="generator")["commitment"].to_list() == [1, 1, 1]
    assert result.prices.filter(bus=2)["price_p"].to_list() == pytest.approx([10, 1000, 10], 1e-3)
    assert result.period(2).tables["voltages"]["magnitude"].null_count() == 2


def test_a_blackout_costs_a_load_that_bids_what_shedding_does():
    """Its firm 20 MW are shed at 1,000 $/MWh, and keep their value of 50."""
    day = {
        "periods": [1.0, 2.0],
        "buses": [{"bus": 1}],
        "generators": [unit(p_max=[100, 0])],
        "loads": [load(40, t_min=0.5)],
        "blocks": [{"kind": "bid", "bus": 1, "id": "1", "width": 40, "price": 50}],
    }
    assert priced(day, shortage_price=1000).welfare == pytest.approx(40 * 40 - 2 * 20 * 950)
    assert examine(day, {"shortage_price": 1000}) == ("optimal", [])


def test_load_that_is_shed_while_every_unit_is_off_has_the_shortage_price():
    day = {"generators": [unit(p_min=50, may_switch=True)], "loads": [load([60, 20])]}
    prices = priced(day, shortage_price=1000).prices["price_p"]
    assert prices.to_list() == pytest.approx([10, 1000])


def test_output_that_is_dumped_while_nobody_buys_has_the_surplus_price():
    day = {"generators": [unit(p_min=50)], "loads": [load([60, 0])]}
    assert priced(day, surplus_price=40).prices["price_p"].to_list() == pytest.approx([10, -40])


def test_power_that_only_a_link_takes_has_a_price():
    link = {"from_bus": 1, "to_bus": 2, "p_min": 0, "p_max": 50, "loss_fixed": 1}
    day = {"generators": [unit()], "loads": [load([30, 0], bus=2)], "links": [link]}
    assert priced(day).prices["price_p"].to_list() == pytest.approx([10] * 4)


def test_a_requirement_of_zero_counts_what_is_provided_for_it():
    fast = {"product": "fast", "requirement": 10, "counts_towards": "slow"}
    day = {
        "generators": [unit()],
        "loads": [load(50)],
        "reserves": [fast, {"product": "slow", "requirement": 0}],
        "reserve_offers": [{"product": "fast", "bus": 1, "price": 2}],
    }
    assert priced(day).tables["reserve_prices"]["provided"].to_list() == pytest.approx([10, 10])


def test_an_idle_store_with_energy_to_spare_sets_the_price():
    """Wasting its energy is free, so it is held to one direction, which must not be to charge."""
    store = {"bus": 1, "charge_max": 30, "discharge_max": 10, "charge_efficiency": 0.8}
    day = {
        "generators": [unit(p_max=30, cost_p=0), unit(id="dear", cost_p=90)],
        "loads": [load([10, 30, 35])],
        "storage": [store | {"energy_max": 20, "energy_initial": 10}],
    }
    assert priced(day).prices["price_p"].to_list() == pytest.approx([0, 0, 0], abs=1e-4)


def test_a_series_for_an_offline_offer_does_not_pass_to_its_online_twin(tmp_path):
    day = {"generators": [unit()], "loads": [load([50, 60])]}
    offer = {"product": "spin", "bus": 1, "mw": 20}
    refusal = "spin/gen-1-1 is offered both online and offline, and `mw` cannot vary"
    with pytest.raises(cppa.InputError, match=refusal):
        cppa.make_case(
            **day,
            reserves=[{"product": "spin", "requirement": 10}],
            reserve_offers=[offer, offer | {"offline": True, "mw": [20, 0]}],
        )
    cppa.save_case(cppa.make_case(**day), tmp_path / "day.parquet")
    sheet = tmp_path / "reserves.csv"
    rows = "product,bus,MW,offline,period\nspin,,10,,\nspin,1,20,no,\nspin,1,20,yes,\n"
    sheet.write_text(rows + "spin,1,0,yes,2\n")
    with pytest.raises(cppa.InputError, match=refusal):
        cppa.read_case(tmp_path / "day.parquet", reserves=sheet)
    sheet.write_text(rows + "spin,1,0,yes,2\nspin,1,0,no,2\n")
    assert cppa.read_case(tmp_path / "day.parquet", reserves=sheet).reserve_offers.height == 2


SOUND = {
    "periods": [1.0, 1.0, 1.0],
    "buses": [{"bus": 1}, {"bus": 2}],
    "branches": [{"from_bus": 1, "to_bus": 2, "circuit": c, "x": 0.1} for c in "12"],
    "generators": [unit(may_switch=True, was_on=False, commitment=[None, None, 0])],
    "loads": [load([20, 60, 0], bus=2)],
    "storage": [{"bus": 2, "id": "1", "charge_max": 5, "discharge_max": 0, "energy_max": 5}],
    "reserves": [{"product": "spin", "minutes": 30, "requirement": [10, 10, 0]}],
    "reserve_offers": [{"product": "spin", "bus": 1, "id": "1", "price": 1}],
}


@pytest.fixture(scope="module")
def sound():
    return priced(SOUND).tables


@pytest.mark.parametrize(
    ("table", "change", "fault"),
    [
        ("generators", {"p_max": 65}, "its range in period 2"),
        ("generators", {"ramp_up": 39}, "ramp_up in period 2"),
        ("generators", {"ramp_up": [19, 40, 40]}, "the ramp for spin in period 1"),
        ("generators", {"start_limit": 19}, "start_limit in period 1"),
        ("generators", {"stop_limit": 59}, "stop_limit in period 2"),
        ("generators", {"min_up": 3, "commitment": None}, "a minimum time in period 3"),
        ("generators", {"commitment": [1, 1, 1]}, "its fixed state in period 3"),
        ("storage", {"energy_initial": 2, "energy_final": 0}, "its balance in period 1"),
        ("reserves", {"requirement": 10}, "its requirement in period 3"),
        ("reserve_offers", {"mw": [10, 9, 0]}, "its offer of spin in period 2"),
        ("branches", {"rating": 29, "emergency_rating": 60}, "its rating in period 2"),
        ("branches", {"rating": 59}, "its emergency rating in period 2"),
    ],
)
def test_the_checker_names_the_rule_that_a_schedule_breaks(sound, table, change, fault):
    first, *others = SOUND[table]
    stricter = Day(SOUND | {table: [first | change, *others]}, {"secure": True})
    assert [found.split(" breaks ")[1] for found in Schedule(stricter, sound).faults()] == [fault]


def test_the_checker_finds_power_that_comes_from_nowhere(sound):
    less = pl.when(kind="generator").then(col("p") * 0.9).otherwise("p")
    tables = sound | {"dispatch": sound["dispatch"].with_columns(p=less)}
    faults = Schedule(Day(SOUND, {}), tables).faults()
    assert faults == ["bus 1 breaks its island's balance in period 1"]
