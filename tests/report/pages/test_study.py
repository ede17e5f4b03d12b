"""The page of a study, read as a file."""

from dataclasses import replace

import polars as pl
import pytest
from reports import AWKWARD, CASES, HOSTILE, Page, make_summary, rows, trace
from studies import ROOT

from cppa.report.export import write_tables
from cppa.report.figures import draw_figures
from cppa.report.headlines import headlines
from cppa.report.pages import study
from cppa.report.pages.settings import settings_text
from cppa.report.summary import load_summary
from cppa.results.settlement_lines import LABELS
from cppa.study.tables import DAY_TABLES


@pytest.fixture(scope="module")
def page(study_page):
    return Page(study_page)


def page_without_figures(summary, folder):
    study.write_study_page(summary, folder / "figures", "A study", folder / "report.html")
    return Page(folder / "report.html")


def test_the_analysts_questions_come_before_the_models_and_the_paper(page):
    order = ["Prices", "Congestion", "Worst outages", "Scenarios", "Model comparison"]
    places = [page.headings.index(heading) for heading in [*order, "The paper's tables"]]
    assert places == sorted(places)
    assert page.column("cases", "Model") == ["cp", "cp"]
    assert page.column("nodes", "Price") == ["1,212.00", "1,200.00", "1,191.00"]
    assert trace(page.maps[1], "Binding limits")["text"] == ["2-3"]


def test_outages_are_ranked_under_the_best_model_that_priced_them(page):
    assert page.column("screen", "Outage") == [AWKWARD, "costly", "mild"]
    assert page.column("screen", "Status") == ["infeasible", "not converged", "optimal"]
    assert "These were priced under soc." in page.text
    assert "costly, not converged" in page.text


def test_a_scenario_is_listed_with_its_largest_moves_in_either_direction(page):
    assert page.column("scenarios", "Added cost") == ["77.00"]
    assert page.column("scenario_prices", "Move")[:2] == ["-29.00", "28.00"]
    assert len(page.column("scenario_prices", "Move")) == 20


def test_the_page_needs_no_other_file_and_names_stay_text(page):
    assert all(address.startswith(("#", "data:")) for address in page.addresses)
    pictures = [address for address in page.addresses if address.startswith("data:image/png")]
    assert len(pictures) == 8  # for each case two maps, and four figures
    for expected in (HOSTILE[0], AWKWARD, "fictitious losses", "0.0.7", "(94.81)", "$/MWh"):
        assert expected in page.text


def test_a_day_has_its_charts_each_rules_prices_and_its_settlement(day, tmp_path):
    keys = {"case": "first", "rule": "ip", "model": "dc"}
    case = CASES[0] | {"periods": 3, "hours": 4.0}
    runs = [day.summary | keys | {"rule": rule, "warning": ""} for rule in ("ip", "ch")]
    runs[1] |= {"status": "failed", "model": "ac"}
    periods = [run | row for run in runs for row in day.periods.to_dicts()]
    summary = replace(
        make_summary(cases=[case], runs=runs, periods=periods),
        day_tables={
            name: day.tables[name].with_columns(**{key: pl.lit(keys[key]) for key in keys})
            for name in DAY_TABLES
            if name in day.tables
        },
        rule_settlements=pl.DataFrame(
            [keys | dict.fromkeys(LABELS, 0.0) | {"status": "optimal", "mwp": 100.0}]
        ),
    )
    page = page_without_figures(summary, tmp_path)
    assert page.column("nodes", "Mean") == ["25.00", "22.50", "20.00"]
    assert [line["name"] for line in page.maps[1]["data"]] == ["dc, ip", "ac, ch"]
    assert page.column("settlement", "ip") == ["100.00", "0.00"]
    write_tables(summary, tmp_path / "tables")
    assert pl.read_csv(tmp_path / "tables/day_storage.csv")["period"].to_list() == [1, 2, 3]


def test_a_summary_of_the_first_release_has_a_map_and_ranked_outages(tmp_path):
    summary = load_summary(ROOT / "tests/release/stored/summary")
    page = page_without_figures(summary, tmp_path)
    assert len(trace(page.maps[0], "Buses")["x"]) == 10
    added_cost = summary.runs["welfare"].item() - summary.outages["welfare"].item()
    assert page.column("screen", "Added cost") == [f"{added_cost:,.2f}"]
    assert "efficiency" in page.tables


def test_a_study_in_which_nothing_was_priced_still_has_a_report(tmp_path):
    ending = {"status": "infeasible", "message": "bus 3 is short", "warning": ""}
    nothing = make_summary(cases=CASES, runs=rows(lambda *_: [ending]))
    write_tables(nothing, tmp_path / "tables")
    draw_figures(nothing, tmp_path / "figures")
    text = page_without_figures(nothing, tmp_path).text
    assert "0 of 6" in text
    assert "there are no prices: bus 3 is short" in text


def test_the_tiles_sum_up_every_run_that_a_model_has():
    """dc is 1%, 2% and 30% from ac, and cp ran only on the last of those cases."""
    keys = {"rule": "ip", "status": "optimal", "mean_price": 100.0}
    distances = {"ac": [None] * 3, "dc": [1, 2, 30]}
    runs = [
        keys | {"case": str(case), "model": model, "delta_ac": distance}
        for model, each in distances.items()
        for case, distance in enumerate(each)
    ]
    runs.append(keys | {"case": "2", "model": "cp", "delta_ac": 0.5})
    outages = [
        keys | {"case": "2", "group": "n-1", "outage": "a", "model": model, "delta_soc": distance}
        for model, distance in (("soc", None), ("cp", 0.1), ("cp+rounds", 4.0))
    ]
    tiles = [tile[:3] for tile in headlines(make_summary(runs=runs, outages=outages))]
    assert tiles[2:] == [
        ("0.5%", "from cp to ac prices, over 1 run", "dc\N{NO-BREAK SPACE}2% over 3 runs"),
        ("0.1%", "from warm cp to soc, over 1 outage", ""),
        ("4%", "from warm cp+rounds to soc, over 1 outage", ""),
    ]


def test_cases_past_the_budget_for_maps_say_how_to_get_one(summary, tmp_path, monkeypatch):
    monkeypatch.setattr(study, "MOST_BUSES_ON_MAPS", 3)
    page = page_without_figures(summary, tmp_path)
    assert len(page.maps) == 1
    assert "cppa report on the folder cases/017/ip/cp" in page.text


def test_a_setting_that_differs_names_who_used_each_value():
    runs = [
        {"case": case, "rule": "ch", "model": model, "threads": 1, "rounds": None}
        | {"solver": "highs" if model == "dc" else "auto", "time_limit": limit}
        for case, limit in (("small", None), ("large", 60))
        for model in ("dc", "ac")
    ]
    assert settings_text(runs) == {
        "threads": "1",
        "solver": "highs (dc); auto (ac)",
        "time_limit": "none (small); 60 (large)",
    }
