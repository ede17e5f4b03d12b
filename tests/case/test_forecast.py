"""New series by their titles, and the other edits on a case that has series."""

from math import inf

import polars as pl
import pytest

from cppa import InputError, make_case, price
from cppa.case.series import by_period


@pytest.fixture(scope="module")
def grid():
    return make_case(
        buses={
            "name": ["Wind Park", "Load Centre", "Port", "Tap"],
            "zone": ["North", "South", "South", "North"],
        },
        branches={
            "from_bus": [1, 2, 3],
            "to_bus": [2, 3, 4],
            "rating": 100,
            "emergency_rating": 120,
        },
        generators=[
            {"bus": 1, "p_max": 80, "cost_p": 0},
            {"bus": 3, "id": "CT_1", "p_min": 20, "cost_p": 0, "on_cost": 9},
        ],
        blocks={"bus": 3, "kind": "offer", "width": [50, 50], "price": [30, 40]},
        loads={"bus": [1, 2, 3], "p": [20, 60, 20], "q": [0, 30, 5]},
        storage={"bus": 2, "charge_max": 5, "energy_max": 10},
        reserves={"product": "spin", "zone": [None, "South"]},
        reserve_offers={"bus": 3},
        start_costs={"bus": 3, "cost": 100},
    )


@pytest.fixture(scope="module")
def day(grid):
    return grid.set_series({"load": [50, 100], "CT_1 offer factor": [1, 2], "1-2 rating": [90, 80]})


def values(case, table, column):
    return by_period(case, table)[column].to_list()


@pytest.mark.parametrize(
    ("series", "table", "column", "expected"),
    [
        ({"Load Centre": [30, 90]}, "loads", "q", [0, 15, 5, 0, 45, 5]),
        ({"South load": [40, 160]}, "loads", "p", [20, 30, 10, 20, 120, 40]),
        ({"total (GW)": [0.1, 0.2], "load 1": [60, 40]}, "loads", "p", [60, 30, 10, 40, 120, 40]),
        ({"South MVAr": [7, 14]}, "loads", "q", [0, 6, 1, 0, 12, 2]),
        ({"bus 4.0": [0, 7]}, "loads", "p", [20, 60, 20, 0, 20, 60, 20, 7]),
        ({"Wind Park capacity factor": [0.5, 0]}, "generators", "p_max", [40, 100, 0, 100]),
        ({"ct 1": [120, 15]}, "generators", "p_max", [80, 100, 80, 15]),
        ({"ct 1": [120, 15]}, "generators", "p_min", [0, 20, 0, 15]),
        ({"ct 1": [90, 0]}, "generators", "commitment", [None, None, None, 0]),
        ({"gen 3 outage": [1, 0]}, "generators", "commitment", [None, 0, None, None]),
        ({"gen 3 status": [None, 1]}, "generators", "commitment", [None, None, None, 1]),
        ({"Port price ($/kWh)": [0.02, 0.05]}, "generators", "cost_p", [0, 20, 0, 50]),
        ({"Port price": [20, 50]}, "blocks", "price", []),
        ({"South offers %": [100, 50]}, "blocks", "price", [30, 40, 15, 20]),
        ({"gen-1-1 ramp_up": [5, 6]}, "unit_limits", "ramp_up", [5, 6]),
        ({"line 2-1 outage": [0, 1]}, "branches", "in_service", [True] * 3 + [False, True, True]),
        (
            {"North ratings (pu)": [1, 0.5]},
            "emergency_ratings",
            "rating",
            [120] * 3 + [60, 120, 60],
        ),
        ({"storage 2 energy_max": [10, 8]}, "storage", "energy_max", [10, 8]),
        ({"spin": [9, 8], "spin South": [3, 4]}, "reserves", "requirement", [9, 3, 8, 4]),
        ({"spin CT_1 price": [1, 2]}, "reserve_offers", "price", [1, 2]),
    ],
)
def test_what_a_title_means(series, table, column, expected, grid):
    assert values(grid.set_series(series), table, column) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("series", "cause"),
    [
        ({"load Suoth": [1, 2]}, "names nothing that the case has; the nearest are .*zone South"),
        ({"wind (%)": [50, 60]}, "must name a unit"),
        ({"storage 2 rating": [50, 60]}, "must say which of these it is"),
        ({"load": [0.8, 0.9]}, "add '.factor.' or '.MW.'"),
        ({"load factor": [80, 90]}, "too much for a factor"),
        ({"load": [50, 50], "load 2": [60, 9]}, "is 50 in period 1, but .* parts add up to 60"),
        ({"load": [90, 90], "North": [9, 9], "South": [9, 9]}, "parts add up to 18"),
        ({"load 2": [5, 6], "Load Centre": [5, 6]}, "both give the load of bus 2"),
        ({"load": [50, 60], "gen 1": [50]}, "has 1 value, for 2 periods"),
        ({"gen 1 commitment": [1, 2]}, "is 2 in period 2, not 0 or 1"),
        ({"load": 50}, "must be a list"),
    ],
)
def test_refusals(series, cause, grid):
    with pytest.raises(InputError, match=cause):
        grid.set_series(series)


def test_a_frame_is_taken_and_a_new_series_replaces_the_old(day):
    case = day.set_series(pl.DataFrame({"period": [1, 2], "load": [100, 200]}))
    assert values(case, "loads", "p") == [20, 60, 20, 40, 120, 40]
    assert values(case, "branches", "rating") == values(day, "branches", "rating")


def test_edits_reach_every_period(day):
    assert values(day.scale_load(2, bus=2), "loads", "q") == [0, 30, 2.5, 0, 60, 5]
    assert values(day.set_load(40, zone="South"), "loads", "p") == [10, 15, 5, 20, 30, 10]
    dearer = day.scale_offers(3)
    assert values(dearer, "blocks", "price") == [90, 120, 180, 240]
    assert values(dearer, "generators", "on_cost") == [0, 27, 0, 54]
    assert dearer.start_costs["cost"].to_list() == [300]
    flat = day.set_offers(25, bus=3)
    assert (values(flat, "blocks", "price"), values(flat, "generators", "cost_p")) == (
        [],
        [0, 25] * 2,
    )
    assert values(day.scale_ratings(0.5), "branches", "rating") == [45, 50, 50, 40, 50, 50]
    for mva, emergency in ((50, 60), (inf, inf)):
        rated = day.set_ratings(mva, branch="1-2")
        assert values(rated, "branches", "rating") == [mva, 100, 100] * 2
        assert rated.emergency_ratings["rating"].to_list() == [emergency, 120, 120]


def test_a_period_is_priced_as_the_same_edit_of_one_interval():
    case = make_case(
        branches={"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "rating": [None, 80, None]},
        generators={"bus": [1, 2], "p_max": 200, "cost_p": [20, 30], "cost_p2": 0.01},
        loads={"bus": [2, 3], "p": [10, 150], "q": 20},
    )
    factors = {"load (factor)": [0.5, 1.1], "offers (factor)": [2, 1]}
    prices = price(case.set_series(factors), model="soc").prices
    for period, (load, offers) in enumerate(zip(*factors.values(), strict=True), 1):
        alone = price(case.scale_load(load).scale_offers(offers), model="soc").prices["price_p"]
        assert prices.filter(period=period)["price_p"].to_list() == pytest.approx(alone, abs=1e-3)
