"""Who pays: the tables against a case worked out on paper, and the totals against each other."""

from dataclasses import replace

import polars as pl
import pytest
from ac_cases import awkward_case, edited
from polars import col
from pytest import approx
from triangle import HOURS, triangle

import cppa
from cppa.results.nodes import zone_table
from cppa.results.schemas import NODES, PRICE_PARTS, conform

MODELS = {
    "dc": {"model": "dc"},
    "cp": {"model": "cp"},
    "cp in two rounds": {"model": "cp", "rounds": 2},
    "soc with loops": {"model": "soc", "loops": True},
    "ac": {"model": "ac", "switched_shunts": "continuous"},
}


def column(table, name):
    return approx(table[name].to_list(), abs=1e-3)


@pytest.fixture(scope="module")
def on_paper():
    return cppa.price(triangle(), model="dc")


def test_nodes_on_paper(on_paper):
    nodes = on_paper.nodes
    assert nodes.select("bus", "name", "area", "zone", "kv").rows() == [
        (1, "Dam", None, "West", 230),
        (2, "Mill", None, "East", 230),
        (3, "City", None, "East", 230),
    ]
    assert column(nodes, "demand") == [0, 30, 150]
    assert column(nodes, "output") == [120, 60, 0]
    assert column(nodes, "price_p") == [10, 30, 50]
    assert column(nodes, "energy") == [10, 10, 10]
    assert column(nodes, "congestion") == [0, 20, 40]


def test_zones_on_paper(on_paper):
    zones = on_paper.zones
    weighted = (30 * 30 + 150 * 50) / 180
    assert zones.select("kind", "name", "buses").rows() == [
        ("system", None, 3),
        ("zone", "East", 2),
        ("zone", "West", 1),
    ]
    assert column(zones, "price_p") == [weighted, weighted, None]
    assert column(zones, "load_payment") == [8400 * HOURS, 8400 * HOURS, 0]
    assert column(zones, "generator_revenue") == [3000 * HOURS, 1800 * HOURS, 1200 * HOURS]


def test_rents_and_payments_on_paper(on_paper):
    congestion = on_paper.congestion
    assert congestion["element"].to_list() == ["1-2-1", "2-3-1", "1-3-1"]
    assert column(congestion, "rent") == [30 * 20 * HOURS, 60 * 20 * HOURS, 90 * 40 * HOURS]
    assert column(congestion, "shadow_price") == [0, 0, 60]
    assert column(congestion, "limit_rent") == [0, 0, 60 * 90 * HOURS]
    hourly = [1200, 1800, -900, -7500]
    assert column(on_paper.payments, "payment") == [HOURS * amount for amount in hourly]
    assert on_paper.summary["merchandising_surplus"] == approx(5400 * HOURS)
    assert on_paper.summary["merchandising_surplus_q"] is None


def test_a_zone_price_is_weighted_by_the_priced_buses_that_take_power():
    nodes = pl.DataFrame(
        {
            "area": ["10", "10", "10", "10", "2", None],
            "demand": [10.0, 30.0, -35.0, 99.0, 0.0, 5.0],
            "price_p": [20.0, 40.0, 90.0, None, 7.0, 8.0],
        }
    )
    money = {"load_payment": 0.0, "generator_revenue": 0.0}
    areas = zone_table(conform(nodes, NODES).with_columns(period=1, **money)).filter(kind="area")
    assert areas.select("name", "price_p").rows() == [("2", None), ("10", 35), (None, 8)]


def with_a_star_point():
    """Losses, shunts, a link, a phase shifter, a bus with no price and an internal bus."""
    return replace(edited(awkward_case(), "buses", 3, internal=True), interval_hours=0.25)


def assert_reconciled(result):
    """Work out the merchandising surplus from prices and dispatch alone, and follow the money."""
    summary = result.summary
    trades = result.dispatch.join(result.prices, "bus", "left")
    sign = pl.when(kind="load").then(1).otherwise(-1)
    near = {"abs": 1e-5 * summary["load_payment"]}
    products = {"p": ""} if summary["model"] == "dc" else {"p": "", "q": "_q"}
    for product, suffix in products.items():
        hourly = trades.select((sign * col(product) * col(f"price_{product}")).sum()).item()
        if product == "p":  # what is dumped is not sold
            dumped = result.violations.filter(kind="surplus").join(result.prices, "bus")
            hourly += (dumped["amount"] * dumped["price_p"]).sum()
        surplus = approx(hourly * summary["interval_hours"], **near)
        assert summary[f"merchandising_surplus{suffix}"] == surplus
        assert summary[f"load_payment{suffix}"] - summary[f"generator_revenue{suffix}"] == surplus
        assert -result.payments[f"payment{suffix}"].sum() == surplus
        rent = result.congestion[f"rent{suffix}"].sum()
        assert summary[f"congestion_rent{suffix}"] == approx(rent)
        assert rent - summary[f"unbilled_cost{suffix}"] == surplus
    system = result.zones.row(0, named=True)
    assert system["load_payment"] == approx(summary["load_payment"])
    assert system["generator_revenue"] == approx(summary["generator_revenue"])


@pytest.mark.parametrize("settings", MODELS.values(), ids=MODELS)
def test_the_totals_reconcile_with_the_merchandising_surplus(settings):
    case = with_a_star_point()
    case = replace(case, generators=case.generators.filter(col("bus") != 4))
    result = cppa.price(case, **settings)
    assert_reconciled(result)

    nodes = result.nodes
    assert nodes.filter(col("price_p").is_null())["bus"].to_list() == [9]
    assert 4 not in nodes["bus"]
    magnitude = result.voltages.filter(bus=2)["magnitude"].item() or 1
    shunt_cost = 1.0 * magnitude**2 * nodes.filter(bus=2)["price_p"].item() * case.interval_hours
    assert result.summary["unbilled_cost"] == approx(shunt_cost)
    # Buses 3, 4 and 5 are tied together, so with the star point's true price the ties earn nothing.
    ties = result.congestion.filter(col("element").is_in(["3-4-1", "4-5-1"]))
    assert ties["rent"].to_list() == approx([0, 0], abs=0.05)
    if settings.get("rounds") is None:
        priced = nodes.drop_nulls("price_p")
        assert priced.select(PRICE_PARTS).sum_horizontal().to_list() == column(priced, "price_p")


@pytest.mark.parametrize("model", ["dc", "cp", "ac"])
def test_they_reconcile_with_shed_load_surplus_and_overloads(model):
    case = edited(awkward_case(), "generators", 4, p_min=95.0)  # more than its island can take
    case = case.scale_load(4, bus=5)
    result = cppa.price(case, model=model, shortage_price=500, surplus_price=5, overload_price=100)
    assert set(result.violations["kind"]) == {"shed", "surplus", "overload"}
    assert_reconciled(result)
    served = result.nodes.select((col("demand") + col("shed")).sum()).item()
    assert served == approx(case.loads["p"].sum())


def test_a_full_link_earns_its_limit_rent_in_either_direction():
    for ends, bounds in (([1, 2], [0, 40]), ([2, 1], [-40, 0])):
        link = dict(zip(("from_bus", "to_bus", "p_min", "p_max"), ends + bounds, strict=True))
        units = {"bus": [1, 2], "p_max": 100, "cost_p": [10, 30]}
        case = cppa.make_case(links=[link], generators=units, loads=[{"bus": 2, "p": 70}])
        row = cppa.price(case, model="dc").congestion.row(0, named=True)
        assert (row["rent"], row["limit_rent"]) == approx((800, 800))


def test_under_dc_the_rents_add_up_to_those_of_the_binding_ratings():
    """In the PJM five-bus system, the one full line has 240 MW and a shadow price of 62.32."""
    congestion = cppa.price(cppa.read_case("case5_pjm"), model="dc").congestion
    assert congestion["rent"].min() < 0
    for name in ("rent", "limit_rent"):
        assert congestion[name].sum() == approx(240 * 62.32, rel=1e-4)


def test_a_bus_that_is_cut_off_has_the_shortage_price_and_pays_nothing():
    result = cppa.price(triangle(), model="dc", outages=["1-3", "2-3"], shortage_price=1000)
    assert_reconciled(result)
    city = result.nodes.filter(bus=3)
    assert city.select("demand", "shed", "price_p").row(0) == approx((0, 150, 1000))
    assert city.select(PRICE_PARTS).row(0) == approx((1000, 0, 0, 0))
    assert result.payments.filter(bus=3).select("price_p", "payment").row(0) == (1000, 0)
