from dataclasses import replace
from math import inf, nan

import polars as pl
import pytest
from case_files import DEMO, assert_same

from cppa import InputError, read_case
from cppa.case.checks import check_case


@pytest.fixture(scope="module")
def demo():
    return read_case(DEMO)


def edited(case, name, row, **values):
    table = getattr(case, name).clone()
    for column, value in values.items():
        table[row, column] = value
    return replace(case, **{name: table})


@pytest.mark.parametrize(
    ("table", "row", "values", "cause"),
    [
        ("buses", 0, {"v_min": 1.2}, "bus 1: v_min 1.2 is above v_max 1.05"),
        ("buses", 0, {"v_min": 0, "v_max": 0}, "v_max is 0"),
        ("buses", 0, {"v_max": nan}, "v_max is nan"),
        ("branches", 0, {"x": inf}, "branch 1-2-1: x is inf"),
        ("branches", 0, {"angle_min": nan}, "angle_min is nan"),
        ("branches", 0, {"r": None}, "r is missing"),
        ("branches", 0, {"to_bus": 1}, "both its ends"),
        ("branches", 0, {"to_bus": 99}, "no bus 99"),
        ("branches", 0, {"from_bus": 3, "to_bus": 1}, "duplicate"),
        ("branches", 0, {"tap": 0}, "tap ratio"),
        ("branches", 0, {"rating": -5}, "rating"),
        ("generators", 0, {"p_min": 301}, "gen-1-1: p_min 301 is above"),
        ("generators", 0, {"q_min": inf, "q_max": inf}, "q_min is inf"),
        ("generators", 0, {"cost_p2": -1}, "concave"),
        ("generators", 0, {"p_max": 301}, "short of its range"),
        ("generators", 0, {"p_origin": 60}, "short of its range"),
        ("generators", 3, {"q_max": inf}, "must be finite"),
        ("loads", 0, {"p": -50, "t_min": 0}, "short of its range"),
        ("loads", 0, {"t_max": inf}, "t_max is inf"),
        ("blocks", 0, {"price": inf}, "price is inf"),
        ("blocks", 0, {"kind": "ask"}, "no such kind"),
        ("blocks", 0, {"id": "9"}, "not among the generators"),
        ("shunts", 1, {"b_min": 99}, "b_min 99 is above"),
        ("contingencies", 0, {"outage": "1-9-1"}, "there is no 1-9-1"),
    ],
)
def test_what_the_model_cannot_take(table, row, values, cause, demo):
    with pytest.raises(InputError, match=cause):
        check_case(edited(demo, table, row, **values))


@pytest.mark.parametrize(
    ("sites", "cause"),
    [
        ({"bus": [1, 1], "zone": ["a", "b"]}, "site of bus 1: duplicate"),
        ({"bus": [99]}, "there is no bus 99"),
        ({"bus": [1], "x": [nan]}, "x is nan"),
    ],
)
def test_sites_are_checked(sites, cause, demo):
    with pytest.raises(InputError, match=cause):
        check_case(replace(demo, sites=pl.DataFrame(sites)))


@pytest.mark.parametrize(
    ("table", "values"),
    [
        ("branches", {"r": 0, "x": 0, "rating": inf}),
        ("branches", {"r": -0.01, "x": -0.1}),
        ("generators", {"q_min": -inf, "q_max": inf}),
        ("generators", {"p_min": 301, "in_service": False}),
        ("buses", {"in_service": False, "v_max": 0}),
    ],
)
def test_what_it_can(table, values, demo):
    case = edited(demo, table, 0, **values)
    assert_same(check_case(case), case)
