"""Cases made from tables. The triangle is the textbook one, whose DC prices are 20, 30 and 40."""

import os
from contextlib import suppress
from datetime import date
from math import inf, nan
from random import Random

import numpy as np
import polars as pl
import pytest
from case_files import DEMO, assert_same

import cppa
from cppa.case.schema import SCHEMA

TRIANGLE = {
    "branches": {"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "rating": [nan, 80.0, nan]},
    "generators": {"bus": [1, 2], "p_max": [200, 200], "cost_p": [20, 30]},
    "loads": {"bus": [3], "p": [150]},
}


@pytest.fixture(scope="module")
def pandas():
    return pytest.importorskip("pandas")


def triangle(**tables):
    return cppa.make_case(**(TRIANGLE | tables))


def prices(case, model="dc"):
    return cppa.price(case, model=model).prices["price_p"].to_list()


@pytest.mark.parametrize(("model", "tolerance"), [("dc", 1e-6), ("ac", 0.5)])
def test_three_buses_price_as_on_paper(model, tolerance):
    assert prices(triangle(), model) == pytest.approx([20, 30, 40], abs=tolerance)


def test_every_form_of_table_gives_the_same_case(pandas):
    forms = [
        pl.DataFrame,
        pl.LazyFrame,
        pandas.DataFrame,
        lambda table: pandas.DataFrame(table).convert_dtypes(),
        lambda table: pandas.DataFrame(table).rename(columns=lambda name: f" {name.upper()}"),
        lambda table: pandas.DataFrame(table).reindex([0, 9, 1, 2]).reset_index(drop=True),
        lambda table: pl.DataFrame(table).fill_nan(None).cast(pl.String),
        lambda table: pl.DataFrame(table).to_dicts(),
        lambda table: {name: np.array(values) for name, values in table.items()},
    ]
    for form in forms:
        assert_same(cppa.make_case(**{name: form(t) for name, t in TRIANGLE.items()}), triangle())


def test_the_tables_of_a_case_make_it_again():
    demo = cppa.read_case(DEMO)
    tables = {name: getattr(demo, name) for name in SCHEMA if getattr(demo, name).height}
    again = cppa.make_case(**tables, base_mva=demo.base_mva, interval_hours=demo.interval_hours)
    assert_same(again, demo)
    assert again.assumptions == ()


def test_an_index_gives_the_buses(pandas):
    case = triangle(
        buses=pandas.DataFrame({"name": ["c", "b", "a"]}, index=[3, 2, 1]),
        branches=pandas.DataFrame(TRIANGLE["branches"]).set_index(["from_bus", "to_bus"]),
        generators=pandas.DataFrame(TRIANGLE["generators"]).set_index("bus"),
        loads=pandas.DataFrame({"p": [150]}, index=[3]),
    )
    assert case.buses.select("bus", "name").rows() == [(3, "c"), (2, "b"), (1, "a")]
    for name in TRIANGLE:
        assert getattr(case, name).equals(getattr(triangle(), name))


@pytest.mark.parametrize("first", [0, 1])
def test_unnumbered_buses_are_counted_as_the_other_tables_count(first, pandas):
    case = cppa.make_case(
        buses=pandas.DataFrame({"name": ["a", "b"]}),
        branches={"from_bus": first, "to_bus": first + 1},
    )
    assert case.buses["bus"].to_list() == [first, first + 1]


def test_buses_may_go_by_name():
    case = cppa.make_case(
        branches={"from_bus": ["Inf", "Inf", "1_2"], "to_bus": ["1_2", "Town", "Town"]},
        loads={"bus": "Town", "p": 5},
    )
    assert case.buses.select("bus", "name").rows() == [(1, "Inf"), (2, "1_2"), (3, "Town")]
    assert case.loads["bus"].to_list() == [3]


def test_ids_and_circuits_take_the_lowest_free_numbers():
    case = cppa.make_case(
        branches={"from_bus": [1, 2, 1], "to_bus": [2, 1, 2], "circuit": [nan, nan, 1.0]},
        links={"from_bus": 2, "to_bus": 1, "p_min": 0, "p_max": 10},
        generators={"bus": [1, 1, 1, 2], "id": [None, "wind", None, None], "cost_p": 1},
    )
    assert case.branches["circuit"].to_list() == ["2", "3", "1"]
    assert case.links["circuit"].to_list() == ["4"]
    assert case.generators["id"].to_list() == ["1", "wind", "2", "1"]


def test_the_place_of_a_bus_goes_to_sites():
    buses = [{"bus": 1, "area": 7.0, "kv": 230}, {"bus": 2}, {"bus": 3, "zone": "N", "x": 1.5}]
    assert triangle(buses=buses).sites.rows() == [
        (1, "7", None, 230.0, None, None),
        (3, None, "N", None, 1.5, None),
    ]


def test_blocks_set_the_ranges_of_their_owners():
    """The buyer takes 60 of the 100 MW offered, for the rest costs more than it is worth."""
    case = cppa.make_case(
        branches={"from_bus": 1, "to_bus": 2},
        generators={"bus": 1},
        loads={"bus": 2},
        blocks={"bus": [1, 1, 2, 2], "width": [60, 40, 50, 30], "price": [10, 50, 90, 25]},
    )
    assert case.generators["p_max"].item() == 100
    result = cppa.price(case, model="dc")
    assert result.prices["price_p"].to_list() == pytest.approx([25, 25])
    assert result.welfare == pytest.approx(50 * 90 + 10 * 25 - 60 * 10)


def test_defaults_that_could_surprise_are_noted():
    case = triangle(generators={"bus": [1, 2], "p_max": [None, 50], "q_min": [None, -5]})
    assert case.generators.select("p_max", "q_min", "q_max").rows() == [
        (inf, -inf, inf),
        (50, -5, 50),
    ]
    for part in ("no cost is given", "no reactive limit", "every branch has x = 0.1"):
        assert part in " ".join(case.assumptions)


def test_a_column_of_the_users_own_is_named_and_ignored():
    with pytest.warns(UserWarning, match="generators: the column `owner`") as caught:
        case = triangle(generators=TRIANGLE["generators"] | {"owner": "city"})
    assert caught[0].filename == __file__
    assert_same(case, triangle())


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"generators": {"bus": 1, "cost": 5}}, "`cost` is not one .* nearest is `cost_p`"),
        ({"branches": {"from_bus": 1, "to_bus": 2, "ratng": 5}}, "nearest is `rating`"),
        ({"loads": {"bus": 3, "p": 1, "P": 2}}, "`p` is given twice"),
        ({"loads": {"bus": 3}}, "loads: the column `p` must be given"),
        ({"loads": {"bus": [2, 3], "p": [1, nan]}}, "p is missing in row 1"),
        ({"loads": {"bus": 1.5, "p": 1}}, "bus is 1.5 in row 0"),
        ({"loads": {"bus": 3, "p": "much"}}, "p is 'much' in row 0, and must be a number"),
        ({"loads": {"bus": 3, "p": 1, "in_service": 2}}, "must be true or false"),
        ({"loads": {"bus": [2, 3], "p": [1, 2, 3]}}, "bus has 2, p has 3"),
        ({"loads": "loads.csv"}, "expected a dict of columns"),
        ({"buses": [1, 2]}, "there is no bus 3"),
        ({"buses": [1, 2, 3, 3]}, "bus 3: duplicate"),
        ({"buses": {"name": list("abcd")}}, "`bus` must be given"),
        ({"buses": [1, 2, 3, "Town"], "loads": {"bus": "Twon", "p": 1}}, "nearest are Town"),
        ({"branches": {"from_bus": 1, "to_bus": [2, 3], "x": [0.1, None]}}, "x is missing"),
        ({"blocks": {"bus": 3, "kind": "offer", "width": 1, "price": 1}}, "fits 0 units"),
        ({"base_mva": "100"}, "must be a positive number"),
        (dict.fromkeys(TRIANGLE), "has no bus in service"),
    ],
)
def test_refusals(tables, cause):
    with pytest.raises(cppa.InputError, match=cause):
        triangle(**tables)


def test_any_value_in_any_column_gives_a_case_or_an_input_error():
    strange = [None, nan, inf, -inf, 0, -1, 2.5, 1e300, 10**400, True, 1j, b"1", [], {}, date.max]
    strange += ["", "?", "nan", "{bus}", "9" * 400, "\ud800", np.float32(3), np.array(2), [[1, 2]]]
    tables = TRIANGLE | {
        "buses": {"bus": [1, 2, 3]},
        "blocks": {"bus": 3, "width": 150, "price": 9},
    }
    tables |= {"shunts": {"bus": 1}, "sites": {"bus": 1}}
    random = Random(0)
    made = 0
    for _ in range(int(os.environ.get("CPPA_FUZZ_ROUNDS", 100))):
        name = random.choice(list(tables))
        column = random.choice(list(SCHEMA[name]))
        with suppress(cppa.InputError):
            cppa.make_case(**tables | {name: tables[name] | {column: random.choice(strange)}})
            made += 1
    assert made > 10
