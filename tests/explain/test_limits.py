"""Shadow prices against finite differences of the limits themselves."""

from dataclasses import replace

import polars as pl
import pytest
from ac_cases import DEMO, awkward_case, clear, edited, explain_tables, pglib_case

import cppa
from cppa.case.outages import BRANCH_NAME, GENERATOR_NAME
from cppa.case.tables import assemble_case
from cppa.market.elements import NAMES

STEPS = {"MW": 0.02, "MVA": 0.02, "MVAr": 0.2, "degree": 1e-3, "p.u.": 1e-3}


def place_of(kind):
    """The table that holds a kind of limit, its column, and the names of its rows."""
    what, _, column = kind.partition("_")
    return {
        "rating": ("branches", "rating", BRANCH_NAME),
        "current": ("branches", "rating", BRANCH_NAME),
        "angle": ("branches", kind, BRANCH_NAME),
        "voltage": ("buses", f"v_{column}", NAMES["buses"]),
        "shunt": ("shunts", f"b_{column}", NAMES["shunts"]),
        "generator": ("generators", column, GENERATOR_NAME),
        "link": ("links", column, BRANCH_NAME),
    }[what]


def gain_from_easing(case, limit, **settings):
    """$/h for one unit, by a central difference."""
    table, column, names = place_of(limit["kind"])
    row = getattr(case, table).select(names).to_series().index_of(limit["element"])
    step = STEPS[limit["limit_unit"]] * (-1 if limit["kind"].endswith("_min") else 1)
    eased, stricter = (
        cppa.price(
            edited(case, table, row, **{column: limit["limit"] + change}), **settings
        ).welfare
        for change in (step, -step)
    )
    return (eased - stricter) / (2 * abs(step) * case.interval_hours)


def tightened(table, row, **limit):
    return edited(awkward_case(), table, row, **limit)


def long_line():
    """The far end's voltage limits what the cheap unit can send."""
    return assemble_case(
        "long line",
        buses={"bus": [1, 2], "v_min": 0.95, "v_max": 1.05},
        branches={"from_bus": [1], "to_bus": [2], "r": 0.08, "x": 0.2},
        generators={"bus": [1, 2], "p_max": 200.0, "q_max": [99.0, 0.0], "cost_p": [10.0, 50.0]},
        loads={"bus": [2], "p": [150.0]},
    )


SUPPLY = {"generator_p_max", "generator_p_min", "link_p_max"}
REACTIVE = {"voltage_max", "generator_q_max", "link_q_to_max"}


@pytest.mark.parametrize("model", ["dc", "soc", "cp", "ac"])
@pytest.mark.parametrize(
    ("case", "kinds", "reactive_kinds"),
    [
        (awkward_case(), SUPPLY | {"rating"}, REACTIVE | {"shunt_max"}),
        (tightened("branches", 1, angle_min=-1.5), {"angle_min"}, set()),
        (tightened("branches", 2, angle_max=2.0), {"angle_max"}, set()),
        (long_line(), set(), {"voltage_min"}),
    ],
)
def test_shadow_prices_are_slopes_of_welfare(model, case, kinds, reactive_kinds):
    settings = {"model": model, "switched_shunts": "continuous", "cuts": {"tolerance": 1e-8}}
    limits = cppa.price(case, **settings).tables["limits"]
    assert model != "dc" or reactive_kinds.isdisjoint(limits["kind"])
    for kind in kinds if model == "dc" else kinds | reactive_kinds:
        limit = limits.filter(kind=kind).row(0, named=True)
        slope = gain_from_easing(case, limit, **settings)
        assert limit["shadow_price"] == pytest.approx(slope, rel=0.01, abs=2e-3), kind


@pytest.mark.parametrize("rule", ["ip", "ch"])
def test_a_unit_with_blocks_earns_the_margin_on_its_last_megawatt(rule):
    """With each ceiling lowered into a block, so that the slope is the same on both sides."""
    case = cppa.read_case(DEMO)
    case = replace(case, generators=case.generators.with_columns(pl.col("p_max") - 1))
    output = cppa.price(case, model="dc", rule=rule).dispatch["p"][0]
    case = edited(case, "generators", 0, p_max=0.9 * output)
    limits = cppa.price(case, model="dc", rule=rule).tables["limits"]
    assert "generator_p_max" in limits["kind"]
    for limit in limits.iter_rows(named=True):
        slope = gain_from_easing(case, limit, model="dc", rule=rule)
        assert limit["shadow_price"] == pytest.approx(slope, rel=1e-3), limit


def test_the_current_bound_and_the_rating_share_the_worth_of_the_rating():
    case = pglib_case("case162_ieee_dtc")
    limits = explain_tables(clear(case, "soc", i2=True))["limits"]
    limit = limits.filter(kind="current").row(0, named=True)
    together = limits.filter(element=limit["element"])["shadow_price"].sum()
    assert together == pytest.approx(gain_from_easing(case, limit, model="soc", i2=True), rel=0.01)


def test_only_what_binds_is_listed_and_the_network_comes_first():
    limits = explain_tables(clear(pglib_case("case5_pjm"), "dc"))["limits"]
    assert limits.select("kind", "element", "limit", "unit").rows() == [
        ("rating", "4-5-1", 240, "$/MWh"),
        ("generator_p_max", "gen-1-2", 170, "$/MWh"),
        ("generator_p_max", "gen-1-1", 40, "$/MWh"),
        ("generator_p_min", "gen-4-1", 0, "$/MWh"),
    ]
    assert limits["shadow_price"][0] == pytest.approx(62.322, abs=1e-3)
    assert limits.filter(pl.col("worth") < 0).is_empty()
