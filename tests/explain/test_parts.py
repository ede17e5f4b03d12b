from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from ac_cases import (
    DEMO,
    awkward_case,
    clear,
    edited,
    explain_tables,
    pglib_case,
    pypower_case,
    table,
)
from pypower.api import ppoption, runpf

import cppa
from cppa.case.tables import assemble_case
from cppa.cli import main
from cppa.explain import parts, sensitivity
from cppa.explain.sensitivity import contributions
from cppa.results.schemas import PRICE_PARTS


def triangle():
    """Equal reactances, so 2/3 of a transfer takes the direct line. Line 1-3 is full."""
    return assemble_case(
        "triangle",
        buses={"bus": [1, 2, 3]},
        branches={"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "x": 0.1, "rating": [500, 80, 500]},
        generators={"bus": [1, 2], "p_max": 200.0, "cost_p": [10.0, 20.0]},
        loads={"bus": [3], "p": [150.0]},
    )


def test_congestion_on_paper():
    tables = explain_tables(clear(triangle(), "dc"))
    assert tables["price_parts"].to_numpy() == pytest.approx(
        np.array([[1, 10, 0, 0, 0, 1], [2, 10, 0, 10, 0, 1], [3, 10, 0, 20, 0, 1]]), abs=1e-5
    )
    assert contributions(tables["sensitivity"], 3).rows() == [
        ("rating", "1-3-1", pytest.approx(20))
    ]


def test_the_reference_is_the_cases_own():
    split = explain_tables(clear(edited(triangle(), "buses", 2, reference=True), "dc"))[
        "price_parts"
    ]
    assert split.row(0) == pytest.approx((1, 30, 0, -20, 0, 3), abs=1e-5)


@pytest.mark.parametrize("model", ["ac", "soc", "cp"])
def test_losses_on_paper(model):
    """With the far end held at 1 p.u., one more MW loses 2·r·p more."""
    case = assemble_case(
        "line",
        buses=table("bus v_min v_max", (1, 0.9, 1.1), (2, 1.0, 1.0)),
        branches=table("from_bus to_bus r x", (1, 2, 0.02, 0.0)),
        generators=table("bus p_max q_min q_max cost_p", (1, 200.0, -50.0, 50.0, 10.0)),
        loads={"bus": [2], "p": [100.0]},
    )
    split = cppa.price(case, model=model).tables["price_parts"].row(1, named=True)
    assert split["loss"] + split["voltage"] == pytest.approx(10 * 2 * 0.02, rel=1e-4)
    # With the near end held at 1.02 instead, it loses 1.02 / (1.02 − 2·r·p) − 1 more.
    assert split["loss"] == pytest.approx(10 * (1.02 / 0.98 - 1), rel=1e-4)
    assert split["congestion"] == 0


def test_loss_parts_are_the_loss_factors_of_an_independent_power_flow():
    result, peer = cppa.price(pglib_case("case30_ieee"), model="ac"), pypower_case("case30_ieee")
    peer["gen"][:, 1] = result.dispatch.filter(kind="generator")["p"]
    peer["gen"][:, 5] = result.voltages["magnitude"].to_numpy()[peer["gen"][:, 0].astype(int) - 1]

    def slack_output(bus, more):
        buses = peer["bus"].copy()
        buses[bus - 1, 2] += more
        flow, _ = runpf(peer | {"bus": buses}, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))
        return flow["gen"][0, 1]

    for bus in (2, 12, 30):
        split = result.tables["price_parts"].row(bus - 1, named=True)
        factor = (slack_output(bus, 0.01) - slack_output(bus, -0.01)) / 0.02
        assert split["loss"] == pytest.approx(split["energy"] * (factor - 1), rel=1e-4)


@pytest.mark.parametrize(
    "settings",
    [
        {"model": "dc"},
        {"model": "ac"},
        {"model": "soc"},
        {"model": "cp"},
        {"model": "soc", "loops": True},
        {"model": "cp", "loops": True},
    ],
    ids=["dc", "ac", "soc", "cp", "soc with loops", "cp with loops"],
)
@pytest.mark.parametrize(
    "make", [awkward_case, lambda: cppa.read_case(DEMO), lambda: pglib_case("case300_ieee")]
)
def test_parts_add_up_to_prices_and_limits_to_parts(make, settings):
    result = cppa.price(make(), switched_shunts="continuous", **settings)
    split = result.tables["price_parts"].join(result.prices, "bus").drop_nulls("price_p")
    assert split[PRICE_PARTS].sum_horizontal().to_list() == pytest.approx(
        split["price_p"].to_list()
    )
    for row in split.sort("price_p")[[0, -1]].iter_rows(named=True):
        shares = contributions(result.tables["sensitivity"], row["bus"])
        congested = pl.col("kind").str.contains("rating|angle")
        for part, kinds in (("congestion", congested), ("voltage", ~congested)):
            total = shares.filter(kinds)["contribution"].sum()
            assert total == pytest.approx(row[part], rel=1e-3, abs=5e-3)


def test_each_island_has_its_own_reference_and_a_dead_bus_no_parts():
    split = explain_tables(clear(awkward_case(), "ac"))["price_parts"]
    assert split["reference"].to_list() == [1] * 6 + [7, 7, None]
    assert split["energy"].n_unique() == 3


def test_duals_that_do_not_explain_the_prices_give_limits_but_no_split():
    cleared = clear(pglib_case("case5_pjm"), "ac")
    wrong = replace(cleared.solution, cone_duals=0.9 * cleared.solution.cone_duals)
    assert set(explain_tables(replace(cleared, solution=wrong))) == {"limits"}


def test_a_singular_system_loses_only_the_split(monkeypatch):
    factorise = sensitivity.splu
    monkeypatch.setattr(
        sensitivity, "splu", lambda matrix, **options: factorise(0 * matrix, **options)
    )
    assert set(explain_tables(clear(triangle(), "dc"))) == {"limits"}


def explain(case, bus, folder, capsys, **settings):
    cppa.price(case, **settings).save(folder)
    code = main(["explain", str(folder), "--bus", str(bus)])
    printed = capsys.readouterr()
    return code, " ".join((printed.out + printed.err).split())


def test_the_command_prints_the_split_and_each_limits_share(tmp_path, capsys):
    code, text = explain(triangle(), 3, tmp_path, capsys, model="dc")
    assert code == 0
    assert "price 30.0000 $/MWh energy 10.0000 the price at the reference, bus 1" in text
    assert "congestion 20.0000" in text
    assert "+20.0000 rating of 1-3-1, 80 MW, shadow price 30.0000 $/MWh" in text


def test_without_a_split_the_command_prints_the_nearest_limits(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(parts, "SUM_TOLERANCE", -1)
    code, text = explain(awkward_case(), 6, tmp_path, capsys, model="soc")
    assert code == 0
    assert "2 rating of 1-3-1" in text
    assert "bus 8" not in text  # on the other island
    assert "No split" in text


def test_a_blacked_out_bus_has_the_shortage_price_as_its_energy(tmp_path, capsys):
    settings = {"model": "dc", "outages": ["5-6-1"], "shortage_price": 1000}
    code, text = explain(awkward_case(), 6, tmp_path, capsys, **settings)
    assert code == 0
    assert "No supply can reach it" in text
    assert "shed of load-6-1, 60.0000 MW at 1,000 $/MWh" in text
    split = cppa.load_result(tmp_path).tables["price_parts"]
    assert split.filter(bus=6).rows() == [(6, 1000, 0, 0, 0, None)]


@pytest.mark.parametrize(
    ("demand", "bus", "code", "message"),
    [
        (220.0, 9, 0, "It has no price"),
        (220.0, 12, 2, "no bus 12; the nearest numbers are 7, 8, 9"),
        (2200.0, 1, 2, "ended infeasible"),
    ],
)
def test_the_command_with_nothing_to_explain(demand, bus, code, message, tmp_path, capsys):
    case = edited(awkward_case(), "loads", 1, p=demand)
    found, text = explain(case, bus, tmp_path, capsys, model="dc")
    assert found == code
    assert message in text
