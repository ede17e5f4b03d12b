"""A case is checked once and tables are made late, and neither can be told from outside."""

import copy
import gc
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace

import polars as pl
import pytest
from ac_cases import DEMO

import cppa
from cppa.case import checks


def fresh():
    return cppa.price(cppa.read_case(DEMO), model="dc")


@pytest.mark.parametrize(
    "as_dict",
    [
        dict,
        copy.copy,
        copy.deepcopy,
        lambda tables: pickle.loads(pickle.dumps(tables)),
        lambda tables: tables | {},
        lambda tables: {} | tables,
        lambda tables: {**tables},
        lambda tables: tables.copy(),
        lambda tables: asdict(cppa.Result({}, tables))["tables"],
    ],
)
def test_the_tables_are_a_dict_in_one_order_whatever_was_asked_first(as_dict):
    result = fresh()
    assert "zones" in result.tables and "storage" not in result.tables
    assert isinstance(result.tables, dict)
    tables = as_dict(result.tables)
    assert list(tables) == list(fresh().tables) and tables["prices"].equals(result.prices)


def test_threads_get_one_and_the_same_table():
    tables = fresh().tables
    with ThreadPoolExecutor(4) as pool:
        found = list(
            pool.map(lambda n: tables["zones"] if n % 2 else dict(tables)["zones"], range(8))
        )
    assert all(table is found[0] for table in found)


def test_a_result_does_not_keep_the_one_that_it_started_from():
    case = cppa.read_case(DEMO)
    first = cppa.price(case, model="ac")
    earlier = weakref.ref(first.tables)
    second = cppa.price(case, model="ac", warm=first)
    del first
    gc.collect()
    assert earlier() is None and "restart" in second.tables


def test_a_case_is_checked_once(monkeypatch):
    calls = []
    check_blocks = checks.check_blocks
    monkeypatch.setattr(checks, "check_blocks", lambda *given: calls.append(check_blocks(*given)))
    case = cppa.read_case(DEMO)
    for each in (case, replace(case, loads=case.loads.reverse())):
        before = len(calls) if each is case else len(calls) + 1
        assert cppa.price(each, model="dc").welfare == cppa.price(each, model="dc").welfare
        assert len(calls) == before


def test_a_frame_that_is_changed_in_place_is_checked_again_and_leaves_results_alone():
    case = cppa.read_case(DEMO)
    before = cppa.price(case, model="dc")
    case.branches[0, "x"] = 2 * case.branches[0, "x"]
    case.buses.replace_column(case.buses.columns.index("name"), pl.Series("name", ["?"] * 10))
    after = cppa.price(case, model="dc")
    assert after.summary["case_digest"] != before.summary["case_digest"]
    assert before.nodes.equals(fresh().nodes) and not after.flows.equals(before.flows)
    case.loads[0, "p"] = float("nan")
    with pytest.raises(cppa.InputError, match="p is nan"):
        cppa.price(case, model="dc")
