"""Markets small enough to settle on paper. The interval is half an hour."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from ac_cases import DEMO, edited, table
from scipy.optimize import linprog

import cppa
from cppa.case.tables import assemble_case
from cppa.market.grid import make_grid
from cppa.settlement import redispatch
from cppa.settlement.run import TOTALS


def market(resistance=0.0, demand=120.0):
    """A base unit of 100 MW at 10 $/MWh, and a peaker of 50 MW at 30 that costs 250 $ to start.

    Demand bids 100 $/MWh, across a line whose far end is held at 1 p.u.
    """
    return assemble_case(
        "paper",
        interval_hours=0.5,
        buses=table("bus v_min v_max", (1, 0.9, 1.1), (2, 1.0, 1.0)),
        branches=table("from_bus to_bus r x", (1, 2, resistance, 0.05)),
        generators=table(
            "bus id was_on may_switch p_max q_min q_max start_cost",
            (1, "base", True, False, 100.0, -50.0, 50.0, 0.0),
            (1, "peak", False, True, 50.0, 0.0, 0.0, 250.0),
        ),
        loads={"bus": [2], "p": [demand], "t_min": 0.0},
        blocks=table(
            "kind bus id width price",
            ("offer", 1, "base", 100.0, 10.0),
            ("offer", 1, "peak", 50.0, 30.0),
            ("bid", 2, "1", demand, 100.0),
        ),
    )


def settled(case, **settings):
    return redispatch(case, cppa.price(case, **{"model": "dc", "rule": "ip", **settings}))


def totals(outcome):
    return {name: outcome.summary[name] for name in TOTALS}


def only(**amounts):
    return pytest.approx(dict.fromkeys(TOTALS, 0) | amounts, abs=1e-2)


@pytest.mark.parametrize("model", ["dc", "soc", "cp"])
def test_ip_prices_leave_the_start_to_a_make_whole_payment(model):
    """At 30 $/MWh the peaker's 20 MW just pay for fuel, and it would rather have stayed off."""
    outcome = settled(market(), model=model)
    assert outcome.summary["welfare"] == pytest.approx((12000 - 1000 - 600) / 2 - 250)
    assert totals(outcome) == only(mwp=250, gloc=250)
    assert outcome.participants["payment"].to_list() == pytest.approx([1500, 300, -1800], abs=1e-2)
    assert outcome.participants["utility"].to_list() == pytest.approx([1000, -250, 4200], abs=1e-2)


def test_ch_prices_are_settled_against_the_whole_commitment():
    """The start, spread over 25 MWh, makes 40 $/MWh: 10 MWh recover 100 $, and 15 more 150 $."""
    outcome = settled(market(), rule="ch")
    assert outcome.participants["price_p"].to_list() == pytest.approx([40, 40, 40])
    assert outcome.tables["dispatch"]["commitment"].to_list() == [1, 1, None]
    assert totals(outcome) == only(mwp=150, gloc=150, lloc=150)


def test_losses_that_dc_missed_cost_the_marginal_unit_nothing_at_its_own_price():
    """The line loses 0.01·1.2² p.u. = 1.44 MW, which the peaker makes at 30 $/MWh."""
    outcome = settled(market(resistance=0.01))
    assert outcome.participants["p"].to_list() == pytest.approx([100, 21.44, 120])
    assert totals(outcome) == only(mwp=250, gloc=250, rdc_fixed_payments=1.44 * 30 / 2)


def test_demand_shed_for_losses_is_a_redispatch_cost():
    """Of 150 MW, d + d²/10,000 = 150 arrive, and the buyer had cleared 149 at 30 $/MWh."""
    shed = 149 - (np.sqrt(1 + 600 / 1e4) - 1) * 1e4 / 2
    load = settled(market(resistance=0.01, demand=149.0)).participants.row(2, named=True)
    assert [load[name] for name in TOTALS] == pytest.approx([0, *[shed * 35] * 3, shed * 50], 1e-4)


@pytest.mark.parametrize(("may_start", "forgone"), [(True, 50 * 70 / 2 - 250), (False, 0)])
def test_a_unit_left_off_forgoes_only_what_it_had_the_right_to(may_start, forgone):
    """Starting for 1 MW is not worth it, so demand sets the price at 100 $/MWh."""
    case = edited(market(demand=101.0), "generators", 1, may_switch=may_start)
    assert totals(settled(case)) == only(gloc=forgone)


@pytest.mark.parametrize(("may_stop", "forgone"), [(True, 200 - 190), (False, 0)])
def test_a_unit_at_its_floor_forgoes_only_a_stop_it_may_make(may_stop, forgone):
    """Held at 20 MW while the price is 10 $/MWh, it loses 200 $, and stopping would cost 190 $."""
    rights = {"was_on": True, "may_switch": may_stop, "p_min": 20.0, "stop_cost": 190.0}
    assert totals(settled(edited(market(demand=110.0), "generators", 1, **rights))) == only(
        mwp=200, gloc=forgone
    )


def test_quadratic_costs_and_demand_without_a_bid():
    """0.1·p² meets 100 MW at 20 $/MWh. Making 1 MW of losses too forgoes 0.1 $/h."""
    case = assemble_case(
        "smooth",
        buses=market().buses,
        branches=market(resistance=0.01).branches,
        generators=table("bus p_max q_min q_max cost_p2", (1, np.inf, -50.0, 50.0, 0.1)),
        loads={"bus": [2], "p": [100.0]},
    )
    assert totals(settled(case)) == only(gloc=0.1, lloc=0.1, rdc=0.1, rdc_fixed_payments=20.1)


def test_an_unpriced_bus_pays_and_forgoes_nothing():
    case = market(demand=80.0)
    case = replace(case, generators=case.generators.with_columns(was_on=False, may_switch=False))
    outcome = settled(case)
    assert outcome.participants["price_p"].null_count() == 3
    assert totals(outcome) == only()


def test_utilities_and_payments_add_up_to_welfare():
    outcome = settled(cppa.read_case(DEMO), model="soc")
    own = outcome.participants.select(pl.sum("utility") - pl.sum("payment")).item()
    assert own == pytest.approx(outcome.summary["welfare"], rel=1e-8)


def test_ch_prices_forgo_less_than_ip_prices_with_the_network_counted():
    """The network's best is the greatest rent that any DC flow within its limits could collect."""
    case = cppa.read_case(DEMO)
    grid, results = make_grid(case), [cppa.price(case, model="dc", rule=r) for r in ("ip", "ch")]
    branches = grid.branches
    flow = results[0].flows.filter(kind="branch")["p_from"].to_numpy() / grid.base
    participants = cppa.settle(case, results).participants
    across = np.eye(len(grid.buses))[branches.bus] - np.eye(len(grid.buses))[branches.to_bus]
    flows = across / (grid.impedance.imag * branches["tap"])[:, None]
    rated = np.isfinite(grid.rating)
    assert not branches["shift"].any()
    lost = []
    for result in results:
        prices = result.prices["price_p"].to_numpy()
        spread = across @ prices * grid.base * case.interval_hours
        limits = np.vstack([flows[rated], -flows[rated]]), np.tile(grid.rating[rated], 2)
        best = -linprog(spread @ flows, *limits, bounds=(None, None)).fun
        accounts = participants.filter(rule=result.summary["rule"])
        lost.append(accounts["gloc"].sum() + best + spread @ flow)
        if result.summary["rule"] == "ip":
            assert accounts["lloc"].sum() == pytest.approx(0, abs=1e-2)
    assert lost[1] < lost[0] - 1
    assert lost[1] == pytest.approx(results[1].welfare - results[0].welfare, abs=1e-2)
