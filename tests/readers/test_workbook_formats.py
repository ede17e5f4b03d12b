"""What a workbook shows, hides and merges, against the CSV file of the same table."""

from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
from case_files import MATPOWER, assert_same, write
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from cppa import InputError, read_case
from cppa.case.tables import case_digest


@pytest.fixture
def read(tmp_path):
    """Read a sheet of one kind from a text, or from a workbook."""
    network = write(tmp_path / "three.m", MATPOWER)

    def with_sheet(kind, content):
        path = tmp_path / "table"
        if isinstance(content, str):
            write(path, content)
        else:
            content.save(path)
        return read_case(network, **{kind: path})

    return with_sheet


def book(*rows, formats=None, merged=()):
    made = openpyxl.Workbook()
    for row in rows:
        made.active.append(row)
    for column, code in (formats or {}).items():
        for cell in made.active[column][1:]:
            cell.number_format = code
    for cells in merged:
        made.active.merge_cells(cells)
    return made


@pytest.mark.parametrize(
    ("title", "code", "stored", "typed"),
    [
        ("gen 1 available (%)", "0%", 0.82, "82"),
        ("gen 1 available (%)", "0.000%;[Red]-0.000%", 0.82125, "82.125"),
        ("gen 1 available (%)", '0"%"', 82, "82"),
        ("gen 1 available (%)", "0_%", 82, "82"),
        ("gen 1 available (factor)", "0.00%", 0.82, "0.82"),
        ("gen 1 available", "0%", 0.5, "50%"),
        ("gen 1 available", r"0\%", 50, "50%"),
    ],
)
def test_a_percentage_is_what_it_shows(title, code, stored, typed, read):
    case = read("series", book(["hour", title], [1, stored], [2, stored], formats={"B": code}))
    assert case_digest(case) == case_digest(read("series", f"hour,{title}\n1,{typed}\n2,{typed}"))


@pytest.mark.parametrize("unit", ["", " (%)"])
def test_percentages_of_storage(unit, read):
    header = ["bus", "MW", "MWh", f"efficiency{unit}", f"initial level{unit}"]
    case = read("storage", book(header, [2, 10, 40, 0.81, 0.25], formats={"D": "0%", "E": "0%"}))
    assert case.storage.select("charge_efficiency", "energy_initial").row(0) == (0.9, 10)


def test_a_share_that_has_lost_its_format_is_refused(read):
    made = book(["hour", "gen 1 available (%)"], [1, 0.9], formats={"B": "0%"})
    made.active.append([2, 0.8])
    with pytest.raises(InputError, match=r"row 3: .* could be 0.8% or 80%"):
        read("series", made)


def test_a_percentage_is_no_mw(read):
    with pytest.raises(InputError, match="p_min '40%' is not a number"):
        read("bids", book(["bus", "pmin", "min up"], [1, 0.4, 2], formats={"B": "0%"}))


def test_a_unit_in_a_format_is_named(read):
    case = read("series", book(["hour", "load"], [1, 90], formats={"B": '0 "kW"'}))
    assert "shows 'kW', which is not used" in case.assumptions[0]


@pytest.mark.parametrize("from_1904", [False, True])
def test_dates_and_times_in_either_calendar(from_1904, read):
    day = date(2026, 5, 18)
    ends = book(["date", "hour ending", "load"], [day, time(23), 90], [day, timedelta(1), 95])
    stamps = book(["time", "load"], *([datetime(2026, 5, 18, hour), 90] for hour in (22, 23)))
    limits = book(["bus", "min up", "min down"], [1, time(2, 30), timedelta(hours=36)])
    for each in (ends, stamps, limits) if from_1904 else ():
        each.epoch = CALENDAR_MAC_1904
    for each in (ends, stamps):
        labels = read("series", each).periods["label"].to_list()
        assert labels == ["2026-05-18 22:00", "2026-05-18 23:00"]
    assert read("bids", limits).unit_limits.select("min_up", "min_down").row(0) == (2.5, 36)


def test_a_hidden_worksheet_is_read_only_if_no_other_fits(read):
    made = book(["hour", "load"], [1, 90])
    draft = made.create_sheet("draft")
    draft.append(["hour", "gen 1 available"])
    draft.append([1, 50])
    draft.sheet_state = "hidden"
    case = read("series", made)
    assert_same(case, read("series", "hour,load\n1,90"))
    assert "not read as series: 'draft' (hidden)" in case.assumptions[0]
    made.active["A1"] = "notes"
    assert "'draft' is hidden, and is read" in read("series", made).assumptions[1]


def test_hidden_rows_and_columns_are_read_and_named(read):
    made = book(["bus", "MW", "price", "no-load"], [1, 150, 20, 9], [1, 50, 30])
    made.active.row_dimensions[3].hidden = True
    made.active.column_dimensions["D"].hidden = True
    case = read("bids", made)
    assert_same(case, read("bids", "bus,MW,price,no-load\n1,150,20,9\n1,50,30,"))
    assert [line[-11:] for line in case.assumptions[:2]] == ["are read: 3", "are read: D"]


@pytest.mark.parametrize(
    ("kind", "rows", "merged", "text"),
    [
        (
            "series",
            [
                ["hour", "Load (kW)", None, "gen 1"],
                [None, "bus 2", "bus 3", "price"],
                [1, 80000, 50000, 9],
            ],
            ["A1:A2", "B1:C1"],
            "hour,load 2,load 3,gen 1 price\n1,80,50,9",
        ),
        (
            "series",
            [["Monday"], ["hour", "load 2"], [1, 80]],
            ["A1:B1"],
            "hour,load 2\n1,80",
        ),
        (
            "series",
            [[None, "From the control room"], ["hour", "load 2", "load 3"], [1, 80, 50]],
            ["B1:C1"],
            "hour,load 2,load 3\n1,80,50",
        ),
        (
            "bids",
            [
                ["bus", "Offer", None, "Ramp (MW/min)"],
                [None, "MW", "price", "up", "down"],
                [1, 150, 20, 2],
                [None, 50, 30],
            ],
            ["A1:A2", "B1:C1", "D1:E1", "A3:A4", "D3:E3"],
            "bus,MW,price,ramp\n1,150,20,120\n1,50,30,",
        ),
    ],
    ids=["headings", "a title", "a remark", "bids"],
)
def test_a_merged_cell_holds_for_all_that_it_spans(kind, rows, merged, text, read):
    assert_same(read(kind, book(*rows, merged=merged)), read(kind, text))


@pytest.mark.parametrize(("name", "cause"), [("#N/A", "that failed"), ("=A9", "was not saved")])
def test_a_formula_with_no_value_is_no_name(name, cause, read):
    with pytest.raises(InputError, match=f"row 2: product is .*{cause}"):
        read("reserves", book(["product", "MW"], [name, 5]))
