"""The tables and headlines that compare models, on a summary small enough to work out by eye."""

import pytest
from reports import AWKWARD, CASES, make_summary, rows, run_row

from cppa.report import headlines
from cppa.report.published import beside_the_paper
from cppa.report.study_tables import study_tables, unpriced


def named(tables, name):
    return next(table for table in tables if table.name == name)


def test_a_network_average_follows_its_cases(summary):
    table = named(study_tables(summary), "ip_prices").frame
    assert table["case"].to_list()[-4:] == [AWKWARD, *["C2FEN00617 average"] * 3]
    assert table.tail(3).select("model", "mean_price", "delta_soc").rows() == [
        ("soc", 1800.0, None),
        ("cp", 1801.5, 1.5),
        ("dc", 1710.0, 90.0),
    ]


def test_an_average_is_not_taken_over_some_of_the_cases():
    runs = rows(run_row, ["cp"])
    runs[0] |= {"status": "failed", "mean_price": None}
    table = named(study_tables(make_summary(cases=CASES, runs=runs)), "ip_prices")
    assert table.frame["mean_price"].to_list() == [None, 2402.0, None]


def test_beside_the_paper_prices_are_per_interval_and_times_are_not(summary):
    (table,) = beside_the_paper(summary)
    row = table.frame.filter(case="first", model="dc").row(0, named=True)
    assert (row["mean_price"], row["delta_soc"], row["seconds"]) == pytest.approx((95, 5, 1))
    assert (row["paper_mean_price"], row["paper_delta_soc"]) == (94.81, 1.15)
    assert table.shown()["mean_price"].unit == "$/MW"
    assert "per interval" in table.note
    assert "some of these runs do not" in table.note


def test_the_headline_is_the_distance_as_a_share_of_the_mean_price(summary):
    assert [headline[:3] for headline in headlines.headlines(summary)] == [
        ("6 of 6", "runs on intact grids priced", ""),
        ("2 of 6", "outage runs priced", "4 infeasible"),
        ("0.083%", "from cp to soc prices, over 2 runs", "dc\xa05%"),
    ]


def test_an_outage_without_prices_has_its_cause(summary):
    row = ("first", "ip", AWKWARD, "soc (infeasible), cp (infeasible)", "dc", "bus 3 is short")
    assert unpriced(summary).frame.row(0) == row


def test_redispatch_costs_are_compared_only_where_all_have_a_figure():
    settlements = rows(lambda prices, *_: [{"rdc_fixed_payments": prices[0]}], ["cp", "dc"])
    settlements[-1] |= {"status": "failed", "message": "stopped", "rdc_fixed_payments": None}
    summary = make_summary(cases=CASES, runs=rows(run_row), settlements=settlements)
    *_, costs = headlines.headlines(summary)
    assert costs[:3] == (
        "$1,140",
        "to redispatch dc, at fixed payments, over 1 run",
        "cp\xa0$1,191",
    )
    assert "no redispatch: stopped" in headlines.cautions(summary)["text"]


def test_the_large_scenarios_stand_beside_tables_three_to_five():
    cases = [CASES[0] | {"scenario": "C2FEN31777/scenario_011", "interval_hours": 0.25}]
    run = {"case": "first", "rule": "ch", "model": "cp", "status": "optimal", "warning": ""}
    run |= {"mean_price": 16.0, "mean_price_q": -0.04}
    outages = [run | {"group": name[:6], "outage": name} for name in ("stress-0", "listed")]
    summary = make_summary(cases=cases, runs=[run], outages=outages)
    intact, stressed, reactive = (table.frame for table in beside_the_paper(summary))
    assert intact.select("mean_price", "paper_mean_price", "paper_cuts").row(0) == (4, 3.91, 137764)
    assert stressed.select("outage", "paper_status").rows() == [("stress-0", "infeasible")]
    assert reactive.select("mean_price_q", "paper_mean_price_q").row(0) == (-0.01, -0.0079)
