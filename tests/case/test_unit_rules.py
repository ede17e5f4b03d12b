"""Where a unit's fixed states, minimum times, ramps and reserves meet. Values are by hand."""

import pytest

import cppa

DEAR = {"bus": 1, "id": "dear", "p_max": 500, "cost_p": 80}
UNIT = {"bus": 1, "id": "a", "p_min": 10, "p_max": 60, "cost_p": 15, "may_switch": True}


def day(unit, load=(60,) * 5, **tables):
    return cppa.make_case(
        generators=[DEAR, UNIT | unit], loads=[{"bus": 1, "p": list(load)}], **tables
    )


def output(result):
    return result.dispatch.filter(id="a")["p"].to_list()


@pytest.mark.parametrize(
    ("unit", "expected", "excuse"),
    [
        (  # it rests after the derate, although its first minimum up time is not over
            {"p_max": [60, 0, 60, 60, 60], "min_up": 5, "hours_in_state": 1, "min_down": 3},
            [60, 0, 0, 0, 60],
            "gen-1-a stops in period 2, within its minimum up time",
        ),
        (
            {"was_on": False, "min_up": 5, "commitment": [None, None, None, 1, 0]},
            [60, 60, 60, 60, 0],
            "gen-1-a stops in period 5, within its minimum up time",
        ),
        (
            {"was_on": False, "min_down": 6, "hours_in_state": 1}
            | {"commitment": [None, 1, None, None, None]},
            [0, 60, 60, 60, 60],
            "gen-1-a starts in period 2, within its minimum down time",
        ),
        (
            {"p_initial": 60, "stop_limit": 20, "commitment": [0, None, None, None, None]},
            [0, 60, 60, 60, 60],
            "gen-1-a stops in period 1, from above its stop limit",
        ),
        (  # nothing is excused: three hours on do not fit before the outage, so it waits
            {"was_on": False, "min_up": 3, "commitment": [None, None, 0, None, None]},
            [0, 0, 0, 60, 60],
            None,
        ),
    ],
)
@pytest.mark.parametrize("rule", ["ip", "ch"])
def test_a_minimum_time_gives_way_only_where_no_schedule_keeps_it(unit, expected, excuse, rule):
    case = day(unit)
    result = cppa.price(case, model="dc", rule=rule)
    assert output(result) == pytest.approx(expected, abs=1e-3)
    for notes in (case.assumptions, result.summary["warnings"]):
        said = [note.partition(": ")[2] for note in notes if "overrules" in note]
        assert said == ([excuse] if excuse else [])


@pytest.mark.parametrize(
    ("unit", "cause"),
    [
        ({"commitment": [None, None, 0, None, None]}, "must be off in period 3.*from 40 MW"),
        ({"p_max": [60, 60, 20, 60, 60]}, "gen-1-a .* period 3"),
    ],
)
def test_a_state_beyond_the_ramps_is_refused_by_unit_and_period(unit, cause):
    case = day({"p_initial": 60, "ramp_down": 10, "stop_limit": 15} | unit)
    assert any("cannot be priced: gen-1-a" in note for note in case.assumptions)
    with pytest.raises(cppa.InputError, match=cause):
        cppa.price(case, model="dc", shortage_price=500, surplus_price=50)
    assert cppa.price(case, model="dc", outages="gen-1-a").status == "optimal"


def test_a_start_limit_below_the_least_output_is_raised_with_a_note():
    case = day({"was_on": False, "start_limit": 4})
    assert "start limit below the least output is raised to it: gen-1-a" in case.assumptions[-1]
    assert output(cppa.price(case, model="dc", rule="ip"))[:2] == pytest.approx([10, 60], abs=1e-3)


def test_an_edit_that_makes_a_conflict_notes_it():
    case = day({"min_up": 4, "hours_in_state": 1})
    edited = case.set_series({"gen-1-a outage": [0, 1, 0, 0, 0]})
    assert "gen-1-a stops in period 2" in edited.assumptions[-2]


def test_rounding_in_the_initial_output_of_a_unit_that_was_off_is_no_fault():
    case = day({"was_on": False, "p_initial": 1e-9})
    assert output(cppa.price(case, model="dc", rule="ip"))[0] == pytest.approx(60, abs=1e-3)


def test_what_a_ramp_forces_may_be_dumped():
    case = day({"p_initial": 60, "ramp_down": 15, "may_switch": False}, load=[20, 20, 20])
    result = cppa.price(case, model="dc", rule="ip", surplus_price=30)
    assert output(result) == pytest.approx([45, 30, 20], abs=1e-3)
    assert result.summary["surplus"] == pytest.approx(25 + 10, abs=1e-3)


def test_downward_reserve_with_no_response_time_is_within_the_ramp():
    case = day(
        {"p_initial": 60, "ramp": 12},
        load=[60, 55],
        reserves=[{"product": "down", "direction": "down", "requirement": 30}],
        reserve_offers=[{"product": "down", "bus": 1, "id": "a"}],
    )
    result = cppa.price(case, model="dc", rule="ip", shortage_price=20)
    assert result.reserves["mw"].to_list() == pytest.approx([12, 7], abs=1e-3)


@pytest.mark.parametrize(
    ("unit", "mw", "expected"),
    [
        ({}, None, [40, 40, 40]),
        ({"ramp": 36}, None, [6, 6, 6]),
        ({"ramp": 36}, 25, [25, 25, 25]),
        ({"start_limit": 15}, None, [15, 15, 15]),
        ({"min_down": 3, "hours_in_state": 1}, None, [0, 0, 40]),
        ({"was_on": True, "min_down": 2, "commitment": [0, 0, 0]}, None, [0, 0, 40]),
        ({"p_max": [60, 5, 60]}, None, [40, 0, 40]),
    ],
)
def test_offline_reserve_is_what_a_start_could_deliver(unit, mw, expected):
    case = day(
        {"was_on": False, "cost_p": 900} | unit,
        load=[60] * 3,
        reserves=[{"product": "quick", "minutes": 10, "requirement": 40, "shortage_price": 70}],
        reserve_offers=[
            {"product": "quick", "bus": 1, "id": "a", "offline": True, "mw": mw, "price": 1}
        ],
    )
    for rule in ("ip", "ch"):
        provided = cppa.price(case, model="dc", rule=rule).reserve_prices["provided"]
        assert provided.to_list() == pytest.approx(expected, abs=1e-3)
