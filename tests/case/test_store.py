from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest
from case_files import DEMO, MATPOWER, assert_same, refusal, write

from cppa import InputError, price, read_case, save_case
from cppa.files.single import VERSIONS, write_table


@pytest.fixture(scope="module")
def demo():
    return read_case(DEMO)


def test_a_case_comes_back_whole_under_any_name(tmp_path, demo):
    with_empty_tables = read_case(write(tmp_path / "three.m", MATPOWER))
    for case in (with_empty_tables, replace(demo, assumptions=("one", "two"))):
        save_case(case, tmp_path / "stored [1]")
        back = read_case(tmp_path / "stored [1]")
        assert_same(back, case)
        assert (back.name, back.assumptions) == (case.name, case.assumptions)


def test_an_edited_case_is_typed_and_checked_before_it_is_saved_or_priced(tmp_path, demo):
    path = tmp_path / "case.parquet"
    with pytest.warns(UserWarning, match="`note`"):
        save_case(replace(demo, branches=demo.branches.with_columns(rating=500, note=1)), path)
    assert read_case(path).branches["rating"].to_list() == [500.0] * demo.branches.height
    faults = {
        "rating is nan": demo.branches.with_columns(rating=float("nan")),
        'branches: .*"x"': demo.branches.drop("x"),
    }
    for cause, branches in faults.items():
        for use in (price, lambda case: save_case(case, path)):
            with pytest.raises(InputError, match=cause):
                use(replace(demo, branches=branches))


def test_version_1_opens_whole_with_no_sites(demo):
    """Every stored value is compared with the file as Polars alone reads it."""
    path = Path(__file__).with_name("demo_v1.parquet")
    case, stored = read_case(path), pl.read_parquet(path).row(0, named=True)
    assert "sites" not in stored and case.sites.is_empty()
    assert case.sites.schema == demo.sites.schema
    for name, value in stored.items():
        found = getattr(case, name)
        found = found.to_dicts() if isinstance(found, pl.DataFrame) else found
        assert found == (tuple(value) if name == "assumptions" else value)
    assert_same(replace(case, sites=demo.sites), demo)


def test_version_2_opens_with_its_sites():
    case = read_case(Path(__file__).with_name("three_buses_v2.parquet"))
    assert case.sites.rows() == [
        (1, "West", "Coast", 400.0, -4.5, 55.5),
        (3, "East", None, 132.0, None, None),
    ]
    assert case.assumptions[-1].startswith("edit: load scaled by 1.5")
    assert price(case, model="dc").prices["price_p"].to_list() == pytest.approx([20, 30, 40])


def test_version_3_opens_with_its_constraints_fuels_and_storage():
    case = read_case(Path(__file__).with_name("two_buses_v3.parquet"))
    assert case.fuels.rows() == [(1, "1", "coal", 0.9), (2, "1", "gas", 0.4)]
    assert case.constraints.rows() == [("tie", -5, 50, 200, "period")]
    assert case.constraint_terms.rows() == [("tie", "1-2-1", 1, "p"), ("tie", "gen-2-1", -0.5, "p")]
    assert case.series.filter(table="constraints").rows() == [("constraints", "tie", "max", 2, 60)]
    assert case.storage_offers.rows() == [("spin", 2, "1", float("inf"), 3)]
    assert case.cyclic_storage.rows() == [(2, "1")]


def test_refusals(tmp_path, demo, monkeypatch):
    path = tmp_path / "case.parquet"
    with monkeypatch.context() as unchecked:
        unchecked.setattr("cppa.case.store.check_case", lambda case: case)
        save_case(replace(demo, branches=demo.branches.with_columns(tap=0.0)), path)
    assert "tap ratio" in refusal(path)
    assert "has its bids" in refusal(path, bids=DEMO / "case.con")
    assert "cut off" in refusal(write(path, path.read_bytes()[:-100]))
    write_table(pl.DataFrame({"name": ["x"]}), path, "case")
    assert "not those of a stored case" in refusal(path)
    write_table(pl.DataFrame({"bus": [1]}), path, "pool")
    assert "not a cppa case" in refusal(path)
    with monkeypatch.context() as future:
        future.setitem(VERSIONS, "case", VERSIONS["case"] + 1)
        save_case(demo, path)
    assert "upgrade cppa" in refusal(path)
