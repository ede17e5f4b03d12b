"""Outages, must-runs and start costs, where several sheets or series speak of one unit."""

from itertools import permutations

import pytest
from case_files import MATPOWER, swap, write

from cppa import InputError, price, read_case, save_case
from cppa.case.series import by_period

# 150 MW of load and no limit on a line. Unit 1 costs 20, and unit 3 costs 35.
NETWORK = swap(MATPOWER, "0.01 20 100", "0 20 0") + "mpc.branch(:, [6 12 13]) = 0;"
OFFLINE = {
    "bids": "bus,initial state,start cost\n3,off,900",
    "reserves": "product,MW,minutes,bus,price,offline\nspin,30,10,,,\nspin,40,,3,2,yes\n"
    "spin,40,,1,9,",
}


@pytest.fixture
def read(tmp_path):
    def with_sheets(network=NETWORK, **sheets):
        paths = {kind: write(tmp_path / f"{kind}.csv", text) for kind, text in sheets.items()}
        is_text = isinstance(network, str)
        return read_case(write(tmp_path / "three.m", network) if is_text else network, **paths)

    return with_sheets


def series(**columns):
    rows = enumerate(zip(*columns.values(), strict=True), 1)
    titles = ",".join(f"gen 3 {name}" for name in columns)
    return f"hour,{titles}\n" + "".join(f"{t},{','.join(map(str, row))}\n" for t, row in rows)


def of_unit(case, column):
    return by_period(case, "generators").filter(bus=3)[column].to_list()


def cost(case):
    return -price(case, model="dc", rule="ip").welfare


def test_an_outage_wins_in_whatever_order_it_comes(read):
    given = {"must_run": [1, 1, 0], "outage": [0, 1, 0]}
    for order in permutations(given):
        in_turn = read()
        for name in order:
            in_turn = in_turn.set_series({f"gen 3 {name}": given[name]})
        for case in (in_turn, read(series=series(**{name: given[name] for name in order}))):
            assert of_unit(case, "commitment") == [1, 0, None]
            assert "while it is out: gen-3-1 in period 2" in case.assumptions[-1]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"must_run": [0, 1], "commitment": [1, 0]}, "one series holds it on and another off"),
        ({"schedule": [50, 10], "p_min": [20, 20]}, "its schedule of 10 MW is below its minimum"),
    ],
)
def test_a_contradiction_is_refused_by_unit_and_period(columns, cause, read):
    with pytest.raises(InputError, match=f"gen-3-1 in period 2: {cause}"):
        read(series=series(**columns))


def test_a_schedule_is_cut_to_what_is_available(read):
    for order in permutations({"schedule": [50, 50], "available": [80, 30]}.items()):
        case = read(series=series(**dict(order)))
        assert of_unit(case, "p_min") == of_unit(case, "p_max") == [50, 30]
        assert "cut to what is available: gen-3-1 in period 2" in case.assumptions[-1]


def test_a_unit_that_must_run_and_was_off_starts(read):
    bids = "bus,pmin,must run,start cost,initial state\n3,40,yes,700,-9"
    hour = 110 * 20 + 40 * 35
    assert cost(read(bids=bids)) == pytest.approx(700 + hour)
    case = read(bids=bids, series=series(outage=[0, 1, 0]))
    assert cost(case) == pytest.approx(2 * (700 + hour) + 150 * 20)


@pytest.mark.parametrize(
    ("columns", "reserve_price"),
    [
        ({"outage": [0, 1]}, 9),
        ({"in_service": [1, 0]}, 9),
        ({"available": [100, 0]}, 9),
        ({"outage": [0, 1], "available": [90, 90]}, 9),
        ({"commitment": [0, 0]}, 2),
    ],
)
def test_a_unit_on_outage_holds_no_offline_reserve(columns, reserve_price, read):
    expected = 2 * 150 * 20 + 30 * (2 + reserve_price)
    assert cost(read(**OFFLINE, series=series(**columns))) == pytest.approx(expected)


def test_a_later_series_keeps_an_outage_or_moves_it(read):
    case = read(**OFFLINE).set_series({"gen 3 outage": [0, 1]})
    assert of_unit(case.set_series({"gen 3 available": [80, 70]}), "p_max") == [80, 0]
    moved = case.set_series({"gen 3 outage": [1, 0]})
    assert (of_unit(moved, "p_max"), of_unit(moved, "commitment")) == ([0, 100], [0, None])


def test_an_offline_offer_for_a_stored_unit_that_is_held_off_is_named(read, tmp_path):
    stored = read(series=series(outage=[0, 1]))
    assert stored.series["column"].to_list() == ["commitment"]
    save_case(stored, tmp_path / "day.parquet")
    case = read(tmp_path / "day.parquet", reserves=OFFLINE["reserves"])
    assert "says 'outage': gen-3-1 in period 2" in case.assumptions[-1]


@pytest.mark.parametrize(
    ("sheets", "costs", "is_named"),
    [
        ({}, (0, 0), True),
        ({"bids": "bus,min up\n3,2"}, (800, 60), False),
        ({"bids": "bus,start cost\n3,5"}, (5, 60), False),
        ({"bids": "side,bus,MW,price,min up\noffer,3,100,30,2"}, (0, 0), True),
        ({"series": series(outage=[1, 0])}, (800, 60), False),
        ({"series": series(available=[50, 60])}, (0, 0), True),
    ],
)
def test_matpowers_start_costs_count_where_a_unit_can_switch(sheets, costs, is_named, read):
    case = read(NETWORK + "mpc.gencost(2, 2:3) = [800 60];", **sheets)
    assert case.generators.select("start_cost", "stop_cost").row(1) == costs
    assert any("STARTUP" in line for line in case.assumptions) == is_named
