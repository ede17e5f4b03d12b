"""The page of a day, against the day that tests/reports.py works out on paper."""

from dataclasses import replace

import polars as pl
import pytest
from reports import HOSTILE, Page, triangle, triangle_day

import cppa
from cppa.cli import main
from cppa.report.pages.run import view_of_run
from cppa.report.runs import run_of_result


@pytest.fixture(scope="module")
def page(hostile_day_page):
    return Page(hostile_day_page)


def sections(result):
    view = view_of_run(run_of_result(result), None)
    return {section.title: section for section in view.sections}


def test_sums_and_means_count_each_period_by_its_length(page):
    assert page.column("periods", "Load-weighted price") == ["20.00", "40.00", "20.00"]
    assert page.column("nodes", "Mean") == ["25.00", "22.50", "20.00"]
    assert page.column("nodes", "Demand")[0] == "360.0"
    assert page.column("prices", "2") == ["40.00", "30.00", "20.00"]
    generators = dict(zip(*page.tables["payments"][::2], strict=True))
    assert [generators[title] for title in ("On", "Starts", "Energy")] == ["1", "1", "40.0"]
    assert page.column("payments", "Earns") == ["6,400", "1,200"]
    assert page.column("payments", "For reserves") == ["60", "0"]
    assert page.column("storage", "Earns") == ["200"]
    assert page.column("limits", "Periods") == ["2"]
    assert page.column("congestion", "Binding") == ["1", "0", "0"]
    assert "28.33 $/MWh load-weighted price" in page.text


def test_no_name_reaches_a_chart_as_markup(page):
    assert len(page.maps) == 7  # six charts and the map
    assert page.column("reserve_prices", "Product") == [HOSTILE[2]]
    for tag in ("<a ", "<img", "<script"):
        assert tag not in str(page.maps)


def test_a_day_on_one_bus_has_no_network_to_show():
    case = cppa.make_case(
        generators={"bus": 1, "p_max": 100, "cost_p": 10}, loads=[{"bus": 1, "p": [20, 30]}]
    )
    assert list(sections(cppa.price(case, model="dc"))) == ["Prices", "Units", "Who pays"]


def test_a_secure_day_lists_its_binding_flows_by_period():
    # Without 2-3 all of the town's power comes over 1-3, less the 10 MW of the battery at the peak.
    case = triangle_day(load=(60, 100, 70))
    found = sections(cppa.price(case, model="dc", rule="elmp", secure=True, shortage_price=500))
    flow = found["Security"].tables[0].frame.row(0, named=True)
    assert (flow["period"], flow["element"], flow["outage"]) == (2, "1-3-1", "2-3-1")
    assert found["Congestion"].charts[0].figure["data"][0]["y"][0] == "1-3-1 after 2-3-1"
    shed = found["Shed load and overloads"].tables[0].frame
    assert shed.select("period", "amount").rows() == [(2, pytest.approx(10))]


def test_storage_is_not_credited_with_the_reserves_of_a_unit_of_the_same_name(day):
    reserves = day.reserves.with_columns(bus=pl.lit(3, pl.Int64))  # where the battery is
    found = sections(replace(day, tables=day.tables | {"reserves": reserves}))
    assert "reserve_payment" not in found["Storage"].tables[0].frame


def test_a_day_from_a_sweep_has_its_charts_without_the_accounts():
    (result,) = cppa.sweep(triangle_day(), [["1-3-1"]], model="dc", rule="elmp")
    found = sections(result)
    assert [chart.title for chart in found["Units"].charts] == ["Dispatch by unit", "Commitment"]
    assert "without payments" in found["Who pays"].text


def test_one_period_has_its_storage_and_reserves_in_tables(day):
    found = sections(day.period(2))
    assert found["Storage"].tables[0].frame["discharge"].to_list() == pytest.approx([10])
    assert found["Reserves"].tables[0].frame["price"].to_list() == pytest.approx([3])


def test_one_command_prices_and_reports_and_a_stale_page_is_named(tmp_path, capsys):
    cppa.save_case(triangle(), tmp_path / "case.parquet")
    out = tmp_path / "out"
    line = ["price", str(tmp_path / "case.parquet"), "--model", "dc", "--out", str(out)]
    assert main([*line, "--report"]) == 0
    assert Page(out / "report.html").column("nodes", "Price")[0] == "40.00"
    assert main(line) == 0
    assert "report.html is of an earlier run" in capsys.readouterr().err

    (out / "report.html").write_text("my own notes")
    assert main([*line, "--report", "--scale-load", "0.5"]) == 2
    assert "edits" not in cppa.load_result(out).summary
