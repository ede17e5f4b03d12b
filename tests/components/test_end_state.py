"""The rest of a best day is the best rest of that day, if it begins where the first part ends."""

import pytest
from policies import HOURS, constrained, priced, with_tables
from pytest import approx

import cppa
from cppa.clearing.rounds import RoundLoop
from cppa.market.grid import make_grid
from cppa.settings import Settings

LENGTHS = [*HOURS, 1.0, 1.0]
DEMAND = [60, 190, 100, 60, 170]


def day_from(first, cyclic):
    slow = {"was_on": False, "may_switch": True, "p_min": 30, "start_cost": 300, "min_up": 3}
    case = cppa.make_case(
        periods={"hours": LENGTHS[first:]},
        generators=[
            {"bus": 1, "id": "hydro", "p_max": 80, "cost_p": 2, "cost_p2": 0.05},
            {"bus": 1, "id": "slow", "p_max": 90, "cost_p": 30, "cost_p2": 0.05, "ramp": 15} | slow,
            {"bus": 2, "id": "dear", "p_max": 200, "cost_p": 60, "cost_p2": 0.1},
        ],
        branches={"from_bus": 1, "to_bus": 2, "x": 0.1},
        loads=[{"bus": 2, "p": DEMAND[first:]}],
        storage={"bus": 2, "charge_max": 20, "discharge_max": 20, "energy_max": 40}
        | {"energy_initial": 10, "charge_efficiency": 0.9, "discharge_cost": 1},
    )
    case = constrained(
        case,
        water=({"gen-1-hydro": 1}, {"max": 200, "over": "horizon"}),
        exports=({"2-1-1": -1}, {"min": 50, "max": 900, "over": "horizon"}),
        line=({"1-2-1": 1}, {"max": 140}),
    )
    return with_tables(case, cyclic_storage=[{"bus": 2, "id": "1"}]) if cyclic else case


@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("done", [1, 2, 3])
def test_the_following_case_clears_to_the_rest_of_the_day(done, cyclic):
    case = day_from(0, cyclic)
    whole = priced(case, model="dc", rule="ip")
    following = day_from(done, cyclic)
    for component in RoundLoop(make_grid(case), Settings(model="dc")).components:
        following = component.end_state(whole.tables, done, following)
    water = whole.dispatch.filter(id="hydro")["p"].to_numpy()[:done] @ LENGTHS[:done]
    assert following.constraints["max"].gather([0, 2]).to_list() == approx(
        [200 - water, 140], abs=1e-3
    )
    sent = whole.flows["p_from"].to_numpy()[:done] @ LENGTHS[:done]
    assert following.constraints["min"][1] == approx(50 - sent, abs=1e-3)
    rest = priced(following, model="dc", rule="ip").dispatch
    later = whole.dispatch.filter(whole.dispatch["period"] > done)
    assert rest["p"].to_list() == approx(later["p"].to_list(), abs=0.05)
