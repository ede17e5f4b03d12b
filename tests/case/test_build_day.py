from dataclasses import replace
from math import inf

import numpy as np
import polars as pl
import pytest

from cppa import InputError, make_case
from cppa.case.checks import check_case
from cppa.case.outages import apply_outages
from cppa.case.series import by_period

UNIT = {"bus": 1, "p_max": 100, "cost_p": 20}
BATTERY = {"bus": 2, "discharge_max": 10, "energy_max": 40}
DAY = {
    "buses": {"bus": [1, 2], "zone": ["North", "South"]},
    "branches": {"from_bus": 1, "to_bus": 2, "x": 0.1},
    "generators": [UNIT],
    "loads": [{"bus": 2, "p": [70, 100, 90]}],
}


def day(**tables):
    return make_case(**DAY | tables)


def values(case, table, column):
    return by_period(case, table)[column].to_list()


def series(element, column, period, value, **more):
    return {"element": element, "column": column, "period": period, "value": value, **more}


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"loads": {"bus": 2, "p": [[70, 100, 90]]}},
        {"loads": {"bus": [2], "p": np.array([[70, 100, 90]])}},
        {"loads": pl.DataFrame({"bus": [2], "p": [[70, 100, 90]]})},
        {"loads": {"bus": 2, "p": 100}, "series": series("load-2-1", "p", [1, 3], [70, 90])},
        {
            "loads": {"bus": 2, "p": 100},
            "series": [{"element": "load-2-1", "column": "p", "value": [70, None, 90]}],
        },
    ],
)
def test_values_by_period_in_every_form(tables):
    case = day(**tables)
    assert case.periods.rows() == [(1, 1, None), (2, 1, None), (3, 1, None)]
    assert values(case, "loads", "p") == [70, 100, 90]


def test_periods_as_a_count_lengths_or_labels():
    assert day(periods=3, interval_hours=0.5).periods["hours"].to_list() == [0.5] * 3
    assert day(periods=[2, 1, 1]).interval_hours == 2
    assert day(periods=["a", "b", "c"]).periods["label"].to_list() == ["a", "b", "c"]
    assert make_case(generators=UNIT).periods.is_empty()


def test_borrowed_columns_go_to_their_own_tables():
    case = day(
        generators=[
            UNIT | {"ramp": [30, 40, 50], "min_up": 2, "commitment": [1, None, 0]},
            UNIT | {"commitment": 1},
        ],
        branches=[{"from_bus": 1, "to_bus": 2, "x": 0.1, "emergency_rating": [9, 8, 7]}],
    )
    assert case.unit_limits.select("id", "min_up", "stop_limit").rows() == [("1", 2, inf)]
    assert values(case, "unit_limits", "ramp_down") == [30, 40, 50]
    assert values(case, "generators", "commitment") == [1, 1, None, 1, 0, 1]
    assert values(case, "emergency_ratings", "rating") == [9, 8, 7]


def test_blocks_by_period_set_the_range_of_an_owner_that_has_none():
    case = day(
        generators={"bus": 1},
        loads={"bus": 2},
        blocks=[
            {"bus": 1, "width": 50, "price": [10, 11, 12]},
            {"bus": 1, "width": [10, 20, 30], "price": 40},
            {"bus": 2, "width": 45, "price": 90},
            {"bus": 2, "width": 25, "price": 80, "period": 2},
        ],
    )
    assert values(case, "generators", "p_max") == [60, 70, 80]
    assert values(case, "loads", "p") == [45, 25, 45]
    second = by_period(case, "blocks").filter(period=2)
    assert second.select("width", "price").rows() == [(50, 11), (20, 40), (25, 80)]


def test_defaults_of_storage_reserves_and_emergency_ratings():
    case = day(
        storage=BATTERY,
        reserves=[{"requirement": [5, 6, 7], "minutes": 10}, {"zone": "North", "requirement": 2}],
        reserve_offers={"bus": 1, "price": 3},
        emergency_ratings={"from_bus": 2, "to_bus": 1, "rating": 120},
    )
    assert case.storage["charge_max"].to_list() == [10]
    assert case.reserves["minutes"].to_list() == [10, 10]
    assert values(case, "reserves", "requirement") == [5, 2, 6, 2, 7, 2]
    assert case.reserve_offers.select("product", "id").rows() == [("reserve", "1")]
    assert case.emergency_ratings.rows() == [(1, 2, "1", 120)]
    assert apply_outages(case, ["Storage 2"]).storage["in_service"].to_list() == [False]


def test_a_unit_that_may_be_off_needs_no_range_in_that_period():
    unit = UNIT | {"p_min": 40, "p_max": [100, 0, 100]}
    for freedom in ({"may_switch": True}, {"commitment": [None, 0, None]}):
        assert values(day(generators=[unit | freedom]), "generators", "p_max")[1] == 0


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"periods": 4}, "loads: p has 3 values in row 0, but the case has 4 periods"),
        ({"periods": 0}, "must be a count"),
        ({"periods": [1, 0, 1]}, "period 2: hours is 0"),
        ({"periods": {"period": [1, 2, 4]}}, "period 4 stands where 3 is due"),
        ({"periods": 3, "loads": {"bus": 2, "p": [1, 2, 3]}}, "could be rows or periods"),
        ({"loads": [{"bus": 2, "p": [1, None, 3]}]}, "p in row 0 lacks period 2"),
        ({"loads": [{"bus": 2, "p": [1, -inf, 3]}]}, "bus 2, period 2: p is -inf"),
        ({"generators": [UNIT | {"min_up": [1, 2, 3]}]}, "min_up is .* must be a number"),
        ({"generators": [UNIT | {"p_min": [0, 101, 0]}]}, "period 2: p_min 101 is above"),
        ({"generators": [UNIT | {"commitment": [0, 2, 1]}]}, "must be 0 or 1"),
        ({"generators": [UNIT | {"ramp_up": [1, -1, 1]}]}, "period 2: ramp_up is -1"),
        ({"generators": [UNIT | {"was_on": False, "p_initial": 5}]}, "was off before"),
        ({"series": series("gen-1-2", "p_max", 1, 5)}, "no 'gen-1-2'; the nearest are gen-1-1"),
        ({"series": series("gen-1-1", "min_up", 1, 5)}, "`min_up` of gen-1-1 cannot vary"),
        ({"series": series("gen-9-1", "p_max", 1, 5, table="generators")}, "among the generators"),
        ({"series": series("1", "v_min", 1, 1, table="buses")}, "`buses` cannot vary"),
        ({"series": series("gen-1-1", "p_max", 4, 5)}, "period 4: the case has 3 periods"),
        ({"series": series("load-2-1", "p", 1, 5)}, "duplicate"),
        (
            {"blocks": {"bus": 1, "width": [100, 60], "price": 5, "period": [None, 2]}},
            "gen-1-1, period 2: its blocks cover 0 to 60 MW",
        ),
        ({"unit_limits": {"bus": 2, "min_up": 1}}, "fits no unit at bus 2"),
        ({"generators": [UNIT, UNIT], "unit_limits": {"bus": 1}}, "fits 2 units"),
        ({"start_costs": {"bus": 1, "hours_off": [8, 0], "cost": [5, 9]}}, "cannot fall"),
        ({"storage": BATTERY | {"charge_efficiency": 90}}, "charge_efficiency is 90"),
        ({"storage": BATTERY | {"self_discharge": 1}}, "self_discharge is 1"),
        ({"storage": BATTERY | {"energy_initial": 41}}, "outside its range of 0 to 40"),
        ({"storage": BATTERY | {"energy_final": 41}}, "above energy_max"),
        ({"storage": [BATTERY | {"energy_min": [0, 50, 0]}]}, "period 2: energy_min 50 is above"),
        ({"reserves": {"direction": "sideways"}}, "not up or down"),
        ({"reserves": {"zone": "Nord"}}, "no zone 'Nord'; the nearest are North"),
        ({"reserves": {"area": "A"}}, "the case has no areas"),
        ({"reserves": {"zone": ["North", None], "minutes": [5, 10]}}, "differ in minutes"),
        ({"reserves": {"product": ["a", "b"], "counts_towards": ["b", "a"]}}, "in a circle"),
        ({"reserves": {"product": "a", "counts_towards": "c"}}, "which is no product"),
        (
            {"reserves": {"product": ["a", "b"], "minutes": [9, 5], "counts_towards": ["b", None]}},
            "must respond faster",
        ),
        ({"reserve_offers": {"product": "a", "bus": 1}}, "no such product"),
        ({"emergency_ratings": {"from_bus": 1, "to_bus": 2, "rating": 0}}, "must be above 0"),
    ],
)
def test_what_a_day_cannot_hold(tables, cause):
    with pytest.raises(InputError, match=cause):
        day(**tables)


def test_the_interval_is_the_first_period():
    with pytest.raises(InputError, match="the first period lasts 1 h"):
        check_case(replace(day(), interval_hours=0.5))
