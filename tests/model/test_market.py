"""Markets on one bus, small enough to clear on paper."""

import pytest
from ac_cases import table

import cppa
from cppa.case.tables import assemble_case


def market(demand, generators, blocks=(), hours=1.0, **load):
    return assemble_case(
        "paper",
        interval_hours=hours,
        buses={"bus": [1]},
        loads={"bus": [1], "p": [demand], **load},
        generators={"bus": 1, "q_min": -50.0, "q_max": 50.0, **generators},
        blocks=table("kind bus id width price", *((k, 1, i, w, c) for k, i, w, c in blocks)),
    )


# A cheap 100 MW unit that is on, and a 50 to 100 MW unit that costs 600 $ to start.
LUMPY = {
    "id": ["base", "peak"],
    "p_min": [0.0, 50.0],
    "p_max": [100.0, 100.0],
    "cost_p": [10.0, 20.0],
    "was_on": [True, False],
    "may_switch": [False, True],
    "start_cost": [0.0, 600.0],
}


@pytest.mark.parametrize("model", ["dc", "soc", "cp"])
@pytest.mark.parametrize(
    ("rule", "price", "cost", "commitment"),
    [
        # Half an hour: the start adds 600 / (100 MW × 0.5 h) = 12 $/MWh to the hull price.
        ("ch", 32.0, 0.5 * (100 * 10 + 20 * 20) + 0.2 * 600, 0.2),
        # Started, the peaker runs at its minimum and pushes the cheap unit back to the margin.
        ("ip", 10.0, 0.5 * (70 * 10 + 50 * 20) + 600, 1.0),
    ],
)
def test_the_two_rules(model, rule, price, cost, commitment):
    result = cppa.price(market(120.0, LUMPY, hours=0.5), model=model, rule=rule)
    assert result.status == "optimal"
    assert result.prices["price_p"].item() == pytest.approx(price, rel=1e-5)
    assert result.welfare == pytest.approx(-cost, rel=1e-6)
    assert result.dispatch["commitment"].to_list() == pytest.approx([1, commitment, None], abs=1e-5)


def test_blocks_scale_with_the_commitment_which_makes_the_hull():
    # Average cost is least at 40 MW, (40 × 10 + 200) / 40 = 15, and that is the price below it.
    unit = {"p_max": [100.0], "on_cost": [200.0], "may_switch": [True]}
    case = market(10.0, unit, [("offer", "1", 60.0, 30.0), ("offer", "1", 40.0, 10.0)])
    assert cppa.price(case, model="dc").prices["price_p"].item() == pytest.approx(15, rel=1e-5)


def test_a_stop_cost_can_keep_a_dear_unit_on():
    units = LUMPY | {"was_on": [True, True], "stop_cost": [0.0, 499.0]}
    assert cppa.price(market(60.0, units), model="dc", rule="ip").welfare == pytest.approx(-1099)
    units["stop_cost"] = [0.0, 501.0]
    assert cppa.price(market(60.0, units), model="dc", rule="ip").welfare == pytest.approx(-1100)


def test_a_bid_sets_the_price_and_reactive_demand_follows():
    bids = [("bid", "1", 100.0, 25.0), ("bid", "1", 60.0, 90.0)]
    case = market(100.0, {"p_max": [80.0], "cost_p": [10.0]}, bids, q=30.0, t_min=0.5, t_max=1.2)
    result = cppa.price(case)
    assert result.prices["price_p"].item() == pytest.approx(25, rel=1e-5)
    assert result.welfare == pytest.approx(60 * 90 + 20 * 25 - 80 * 10, rel=1e-6)
    assert result.dispatch.row(1)[-2:] == pytest.approx((80, 24), rel=1e-5)


def test_commitment_beside_a_quadratic_cost():
    # 0.1·p² alone costs 1,440.
    units = LUMPY | {"p_max": [200.0, 100.0], "cost_p": [0.0, 5.0], "cost_p2": [0.1, 0.0]}
    # The peaker, at 5 $/MWh, would take 95 MW: 62.5 + 475 + start.
    for start, cost in ((900.0, 1437.5), (905.0, 1440.0)):
        units["start_cost"] = [0.0, start]
        result = cppa.price(market(120.0, units), model="dc", rule="ip")
        assert result.welfare == pytest.approx(-cost, rel=1e-6)


def test_a_market_that_only_whole_commitments_make_infeasible():
    units = LUMPY | {"p_max": [10.0, 100.0]}
    assert cppa.price(market(30.0, units), model="dc").status == "optimal"
    result = cppa.price(market(30.0, units), model="dc", rule="ip")
    assert result.status == "infeasible"
    assert abs(result.tables["shortfalls"]["short_p"].item()) == pytest.approx(20, rel=1e-4)
