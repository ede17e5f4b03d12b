"""The page of one result, read as a file. test_browser.py uses it as a person would."""

from dataclasses import replace

import polars as pl
import pytest
from reports import HOSTILE, Page, price_dc, trace, triangle
from studies import ROOT

from cppa import InputError
from cppa.cli import main
from cppa.report import write_result_page
from cppa.report.pages import run as run_page
from cppa.report.run_headlines import run_headlines
from cppa.report.runs import run_of_result
from cppa.screening.run import screen

STORED = ROOT / "tests/release/stored"


@pytest.fixture(scope="module")
def page(hostile_page):
    return Page(hostile_page)


def test_the_page_has_the_prices_rents_and_payments_worked_out_on_paper(page):
    assert page.column("nodes", "Price") == ["40.00", "30.00", "20.00"]
    assert page.column("nodes", "Congestion") == ["20.00", "10.00", "0.00"]
    assert page.column("limits", "Shadow price") == ["30.0"]
    assert page.column("congestion", "Branch") == ["1-3-1", "1-2-1", "2-3-1"]
    assert page.column("congestion", "Rent") == ["1,600.00", "100.00", "700.00"]
    assert page.column("payments", "Earns") == ["1,800.00", "1,800.00"]
    totals = page.column("accounts", "Active power")
    assert totals == ["6,000.00", "3,600.00", "2,400.00", "2,400.00", "0.00"]
    assert "$6,000  paid by loads" in page.text


def test_names_stay_text_and_nothing_points_outside_the_file(page):
    assert page.column("nodes", "Name") == list(reversed(HOSTILE))
    assert page.column("limits", "Where") == [f"{HOSTILE[0]} → {HOSTILE[2]}"]
    assert all(address.startswith(("#", "data:")) for address in page.addresses)
    assert not any("<" in label for label in trace(page.maps[0], "Buses")["hovertext"])


def test_the_page_of_a_screen_opens_on_its_outages(tmp_path, capsys):
    screen(triangle(), model="dc").save(tmp_path)
    assert main(["report", str(tmp_path)]) == 0
    assert str(tmp_path / "report.html") in capsys.readouterr().out
    page = Page(tmp_path / "report.html")
    assert page.headings[0] == "Worst outages"
    assert page.column("screen", "Outage") == ["2-3-1", "1-2-1", "1-3-1"]
    assert page.column("screen", "Status")[0] == "infeasible"
    # Without 1-2, bus 1 sends 80 MW in place of 90. Without 1-3, no limit binds and it sends 150.
    assert page.column("screen", "Added cost") == ["–", "100.00", "-600.00"]
    assert "1 of 3  outages have no prices" in page.text


def test_shed_load_follows_the_prices(tmp_path):
    screened = screen(triangle(), ["2-3-1"], model="dc", shortage_price=1000)
    assert Page(write_result_page(screened, tmp_path)).column("screen", "Shed") == ["70.0"]

    result = price_dc(triangle(), outages="2-3-1", shortage_price=1000)
    view = run_page.view_of_run(run_of_result(result), None)
    section = view.sections[1]
    assert section.title == "Shed load and overloads"
    (row,) = section.tables[0].rows()
    assert [cell.text for cell in row.cells][2:] == ["Town", "70.00", "1,000.00", "70,000"]
    assert [headline.figure for headline in view.headlines if headline.alarming] == ["70.0"]


def test_a_result_of_the_first_release_has_a_page(tmp_path):
    page = Page(write_result_page(STORED / "cp", tmp_path / "new" / "old.html"))
    assert len(page.column("nodes", "Price")) == 10
    assert "6-7-1" in trace(page.maps[0], "Binding limits")["text"]
    assert "stored without payments" in page.text


def test_a_result_without_prices_has_a_small_page_that_says_why(tmp_path):
    path = write_result_page(price_dc(triangle(), outages="2-3-1"), tmp_path)
    page = Page(path)
    assert "no solution, so there are no prices" in page.text
    assert page.column("shortfalls", "Active") == ["70.0"]
    assert page.column("obstacles", "At") == ["1-3-1"]
    assert path.stat().st_size < 100_000


def test_the_map_and_the_table_round_a_price_alike(town, tmp_path):
    """Rounding to three decimals first would give 20.01 or 2.68, and so would NumPy's 2.675."""
    nodes = town.nodes.with_columns(price_p=pl.Series([20.0049, 2.675, 1.0151]))
    page = Page(write_result_page(replace(town, tables=town.tables | {"nodes": nodes}), tmp_path))
    assert page.column("nodes", "Price") == ["20.00", "2.67", "1.02"]
    on_map = [figures[0] for figures in trace(page.maps[0], "Buses")["customdata"]]
    assert sorted(on_map) == [1.02, 2.67, 20.0]


def test_where_nothing_is_congested_no_bus_is_singled_out(day):
    def tiles(result):
        return {tile.meaning: tile.against for tile in run_headlines(run_of_result(result))}

    assert tiles(day)["highest price"] == "period 2, bus 3, Town"
    assert tiles(day)["lowest price"] == "period 1, all buses alike"
    calm = day.period(1)
    assert "all buses alike" in tiles(calm)
    assert "highest price" not in tiles(calm)
    figure = calm.plot(static=True)
    assert (len(figure.axes), figure.get_supxlabel()) == (1, "All buses alike: 20.00 $/MWh")


def test_only_an_earlier_page_is_replaced(tmp_path):
    for _ in range(2):
        page = write_result_page(STORED / "infeasible", tmp_path)
    page.write_text("my own notes")
    with pytest.raises(InputError, match="will not replace it"):
        write_result_page(STORED / "infeasible", tmp_path)
    assert page.read_text() == "my own notes"
    with pytest.raises(InputError, match="cannot write"):
        write_result_page(STORED / "infeasible", page / "inside.html")


@pytest.mark.parametrize(
    ("folder", "cause"),
    [("nowhere", "not a cppa result folder"), (".", "holds a study"), ("summary", "holds a study")],
)
def test_a_folder_without_a_result_is_refused(folder, cause, tmp_path, capsys):
    assert main(["report", str(STORED / folder), "--out", str(tmp_path / "page.html")]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
