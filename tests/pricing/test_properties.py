"""What must be true of any price, on any grid."""

from dataclasses import replace
from itertools import product

import numpy as np
import polars as pl
import pytest
from ac_cases import DEMO, awkward_case, edited, pglib_case

import cppa
from cppa.case.schema import SCHEMA, complete_table

TIGHT = {"cuts": {"tolerance": 1e-8}}


def with_demand(case, bus, p=0.0, q=0.0):
    extra = complete_table("loads", {"bus": [bus], "id": ["extra"], "p": [p], "q": [q]})
    return replace(case, loads=pl.concat([case.loads, extra]))


@pytest.mark.parametrize(
    "settings",
    [
        *({"model": "dc", "solver": solver} for solver in ("clarabel", "highs", "interior")),
        *({"model": "cp", "solver": solver} for solver in ("clarabel", "highs", "interior")),
        {"model": "soc"},
        {"model": "soc", "solver": "clarabel"},
        {"model": "ac"},
        {"model": "soc", "rule": "ip", "switched_shunts": "continuous"},
        {"model": "soc", "loops": True, "i2": True},
    ],
    ids=lambda settings: "-".join(map(str, settings.values())),
)
def test_prices_are_finite_differences_of_cost(settings):
    case, step = replace(cppa.read_case(DEMO), interval_hours=0.25), 0.25
    base = cppa.price(case, **settings, **TIGHT)
    assert base.summary["solver"] == settings.get("solver", "interior")
    products = "p" if settings["model"] == "dc" else "pq"
    for bus, kind in product((5, 8), products):
        less, more = (
            cppa.price(with_demand(case, bus, **{kind: s}), **settings, **TIGHT)
            for s in (-step, step)
        )
        slope = (less.welfare - more.welfare) / (2 * step * case.interval_hours)
        assert base.prices.filter(bus=bus)[f"price_{kind}"].item() == pytest.approx(
            slope, rel=2e-3, abs=5e-3
        )


def rebased(case, factor=7.0):
    branches = case.branches.with_columns(
        pl.col("r", "x") * factor, pl.col("b", "g_from", "b_from", "g_to", "b_to") / factor
    )
    return replace(case, base_mva=case.base_mva * factor, branches=branches)


def shuffled(case):
    return replace(
        case, **{t: getattr(case, t).sample(fraction=1, shuffle=True, seed=1) for t in SCHEMA}
    )


def renumbered(case):
    columns = pl.col("^(from_|to_)?bus$")
    tables = {t: getattr(case, t).with_columns((5000 - 7 * columns).name.keep()) for t in SCHEMA}
    return replace(case, **tables | {"contingencies": case.contingencies.clear()})


def turned(case):
    line = (pl.col("tap") == 1) & (pl.col("shift") == 0)
    swaps = (
        ("from_bus", "to_bus", 1),
        ("g_from", "g_to", 1),
        ("b_from", "b_to", 1),
        ("angle_min", "angle_max", -1),
    )
    branches = case.branches.with_columns(
        pl.when(line).then(sign * pl.col(other)).otherwise(one).alias(one)
        for a, b, sign in swaps
        for one, other in ((a, b), (b, a))
    )
    return replace(case, branches=branches, contingencies=case.contingencies.clear())


@pytest.mark.parametrize("model", ["dc", "soc", "cp"])
@pytest.mark.parametrize("change", [rebased, shuffled, renumbered, turned])
def test_prices_do_not_depend_on_how_the_grid_is_written(model, change):
    for case in (cppa.read_case(DEMO), pglib_case("case30_ieee")):
        before, after = (cppa.price(c, model=model).prices for c in (case, change(case)))
        if change is renumbered:
            after = after.with_columns(bus=(5000 - pl.col("bus")) // 7)
        # Which cuts are made depends on a line's direction, so cp agrees only to its tolerance.
        allowed = 0.01 if (model, change) == ("cp", turned) else 1e-3
        for column in ("price_p", "price_q")[: 1 if model == "dc" else 2]:
            assert cppa.distance(before, after, column) < allowed


@pytest.mark.parametrize("model", ["dc", "soc", "cp"])
def test_ip_prices_leave_no_local_lost_opportunity(model):
    """No participant, given its commitment, would move along its own curve at these prices."""
    case = cppa.read_case(DEMO)
    result = cppa.price(case, model=model, rule="ip")
    cleared = result.dispatch.join(result.prices, "bus").fill_null(0)
    for row in cleared.iter_rows(named=True):
        selling, key = row["kind"] == "generator", {"bus": row["bus"], "id": row["id"]}
        own = (case.generators if selling else case.loads).filter(**key).row(0, named=True)
        if not own["in_service"] or (selling and row["commitment"] == 0):
            continue
        blocks = case.blocks.filter(kind="offer" if selling else "bid", **key).sort(
            "price", descending=not selling
        )
        edges = np.append(0, blocks["width"].cum_sum())
        money = np.append(0, (blocks["width"] * blocks["price"]).cum_sum())
        span = (
            (own["p_min"], own["p_max"])
            if selling
            else (own["t_min"] * own["p"], own["t_max"] * own["p"])
        )
        levels = np.append(np.clip(edges, *span), row["p"])
        if selling:
            reactive = np.array([own["q_min"], own["q_max"]]) - row["q"]
            assert (reactive * row["price_q"]).max() < 0.01
            gains = row["price_p"] * levels - np.interp(levels, edges, money)
        else:
            gains = (
                np.interp(levels, edges, money)
                - (row["price_p"] + row["price_q"] * own["q"] / own["p"]) * levels
            )
        assert gains.max() - gains[-1] < 0.01, row


@pytest.mark.parametrize("model", ["dc", "soc", "cp"])
@pytest.mark.parametrize("seed", range(3))
def test_ip_finds_the_commitment_that_enumeration_finds(model, seed):
    rng, case = np.random.default_rng(seed), pglib_case("case5_pjm")
    units = case.generators.with_columns(
        p_min=pl.col("p_max") * rng.uniform(0.4, 0.9, 5),
        on_cost=rng.uniform(0, 3000, 5),
        may_switch=True,
    )
    case = replace(case, generators=units, loads=case.loads.with_columns(pl.col("p", "q") * 0.7))
    fixed = (
        units.with_columns(in_service=pl.Series(on), may_switch=False)
        for on in product([False, True], repeat=5)
    )
    exact = "dc" if model == "dc" else "soc"
    results = [cppa.price(replace(case, generators=table), model=exact) for table in fixed]
    assert {result.status for result in results} == {"optimal", "infeasible"}
    found = cppa.price(case, model=model, rule="ip")
    assert found.welfare == pytest.approx(max(r.welfare for r in results if r.welfare), rel=1e-5)
    assert set(found.dispatch["commitment"].drop_nulls()) <= {0, 1}


def test_at_its_time_limit_ip_gives_a_commitment_with_an_honest_gap():
    case = cppa.read_case(DEMO)
    best, early = (
        cppa.price(case, model="soc", rule="ip", **s) for s in ({}, {"time_limit": 1e-6})
    )
    assert (early.status, early.summary["message"]) == ("limit", "time limit")
    assert 1e-6 < early.summary["mip_gap"] < 0.05
    assert (
        early.welfare <= best.welfare + 0.01 <= early.welfare * (1 + 1.1 * early.summary["mip_gap"])
    )


@pytest.mark.parametrize("loops", [False, True])
def test_ties_shifters_opposed_parallels_links_and_negative_impedance(loops):
    case = edited(edited(awkward_case(), "branches", 7, x=-0.02), "branches", 3, r=-0.001)
    soc, cp = (cppa.price(case, model=model, loops=loops) for model in ("soc", "cp"))
    assert (soc.status, cp.status) == ("optimal", "optimal")
    assert cppa.distance(cp.prices, soc.prices) < 1e-3 * soc.summary["mean_price"]


def test_dispatch_flows_and_voltages_balance_at_every_bus():
    case = awkward_case()
    result = cppa.price(case)
    squared = case.shunts.join(result.voltages, "bus").with_columns(pl.col("magnitude") ** 2)
    for kind, shunt in (("p", pl.col("g")), ("q", -pl.col("b"))):
        sign = pl.when(kind="load").then(1).otherwise(-1)
        taken = pl.concat([
            result.dispatch.select("bus", amount=sign * pl.col(kind)),
            result.flows.select(bus="from_bus", amount=f"{kind}_from"),
            result.flows.select(bus="to_bus", amount=f"{kind}_to"),
            squared.select("bus", amount=shunt * pl.col("magnitude")),
        ])  # fmt: skip
        assert taken.group_by("bus").sum()["amount"].abs().max() < 1e-3
    assert result.flows["loading"].max() == pytest.approx(1, abs=1e-4)
