"""Constraints of one's own, from tables, sheets and edits, and their prices worked out on paper."""

import pickle
from dataclasses import replace
from math import inf

import polars as pl
import pytest
from case_files import BIDS, NETWORK, assert_same, workbook_parts, write, zipped
from egret_files import listed, over_time
from pytest import approx

import cppa
from cppa import InputError, make_case, price, read_case, save_case
from cppa.case.checks import check_case
from cppa.case.schema import complete_table
from cppa.cli import main

GRID = {
    "branches": {"from_bus": [1, 3, 2], "to_bus": [2, 1, 3]},
    "generators": {"bus": [1, 2], "p_max": 200, "cost_p": [20, 30]},
    "loads": {"bus": 3, "p": 150},
    "sites": {"bus": 3, "zone": "West"},
}
DAY = GRID | {"loads": [{"bus": 3, "p": [100, 150]}]}
EXPORT = {"constraint": "west", "element": ["1-2", "1-3"], "max": 100}
SHEET = "constraint,element,weight,min,max,penalty,over\n"


@pytest.fixture(scope="module")
def grid():
    return make_case(**GRID)


@pytest.fixture(scope="module")
def west(grid):
    return grid.add_constraint("west", ["1-2", "1-3"], max=100)


@pytest.fixture(scope="module")
def stored(grid, tmp_path_factory):
    path = tmp_path_factory.mktemp("grid") / "grid.parquet"
    save_case(grid, path)
    return path


@pytest.fixture
def read(stored, tmp_path):
    def with_sheets(constraints, network=stored, **others):
        sheets = others | {"constraints": constraints}
        paths = {kind: write(tmp_path / f"{kind}.csv", text) for kind, text in sheets.items()}
        return read_case(network, **paths)

    return with_sheets


def prices(case):
    return price(case, model="dc").prices["price_p"].to_list()


def test_elements_get_their_exact_names_in_the_direction_typed(west):
    assert west.constraints.rows() == [("west", -inf, 100, inf, "period")]
    assert west.constraint_terms.rows() == [("west", "1-2-1", 1, "p"), ("west", "1-3-1", 1, "p")]


@pytest.mark.parametrize(
    "sheet",
    [
        "constraint,element,max\nwest,1-2,100\nwest,1-3,\n",
        "Limits;;\nInterface;Line;Upper limit (GW)\nwest;line 1_2;\nWEST;1-3-1;0,1\n",
        "name,element,weight,max (MW or MWh)\nwest,,,100\nwest,1>2,100%,\nwest,1-3,1,100\n",
        f"{SHEET}west,1-2,,-inf,100,,Period\nwest,1-3,,,,inf,\n",
    ],
)
def test_a_sheet_gives_the_same_case(sheet, read, west):
    assert_same(read(sheet), west)


def test_a_table_gives_the_same_case(west):
    assert_same(make_case(**GRID, constraints=EXPORT), west)
    assert_same(make_case(**GRID, constraints=pl.DataFrame(EXPORT)), west)


def test_the_case_keeps_its_methods(west, tmp_path):
    save_case(west, tmp_path / "west.parquet")
    copies = [pickle.loads(pickle.dumps(west)), replace(west), read_case(tmp_path / "west.parquet")]
    for copy in copies:
        assert type(copy) is cppa.Case
        assert_same(copy.scale_load(1), west)


def test_a_folder_and_a_workbook_hold_them(tmp_path):
    limits = [["constraint", "element", "max"], ["cap", "gen-1-1", 60]]
    series = [["hour", "cap max"], [1, 60], [2, 70]]
    write(tmp_path / "grid/network.m", NETWORK.read_text())
    write(tmp_path / "grid/bids.csv", BIDS)
    write(tmp_path / "grid/constraints.csv", "constraint,element,max\ncap,gen 1,60\n")
    assert read_case(tmp_path / "grid").constraint_terms["element"].to_list() == ["gen-1-1"]
    book = write(tmp_path / "all.xlsx", zipped(workbook_parts(limits=limits, series=series)))
    day = read_case(tmp_path / "grid", series=book, constraints=book)
    assert over_time(day, "constraints", "max") == [60, 70]


def test_bounds_by_period_however_they_are_given(read):
    sheet = "constraint,element\nwest,1-2\nwest,1-3\n"
    long = {"element": "west", "column": "max", "value": [[inf, 90]]}
    days = [
        # A zone has this name too, and its demand is what the bare name means.
        read(sheet, series="hour,west,west max\n1,100,inf\n2,150,90\n"),
        read(sheet, series="hour,constraint,max\n1,west,inf\n2,west,90\n"),
        make_case(**DAY, constraints=EXPORT | {"max": [[inf, 90], None]}),
        make_case(**DAY, constraints=EXPORT | {"max": None}, series=long),
        make_case(**DAY).add_constraint("west", ["1-2", "1-3"], max=[inf, 90]),
        make_case(**DAY, constraints=EXPORT).set_series({"West maximum (kW)": [inf, 90_000]}),
    ]
    for day in days:
        assert over_time(day, "constraints", "max") == [inf, 90]
    assert over_time(days[0], "loads", "p") == [100, 150]


def test_max_and_min_are_still_a_units_too(west):
    day = west.set_series({"gen 1 max": [90, 80], "gen 2 min": [5, 6]})
    assert over_time(day, "generators", "p_max", bus=1) == [90, 80]
    assert over_time(day, "generators", "p_min", bus=2) == [5, 6]


def test_a_constraint_replaces_that_of_its_name_with_its_series():
    day = make_case(**DAY).add_constraint("west", "1-2", max=[50, 60])
    day = day.add_constraint("WEST", {"gen-1": 2, "2-1": -1}, min=5, penalty=7)
    assert over_time(day, "constraints", "max") == [inf, inf]
    assert day.assumptions[-1] == (
        "edit: constraint west replaced: 2 gen-1-1 - 2-1-1, at least 5 MW, or else 7 $/MWh"
    )


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a,1-4,,,5,,", "line 2: constraint a: element '1-4' names no .* the nearest are .*1-2-1"),
        ("a,gen-1-2,,,5,,", "line 2: .*the nearest are gen-1-1"),
        ("a,1-2,,,5,,\na,1-3,,,6,,", "line 3: constraint a: max is 6, but 5 in line 2"),
        ("a,1-2,,,5,,period\na,1-3,,,,,horizon", "line 3: .*over is horizon, but period in line 2"),
        ("a,1-2,,,5,,\na,1-2-1,2,,,,", "line 3: .*1-2-1 is listed twice, also in line 2"),
        ("a,1-2,,9,,,\na,1-3,,,5,,", "line 3: .*min 9 is above max 5"),
        ("a,1-2,,,5,,\nb,1-3,,,,,", "line 3: constraint b: it has neither a min nor a max"),
        ("a,,,,5,,", "line 2: .*it has no element"),
        ("a,1-2,,,5,,\na,,2,,,,", "line 3: .*the element is missing"),
        ("a,1-2,,,5,,\n,1-3,,,,,", "line 3: the constraint has no name"),
        ("a,1-2,,,5,0,", "line 2: .*the penalty is 0, and must be above 0"),
        ("a,1-2,,,5,,day", "line 2: .*over is 'day', not period or horizon"),
        ("a,1-2,half,,5,,", "line 2: weight 'half' is not a number"),
        ("a,1-2,,inf,,,", "line 2: .*min is inf, not a usable number"),
        ("a,02-Jan,,,5,,", "line 2: .*is a date.*write 'line 1-2'"),
    ],
)
def test_a_bad_row_is_refused_by_its_line_and_once(rows, cause, read):
    with pytest.raises(InputError, match=cause) as refused:
        read(SHEET + rows)
    assert len(refused.value.problems) == 1


def test_what_a_title_or_a_series_says_must_fit_the_span(read):
    with pytest.raises(InputError, match="line 2: the max is in MWh; write 'horizon'"):
        read("constraint,element,max (MWh)\na,gen-1,5\n")
    with pytest.raises(InputError, match=r"line 2: .*sheet of series.*'a max'"):
        read("constraint,element,max,hour\na,gen-1,5,7\n")
    with pytest.raises(InputError, match="over the horizon, and can have no series"):
        read(f"{SHEET}a,gen-1,,,5,,horizon", series="hour,a max\n1,5\n2,6\n")
    with pytest.raises(InputError, match="constraint a, period 2: min 4 is above max 3"):
        read(f"{SHEET}a,gen-1,,4,,,", series="hour,a max\n1,5\n2,3\n")
    assert listed(read("constraint,element,max (MW),over\na,gen-1,5,horizon\n"), "be in MWh")


@pytest.mark.parametrize(
    ("elements", "bounds", "cause"),
    [
        ([], {"max": 1}, "elements is empty"),
        ([1, 2], {"max": 1}, "elements must be a name"),
        (["1-2", "1-2"], {"max": 1}, "a name twice"),
        ({"1-2": None}, {"max": 1}, "needs its weight"),
        ("1-2", {}, "neither a min nor a max"),
        ("1-2", {"max": "much"}, "max is 'much'"),
        ("1-2", {"max": [1, 2]}, "max has 2 values, for 1 period"),
        ("1-2", {"max": [1], "over": "horizon"}, "its max is one number"),
    ],
)
def test_a_bad_edit_is_refused(elements, bounds, cause, grid):
    with pytest.raises(InputError, match=cause):
        grid.add_constraint("a", elements, **bounds)


def test_parallel_circuits_must_be_told_apart(grid):
    with pytest.raises(InputError, match="could be any of 1-2-1, 2-1-2"):
        grid.add_branch(2, 1, x=0.1).add_constraint("a", "1-2", max=1)


@pytest.mark.parametrize(
    ("table", "columns", "cause"),
    [
        ("constraints", {"min": 101}, "min 101 is above max 100"),
        ("constraints", {"max": inf}, "neither a min nor a max"),
        ("constraints", {"max": float("nan")}, "not a usable number"),
        ("constraints", {"penalty": 0}, "penalty is 0"),
        ("constraints", {"over": "day"}, "not period or horizon"),
        ("constraints", {"constraint": "east"}, "east: it has no term"),
        ("constraint_terms", {"constraint": "east"}, "no such constraint"),
        ("constraint_terms", {"element": "1-2"}, "no element '1-2'; the nearest are 1-2-1"),
        ("constraint_terms", {"element": "1-2-1"}, "duplicate"),
        ("constraint_terms", {"quantity": "q"}, "not p, on or cost"),
        ("constraint_terms", {"quantity": "on"}, "only a unit has the quantity 'on'"),
    ],
)
def test_a_case_made_by_hand_is_checked(table, columns, cause, west):
    values = {name: pl.lit(value) for name, value in columns.items()}
    with pytest.raises(InputError, match=cause):
        check_case(replace(west, **{table: getattr(west, table).with_columns(**values)}))


def test_a_term_must_be_linear_and_name_one_element(west):
    term = {"constraint": ["west"], "element": "gen-1-1", "quantity": "cost"}
    on_cost = check_case(replace(west, constraint_terms=complete_table("constraint_terms", term)))
    with pytest.raises(InputError, match="cost is quadratic"):
        check_case(replace(on_cost, generators=west.generators.with_columns(cost_p2=0.1)))
    link = complete_table("links", {"from_bus": [2], "to_bus": 1, "p_min": 0, "p_max": 5})
    with pytest.raises(InputError, match="both a branch and a DC link"):
        check_case(replace(west, links=link))


def test_prices_behind_a_hard_and_a_soft_interface(grid, west):
    # Bus 1 may send 100 of the 150 MW, so the dearer unit sets the price beyond it. At a penalty
    # of 4 it sends all, and the last MW costs 20 + 4.
    assert prices(west) == approx([20, 30, 30])
    assert prices(grid.add_constraint("in", ["2-1", "3-1"], min=-100)) == approx([20, 30, 30])
    soft = grid.add_constraint("west", ["1-2", "1-3"], max=100, penalty=4)
    assert prices(soft) == approx([20, 24, 24])


def test_a_budget_of_energy():
    # Half an hour of 100 MW and two hours of 150 MW take 350 MWh, of which 200 are cheap.
    day = make_case(**DAY, periods=[0.5, 2])
    result = price(day.add_constraint("water", "gen-1", max=200, over="horizon"), model="dc")
    assert -result.welfare == approx(200 * 20 + 150 * 30)


def test_through_the_command(stored, tmp_path, capsys):
    sheet = write(tmp_path / "limits.csv", "constraint,element,max\nwest,1-2,100\nwest,1-3,\n")
    given = [str(stored), "--constraints", str(sheet)]
    assert main(["check", *given]) == 0
    assert "west: 1-2-1 + 1-3-1, at most 100 MW" in capsys.readouterr().out
    assert main(["price", *given, "--model", "dc", "--out", str(tmp_path / "out")]) == 0
    result = cppa.load_result(tmp_path / "out")
    assert result.prices["price_p"].to_list() == approx([20, 30, 30])
    assert result.limits.filter(kind="constraint")["shadow_price"].to_list() == approx([10])
