"""The report, from a summary small enough to work out by eye."""

import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import polars as pl
import pytest

from cppa.report import figures, headlines
from cppa.report.export import write_tables
from cppa.report.page import write_page
from cppa.report.published import beside_the_paper
from cppa.report.study_tables import study_tables, unpriced
from cppa.report.summary import Summary
from cppa.settings import Settings
from cppa.study.tables import TABLES, frame

AWKWARD = r"=1+1 <script>&$x^{$ \input{a} 100%_#~"
CASES = [
    {
        "case": name,
        "folder": folder,
        "network": "C2FEN00617",
        "scenario": f"C2FEN00617/scenario_{folder}",
        **{"buses": 3, "branches": 2, "generators": 1, "loads": 1, "interval_hours": 1 / 12},
        "assumptions": [AWKWARD],
        "ends": [[1, 2], [2, 3]],
    }
    for name, folder in (("first", "005"), (AWKWARD, "017"))
]
PRICES = {"soc": [1190.0, 1200.0, 1210.0], "cp": [1191.0, 1200.0, 1212.0], "dc": [1140.0] * 3}


def rows(each, models=PRICES):
    return [
        {"case": case["case"], "rule": "ip", "model": model, "status": "optimal", **row}
        for scale, case in enumerate(CASES, 1)
        for model in models
        for row in each(scale * np.array(PRICES[model]), scale * np.array(PRICES["soc"]), model)
    ]


def run_row(prices, soc, model):
    distance = None if model == "soc" else abs(prices - soc).mean()
    warning = "invented losses" if model == "cp" else ""
    return [
        {"mean_price": prices.mean(), "delta_soc": distance, "seconds": 1.0, "warning": warning}
    ]


def outage_row(prices, soc, model):
    ending = {} if model == "dc" else {"status": "infeasible", "message": "bus 3 is short"}
    return [{"group": "listed", "outage": AWKWARD, "elements": 1, "seconds": 0.1, **ending}]


def make_summary(**given):
    tables = {name: frame(given.get(name, []), schema) for name, schema in TABLES.items()}
    settings = [
        Settings().model_dump() | {key: run[key] for key in ("case", "rule", "model")}
        for run in given["runs"]
    ]
    return Summary({"clarabel": "0.0.7"}, settings, **tables)


@pytest.fixture(scope="module")
def summary():
    limit = {"kind": "rating", "element": AWKWARD, "shadow_price": 5.0, "unit": "$/MVAh"}
    return make_summary(
        cases=CASES,
        runs=rows(run_row),
        prices=rows(
            lambda prices, *_: [{"bus": bus, "price_p": p} for bus, p in enumerate(prices, 1)]
        ),
        rounds=rows(lambda *_: [{"round": n, "delta_soc": 3.0 - n} for n in (1, 2, 3)], ["cp"]),
        congested=rows(lambda *_: [{"from_bus": 2, "to_bus": 3}], ["cp"]),
        limits=rows(lambda *_: [limit]),
        outages=rows(outage_row),
    )


class Page(HTMLParser):
    def __init__(self, summary, folder):
        super().__init__()
        self.text, self.tags, self.sources = "", set(), []
        figures.draw_figures(summary, folder / "figures")
        write_page(summary, folder / "figures", AWKWARD, folder / "report.html")
        self.feed((folder / "report.html").read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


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
    assert list(headlines.headlines(summary)) == [
        ("6 of 6", "runs on intact grids priced", ""),
        ("2 of 6", "outage runs priced", "4 infeasible"),
        ("0.083%", "from cp to soc prices", "dc\xa05%"),
    ]


def test_an_outage_without_prices_has_its_cause(summary):
    row = ("first", "ip", AWKWARD, "soc (infeasible), cp (infeasible)", "dc", "bus 3 is short")
    assert unpriced(summary).frame.row(0) == row


def test_the_page_needs_no_other_file_and_names_stay_text(summary, tmp_path):
    page = Page(summary, tmp_path)
    assert not page.tags & {"script", "link"}
    assert len(page.sources) == 6  # four figures and two grids
    assert all(source.startswith("data:image/png;base64,") for source in page.sources)
    for expected in (AWKWARD, "invented losses", "Top binding limits", "0.0.7", "(94.81)", "$/MWh"):
        assert expected in page.text


def test_a_study_in_which_nothing_was_priced_still_has_a_report(tmp_path):
    ending = {"status": "infeasible", "message": "bus 3 is short", "warning": ""}
    nothing = make_summary(cases=CASES, runs=rows(lambda *_: [ending]))
    write_tables(nothing, tmp_path / "tables")
    text = Page(nothing, tmp_path).text
    assert "0 of 6" in text
    assert "bus 3 is short" in text


def test_names_stay_text_in_csv_and_are_unchanged_in_parquet(summary, tmp_path):
    write_tables(summary, tmp_path)
    assert set(pl.read_csv(tmp_path / "contingencies.csv")["outage"]) == {"'" + AWKWARD}
    assert set(pl.read_parquet(tmp_path / "contingencies.parquet")["outage"]) == {AWKWARD}
    escaped = r"\&\$x\textasciicircum{}\{\$ \textbackslash{}input\{a\} 100\%\_\#\textasciitilde{}"
    assert escaped in (tmp_path / "contingencies.tex").read_text()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex with booktabs")
def test_every_table_compiles(summary, tmp_path):
    write_tables(summary, tmp_path)
    inputs = "\n\n".join(rf"\input{{{path.name}}}" for path in tmp_path.glob("*.tex"))
    start = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "all.tex").write_text(f"{start}\n{inputs}\n\\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stdout


def test_the_figures_show_the_summarys_numbers(summary):
    cp, dc = figures.delta_by_round(summary).axes[0].lines
    assert list(cp.get_ydata()[:2]) == [2, 1]
    assert dc.get_ydata()[0] == 60
    dots = {line.get_label(): line for line in figures.prices_against_soc(summary).axes[0].lines}
    assert dots["cp"].get_xydata().T.tolist() == [PRICES["soc"], PRICES["cp"]]
    _, congested, buses = figures.draw_grid(summary, CASES[0]).axes[1].collections
    by_price = np.argsort(buses.get_facecolors()[:, 1])  # the palette's green rises with price
    assert np.allclose(congested.get_segments(), [buses.get_offsets()[by_price[1:]]])


def test_a_headline_compares_models_only_where_all_have_a_figure():
    settlements = rows(lambda prices, *_: [{"rdc_fixed_payments": prices[0]}], ["cp", "dc"])
    settlements[-1] |= {"status": "failed", "message": "stopped", "rdc_fixed_payments": None}
    summary = make_summary(cases=CASES, runs=rows(run_row), settlements=settlements)
    *_, costs = headlines.headlines(summary)
    assert costs == ("$1,140", "to redispatch dc, at fixed payments", "cp\xa0$1,191")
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


def test_a_long_sweep_is_whole_in_its_files_and_cut_to_its_largest_changes_on_the_page(tmp_path):
    sweep = [{"group": "n-1", "outage": f"7-{n}-1", "change": n, "seconds": 1} for n in range(200)]
    summary = make_summary(cases=CASES, runs=rows(run_row), outages=rows(lambda *_: sweep, ["cp"]))
    write_tables(summary, tmp_path)
    assert pl.read_csv(tmp_path / "n_minus_1.csv").height == 400
    assert r"\begin{longtable}" in (tmp_path / "n_minus_1.tex").read_text()
    text = Page(summary, tmp_path).text
    assert "7-199-1" in text
    assert "7-100-1" not in text
    assert "150 of 400 rows" in text
