"""A true answer says what could mislead about it."""

import pytest

import cppa

UNIT = {"bus": 1, "p_max": 80, "cost_p": 25}


def penalties(result):
    return [text for text in result.summary["warnings"] if text.startswith("a penalty sets")]


def test_a_reserve_shortage_that_lifts_the_price_is_named_with_its_periods():
    case = cppa.make_case(
        generators=[UNIT],
        loads=[{"bus": 1, "p": [50, 75, 76, 50, 78]}],
        reserves=[{"product": "spin", "requirement": 10, "shortage_price": 600}],
    )
    result = cppa.price(case, model="dc")
    assert result.prices["price_p"].to_list() == pytest.approx([25, 625, 625, 25, 625], abs=1e-3)
    (warning,) = penalties(result)
    assert "in periods 2-3, 5: the reserve's shortage price of 600 $/MWh" in warning
    assert "(spin)" in warning


@pytest.mark.parametrize(
    ("load", "said"),
    [(90, "shortage_price of 700"), (80, "with one more MW"), (5, "surplus_price of 40"), (50, "")],
)
def test_a_penalty_is_named_only_if_it_sets_the_price(load, said):
    case = cppa.make_case(generators=[UNIT | {"p_min": 20}], loads=[{"bus": 1, "p": load}])
    result = cppa.price(case, model="dc", shortage_price=700, surplus_price=40)
    is_penalty = abs(result.prices["price_p"][0] - 25) > 1
    assert [said in warning for warning in penalties(result)] == [True] * is_penalty


def test_an_overload_is_named():
    case = cppa.make_case(
        generators=[UNIT],
        loads=[{"bus": 2, "p": 50}],
        branches=[{"from_bus": 1, "to_bus": 2, "x": 0.1, "rating": 40}],
    )
    (warning,) = penalties(cppa.price(case, model="dc", overload_price=90))
    assert "overload_price of 90 $/MWh, as a rating is exceeded (1-2-1)" in warning


def test_advice_names_only_penalties_that_have_something_to_act_on():
    case = cppa.make_case(generators=[UNIT], loads=[{"bus": 1, "p": 90}])
    assert cppa.price(case, model="dc").summary["message"].endswith("shortage_price to shed load")


def test_secure_says_that_it_checked_dc_flows_alone():
    case = cppa.read_case("resources/demo").scale_load(0.6)
    result = cppa.price(case, model="soc", secure=True, overload_price=500)
    assert any("DC flows alone" in warning for warning in result.summary["warnings"])
    assert "not voltages" in result._repr_html_()


def test_the_mean_price_counts_each_period_by_its_length():
    case = cppa.make_case(
        periods={"hours": [9, 1]},
        generators=[UNIT, UNIT | {"cost_p": 75}],
        loads=[{"bus": 1, "p": [40, 100]}],
    )
    summary = cppa.price(case, model="dc").summary
    assert (summary["mean_price"], summary["std_price"]) == pytest.approx((30, 15), abs=1e-3)


def test_storage_that_runs_both_ways_is_named():
    case = cppa.make_case(
        generators=[UNIT | {"cost_p": -10}],
        loads=[{"bus": 1, "p": [20, 20]}],
        storage=[
            {"bus": 1, "charge_max": 9, "discharge_max": 9, "energy_max": 1}
            | {"charge_efficiency": 0.8}
        ],
    )
    for rule, count in (("elmp", 1), ("ip", 0)):
        warnings = cppa.price(case, model="dc", rule=rule).summary["warnings"]
        assert sum("charges and discharges at once" in text for text in warnings) == count


def test_a_reserve_shortage_is_no_overload_in_the_settlement():
    case = cppa.make_case(
        generators=[UNIT, UNIT | {"was_on": False, "may_switch": True, "on_cost": 3000}],
        loads=[{"bus": 1, "p": [78, 78]}],
        reserves=[{"product": "spin", "requirement": 10, "shortage_price": 90}],
    )
    result = cppa.price(case, model="dc", rule="elmp", overload_price=800)
    assert cppa.settle(case, result).totals["network_gloc"].max() == pytest.approx(0, abs=1e-2)


def test_an_idle_emergency_rating_changes_nothing():
    def run(**more):
        units = [UNIT | {"was_on": False, "may_switch": True, "on_cost": cost} for cost in (9, 9)]
        line = {"from_bus": 1, "to_bus": 2, "x": 0.1} | more
        case = cppa.make_case(generators=units, loads=[{"bus": 2, "p": 30}], branches=[line])
        return cppa.price(case, model="dc", rule="ip")

    assert run().dispatch.equals(run(emergency_rating=500).dispatch)
