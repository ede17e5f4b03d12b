"""Storage that offers reserves or is cyclic, from sheets, tables and edits."""

from dataclasses import replace
from math import inf

import pytest
from case_files import assert_same, write
from egret_files import listed, over_time
from pytest import approx

import cppa
from cppa import InputError, make_case, price, read_case, save_case
from cppa.case.checks import check_case
from cppa.cli import main

GRID = {
    "branches": {"from_bus": 1, "to_bus": 2},
    "generators": {"bus": 1, "p_max": 100, "cost_p": [10, 50], "id": ["1", "PEAK"]},
    "loads": [{"bus": 2, "p": [130, 60]}],
    "reserves": {"product": "spin", "requirement": 5},
}
STORAGE = "bus,MW,MWh,cyclic,initial level\n2,10,40,yes,\n"
OFFERS = "product,bus,id,kind,MW,price,offline\n"


@pytest.fixture(scope="module")
def grid():
    return make_case(**GRID)


@pytest.fixture(scope="module")
def stored(grid, tmp_path_factory):
    path = tmp_path_factory.mktemp("grid") / "grid.parquet"
    save_case(grid, path)
    return path


@pytest.fixture
def read(stored, tmp_path):
    def with_sheets(network=stored, **sheets):
        paths = {kind: write(tmp_path / f"{kind}.csv", text) for kind, text in sheets.items()}
        return read_case(network, **paths)

    return with_sheets


def test_sheets_tables_and_the_edit_agree(grid, read):
    added = grid.add_storage(2, 10, 40, cyclic=True, reserves={"spin": 3})
    assert added.cyclic_storage.rows() == [(2, "1")]
    assert added.storage_offers.rows() == [("spin", 2, "1", inf, 3)]
    storage = {"bus": 2, "charge_max": 10, "energy_max": 40, "cyclic": True}
    assert_same(make_case(**GRID, storage=storage, storage_offers={"bus": 2, "price": 3}), added)
    assert_same(read(storage=STORAGE, reserves="product,bus,price\nSpin,2,3\n"), added)
    assert added.add_storage(2, charge_max=1, energy_max=2).storage["id"].to_list() == ["1", "2"]


def test_the_initial_level_of_cyclic_storage_is_named_as_unused(grid, read):
    storage = {"bus": 2, "charge_max": 10, "energy_max": 40, "cyclic": True, "energy_initial": 7}
    sheet = STORAGE.replace("yes,", "yes,7")
    for case in (
        make_case(**GRID, storage=storage),
        grid.add_storage(**storage),
        read(storage=sheet),
    ):
        assert listed(case, "initial level is not used", "storage-2-1")
        assert_same(case, read(storage=STORAGE))


def test_a_new_row_says_again_whether_storage_is_cyclic(grid, read, tmp_path):
    save_case(grid.add_storage(2, 10, 40, cyclic=True), tmp_path / "cyclic.parquet")
    case = read(tmp_path / "cyclic.parquet", storage="bus,id,MW,MWh\n2,1,5,5\n")
    assert case.cyclic_storage.is_empty()


def test_an_offer_that_fits_a_unit_too_must_say_that_it_is_of_storage(read):
    beside = "bus,MW,MWh\n1,10,40\n"
    both = read(storage=beside, reserves=f"{OFFERS}spin,1,1,Battery,4,,\nspin,1,1,,6,,\n")
    assert (both.storage_offers["mw"].item(), both.reserve_offers["mw"].item()) == (4, 6)
    assert listed(both, "line 3", "the offer is the unit's")


def test_offers_by_period(read):
    storage = {"bus": 2, "charge_max": 10, "energy_max": 40}
    series = "hour,spin storage-2-1,spin storage-2-1 price\n1,4,1\n2,6,2\n"
    days = [
        read(storage=STORAGE, reserves="hour,product,bus,MW,price\n1,spin,2,4,1\n2,spin,2,6,2\n"),
        read(storage=STORAGE, reserves="product,bus\nspin,2\n", series=series),
        make_case(
            **GRID, storage=storage, storage_offers=[{"bus": 2, "mw": [4, 6], "price": [1, 2]}]
        ),
    ]
    for day in days:
        assert over_time(day, "storage_offers", "mw") == [4, 6]
        assert over_time(day, "storage_offers", "price") == [1, 2]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("spin,2,,,,,yes", "line 2: storage is never off"),
        ("spin,2,B,,,,", "line 2: bus 2 has storage '1'; no unit or storage with id 'B'"),
        ("spin,2,,,,,\nspin,2,1,storage,,,", "line 3: .* by storage-2-1 is given twice"),
        ("spun,2,,,,,", "by storage-2-1: there is no such product"),
        ("spin,2,,,-1,,", "mw is -1"),
    ],
)
def test_a_bad_offer_is_refused(row, cause, read):
    with pytest.raises(InputError, match=cause):
        read(storage=STORAGE, reserves=OFFERS + row)


def test_bad_edits_and_tables_are_refused(grid):
    with pytest.raises(InputError, match="energy_max must be given"):
        grid.add_storage(2, 10)
    with pytest.raises(InputError, match="no product 'spun'; the nearest are spin"):
        grid.add_storage(2, 10, 40, reserves="spun")
    storage = {"bus": 2, "charge_max": 10, "energy_max": 40}
    with pytest.raises(InputError, match="the offers of storage go in storage_offers"):
        make_case(**GRID, storage=storage, reserve_offers={"bus": 2})
    with pytest.raises(InputError, match="cyclic storage-2-1: there is no such storage"):
        check_case(replace(grid.add_storage(**storage, cyclic=True), storage=grid.storage))


def test_cyclic_storage_begins_full_where_that_pays(grid):
    # The dear hour comes first, so only storage that may begin full moves 10 MWh from 50 to 10.
    costs = [
        -price(grid.add_storage(2, 10, 40, cyclic=cyclic), model="dc").welfare
        for cyclic in (False, True)
    ]
    assert costs == approx([3100, 3100 - 10 * 40])


@pytest.mark.parametrize(("unit", "reserve_price"), [("", 0), ("spin,1,1,,0,,\n", 3)])
def test_units_give_what_only_storage_offers_unless_one_offers_too(
    unit, reserve_price, stored, tmp_path, capsys
):
    storage = write(tmp_path / "storage.csv", "bus,MW,MWh,initial level\n2,100,400,200\n")
    reserves = write(tmp_path / "reserves.csv", f"{OFFERS}spin,2,,,,3,\n{unit}")
    given = [str(stored), "--storage", str(storage), "--reserves", str(reserves)]
    assert main(["check", *given]) == 0
    assert ("every unit gives spin too" in capsys.readouterr().out) == (not unit)
    assert main(["price", *given, "--model", "dc", "--out", str(tmp_path / "out")]) == 0
    prices = cppa.load_result(tmp_path / "out").tables["reserve_prices"]["price"]
    assert prices.to_list() == approx([reserve_price] * 2, abs=1e-5)
