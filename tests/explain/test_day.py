"""What explains a day: ramps, starts, reserves and storage, on paper and by finite differences."""

from pathlib import Path

import polars as pl
import pytest
from ac_cases import edited
from days import day_case, random_day
from secure_markets import ring_with_chords

import cppa
from cppa.cli import main
from cppa.explain.bus import explain_bus

CHEAP = {"bus": 1, "id": "cheap", "p_max": 100, "cost_p": 10}
DEAR = {"bus": 1, "id": "dear", "p_max": 200, "cost_p": 50}
STORE = {"bus": 1, "charge_max": 30, "discharge_max": 30, "energy_max": 16}


def day(demand, cheap=None, dear=None, hours=None, **tables):
    return cppa.make_case(
        periods={"hours": hours or [1.0] * len(demand)},
        generators=[CHEAP | (cheap or {}), DEAR | (dear or {})],
        loads=[{"bus": 1, "p": demand}],
        **tables,
    )


def price(case, **settings):
    return cppa.price(case, **{"model": "dc", "rule": "elmp"} | settings)


def limits_of(result, *kinds):
    limits = result.tables["limits"].filter(pl.col("kind").is_in(kinds)).sort("period", "kind")
    rows = limits.select("period", "kind", "element", "limit", "shadow_price").rows()
    return [pytest.approx(row, abs=1e-4) for row in rows]


def margin(result, period, name):
    row = result.tables["margins"].filter(period=period, id=name).row(0, named=True)
    parts = {key: row[key] for key in ("offer", "ramp", "reserve", "stored_energy", "limit")}
    return row["state"], {key: round(value, 3) for key, value in parts.items() if abs(value) > 1e-3}


def test_a_ramp_lowers_the_price_before_it_and_raises_the_one_after():
    """One more MW for the first hour lets the cheap unit save 40 $/MWh for the two hours after."""
    result = price(day([20, 90], {"ramp": 15}, hours=[1, 2]))
    assert result.prices["price_p"].to_list() == pytest.approx([-70, 50])
    assert limits_of(result, "ramp_up") == [(2, "ramp_up", "gen-1-cheap", 30, 40)]
    assert margin(result, 1, "cheap") == ("held by a ramp", {"offer": 10, "ramp": -80})
    assert margin(result, 2, "cheap") == ("held by a ramp", {"offer": 10, "ramp": 40})
    assert margin(result, 1, "dear") == ("at its minimum", {"offer": 50, "limit": -120})
    assert margin(result, 2, "dear") == ("marginal", {"offer": 50})


@pytest.mark.parametrize("decided", [{"may_switch": True}, {"commitment": [1, 1, 0]}])
def test_start_and_stop_limits_are_named_whether_or_not_the_commitment_is_given(decided):
    unit = {"was_on": False, "p_min": 10, "start_limit": 30, "stop_limit": 45} | decided
    unit.setdefault("commitment", [None, None, 0])
    result = price(day([60, 60, 60], unit))
    assert limits_of(result, "start_limit", "stop_limit") == [
        (1, "start_limit", "gen-1-cheap", 30, 40),
        (2, "stop_limit", "gen-1-cheap", 45, 40),
    ]
    assert margin(result, 1, "cheap") == ("held by a start or stop", {"offer": 10, "limit": 40})


def test_a_unit_that_holds_reserve_gives_up_its_margin():
    reserves = [{"product": "spin", "minutes": 10, "requirement": [0, 30]}]
    result = price(day([120, 120], dear={"ramp": 60}, reserves=reserves))
    assert limits_of(result, "reserve_headroom", "reserve_response_up_10", "generator_p_max") == [
        (1, "generator_p_max", "gen-1-cheap", 100, 40),
        (2, "reserve_headroom", "gen-1-cheap", 100, 40),
        (2, "reserve_response_up_10", "gen-1-dear", 10, 40),
    ]
    assert margin(result, 2, "cheap") == ("holding reserve", {"offer": 10, "reserve": 40})


def test_an_offer_of_reserve_that_is_taken_whole_has_the_price_as_its_shadow_price():
    reserves = [{"product": "spin", "requirement": 30}]
    offers = {"product": "spin", "bus": 1, "id": ["cheap", "dear"], "mw": [50, 12], "price": 3}
    result = price(day([120, 120], reserves=reserves, reserve_offers=offers))
    assert limits_of(result, "reserve_offer")[0] == (1, "reserve_offer", "gen-1-dear", 12, 40)


def test_storage_is_marginal_at_the_value_of_its_energy():
    """A MWh stored takes 1.25 MWh at 10 $/MWh and is sold at 50, so more room is worth 37.5 $."""
    result = price(day([50, 150], hours=[2, 1], storage=[STORE | {"charge_efficiency": 0.8}]))
    assert limits_of(result, "storage_energy_max", "storage_energy_min") == [
        (1, "storage_energy_max", "storage-1-1", 16, 37.5 / 2),
        (2, "storage_energy_min", "storage-1-1", 0, 50),
    ]
    assert margin(result, 1, "1") == ("marginal", {"stored_energy": 10})
    assert margin(result, 2, "1") == ("marginal", {"stored_energy": 50})


def test_a_shortage_of_reserve_is_a_violation_and_a_days_totals_are_in_mwh():
    reserves = [{"product": "spin", "requirement": 60, "shortage_price": 200}]
    result = price(day([250, 310], hours=[1, 0.5], reserves=reserves), shortage_price=1000)
    assert result.violations.select("period", "kind", "amount", "price", "cost").rows() == [
        pytest.approx((2, "reserve_shortage", 60, 200, 12000)),
        pytest.approx((2, "shed", 10, 1000, 10000)),
        pytest.approx((1, "reserve_shortage", 10, 200, 2000)),
    ]
    totals = result.summary["reserve_shortage"], result.summary["shed_load"]
    assert totals == pytest.approx((40, 5))


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_each_periods_parts_and_shares_are_those_of_that_period_alone(model):
    out = [
        {"table": "branches", "element": "1-5-1", "column": "in_service", "period": 2, "value": 0}
    ]
    settings = {"model": model, "secure": True}
    result = price(ring_with_chords(0, periods={"hours": [2, 0.5]}, series=out), **settings)
    alone = explain_bus(price(ring_with_chords(0), outages=["1-5-1"], **settings), 4)
    found = explain_bus(result, 4, period=2)
    assert found.parts == pytest.approx(alone.parts, abs=2e-3)
    assert found.network["element"][0] == alone.network["element"][0]
    assert found.network["contribution"].sum() == pytest.approx(
        found.parts["congestion"] + found.parts["voltage"], abs=2e-3
    )


def test_a_bus_that_is_dark_for_one_period_has_the_shortage_price_then():
    out = [
        {"table": "branches", "element": "1-2-1", "column": "in_service", "period": 2, "value": 0}
    ]
    case = cppa.make_case(
        periods={"hours": [1, 3]},
        branches=[{"from_bus": 1, "to_bus": 2, "x": 0.1}],
        generators=[CHEAP],
        loads={"bus": [1, 2], "p": 20},
        series=out,
    )
    explanation = explain_bus(price(case, shortage_price=900), 2)
    assert (explanation.period, explanation.blacked_out) == (2, True)
    assert explanation.prices["price_p"] == explanation.parts["energy"] == pytest.approx(900)


HELD_OFF = {"was_on": False, "may_switch": True, "min_down": 3, "hours_in_state": 1}
HELD_ON = {"may_switch": True, "p_min": 80, "min_up": 3, "hours_in_state": 1}
FULL = {"charge_max": 5, "energy_final": 16}


@pytest.mark.parametrize(
    ("case", "phrases"),
    [
        (
            day([20, 260, 260], {"ramp": 15}),
            ["MW too much at bus 1", "MW short", "upward ramp of gen-1-cheap in period 2"],
        ),
        (
            day([50, 280], reserves=[{"product": "spin", "requirement": 50}]),
            ["30 MW short at bus 1 (30) in period 2", "reserve requirement of spin in period 2"],
        ),
        (
            day([50, 50], reserves=[{"product": "spin", "requirement": [10, 340]}]),
            ["reserve spin is 40 MW short in period 2, whatever the demand"],
        ),
        (
            day([50, 150, 150], dear=HELD_OFF),
            ["50 MW short", "minimum down time of gen-1-dear in period 2"],
        ),
        (
            day([90, 50, 50], dear=HELD_ON),
            ["30 MW too much", "minimum up time of gen-1-dear in period 2"],
        ),
        (
            day([295, 295], storage=[STORE | {"energy_final": 16}]),
            ["MW short", "final level of storage-1-1 in period 2"],
        ),
        (
            day([50, 50], storage=[STORE | FULL]),
            ["storage-1-1 stays 6 MWh short", "final level of storage-1-1 in period 2"],
        ),
    ],
)
def test_an_infeasible_day_names_the_period_and_the_cause(case, phrases):
    result = price(case)
    assert result.status == "infeasible"
    for phrase in phrases:
        assert phrase in result.summary["message"]


def test_the_command_shows_the_day_and_explains_its_dearest_period(tmp_path, capsys):
    price(day([20, 90], {"ramp": 15})).save(tmp_path)

    def explain(*more):
        code = main(["explain", str(tmp_path), "--bus", "1", *more])
        printed = capsys.readouterr()
        return code, " ".join((printed.out + printed.err).split())

    code, text = explain()
    assert code == 0
    assert "1 -30.0000 -30.0000 0.0000" in text
    assert "Period 2 of 2, which has the highest price" in text
    assert "ramp_up of gen-1-cheap, 15 MW, shadow price 40.0000 $/MWh" in text
    _, text = explain("--period", "1")
    assert "gen-1-cheap, 20.00 MW, held by a ramp: -30.0000 = 10.0000 offer - 40.0000 ramp" in text
    assert explain("--period", "3")[0] == 2


@pytest.mark.parametrize("seed", [0, 2, 6])
def test_the_shadow_prices_of_a_units_ramps_add_up_to_the_slope_of_welfare(seed):
    """A ramp is in MW/h, so easing it by one gives each period as many MW as it has hours."""
    case = day_case(random_day(seed))
    result = price(case)
    limits = result.tables["limits"].filter(kind="ramp_up").join(result.periods, "period")
    limits = limits.filter(element=limits["element"][0])
    row = int(limits["element"][0].split("-")[-1])
    eased = edited(case, "unit_limits", row, ramp_up=case.unit_limits["ramp_up"][row] + 0.01)
    slope = (price(eased).welfare - result.welfare) / 0.01
    assert (limits["shadow_price"] * limits["hours"] ** 2).sum() == pytest.approx(slope, rel=1e-3)


def test_units_at_full_output_where_power_is_short_are_not_blamed():
    day = cppa.read_case(Path(cppa.__file__).parents[1] / "resources" / "day")
    result = cppa.price(day, model="dc", rule="elmp", outages=["storage-6-1", "4-5-1"])
    assert result.tables["obstacles"].select("period", "element").rows() == [(19, "3-6-1")]
