"""One small study is run for real. Each change is then tried on it, mostly as a dry run."""

import sys
from contextlib import contextmanager

import polars as pl
import pytest
from studies import DEMO, copy_project, jobs, run, write_config

import cppa

OUTAGES = ["LINE_2_4", "TOWN_BLACKOUT", "UNIT_2"]
STUDY = {
    "cases": [{"bundled": "demo"}],
    "models": ["cp", "soc", "dc"],
    "rules": ["ip"],
    "redispatch": True,
    "contingencies": {"named": OUTAGES, "models": ["cp", "soc"]},
}
PRESENTATION = {"write_tables", "draw_figures", "write_report"}
REPORTING = {"aggregate", *PRESENTATION}
SWEEPS = {"sweep/demo/ip-cp-listed-1", "sweep/demo/ip-soc-listed-1"}
CP = {"price/demo/ip-cp", "redispatch/demo/ip-cp", "sweep/demo/ip-cp-listed-1"}
SOLVES = {
    f"{rule}/demo/ip-{model}" for rule in ("price", "redispatch") for model in STUDY["models"]
}


def snakemake(checkout, *arguments, **changes):
    config = write_config(checkout, STUDY | changes)
    command = [sys.executable, "-m", "snakemake", "--cores", "1", *arguments]
    return run([*command, "--configfile", config], checkout, package=checkout)


def pending(checkout, **changes):
    return jobs(snakemake(checkout, "--dry-run", **changes))


@contextmanager
def edited(path, added="\n# edited\n"):
    original = path.read_text()
    path.write_text(original + added)
    try:
        yield
    finally:
        path.write_text(original)


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A copy of the project, so that its code can be edited, in which the study has run."""
    folder = copy_project(tmp_path_factory.mktemp("checkout"))
    everything = {"read_case/demo", "select_outages/demo/listed"} | SOLVES | SWEEPS | REPORTING
    assert jobs(snakemake(folder)) == everything  # and none of the default study's cases
    return folder


def test_a_second_run_does_nothing(checkout):
    assert "Nothing to be done" in snakemake(checkout)


def test_adding_a_case_runs_only_that_case_and_the_aggregation(checkout):
    added = {"pglib": "case5_pjm", "models": "dc", "redispatch": False}
    cases = [added | {"contingencies": {"named": []}}, *STUDY["cases"]]
    own = {"read_case/case5_pjm", "price/case5_pjm/ip-dc"}
    assert pending(checkout, cases=cases) == own | REPORTING


def test_a_cut_setting_reruns_cp_and_what_follows(checkout):
    assert pending(checkout, settings={"cuts": {"max_age": 17}}) == CP | REPORTING


def test_other_contingencies_keep_the_cold_pools(checkout):
    contingencies = STUDY["contingencies"] | {"named": OUTAGES[:1]}
    expected = {"select_outages/demo/listed"} | SWEEPS | REPORTING
    assert pending(checkout, contingencies=contingencies) == expected


def test_a_thousand_outages_are_as_many_jobs_as_batches(checkout):
    case = {"pglib": "case793_goc", "contingencies": {"named": [], "n_minus_1": {"batches": 3}}}
    sweeps = {job for job in pending(checkout, cases=[case]) if job.startswith("sweep")}
    assert len(sweeps) == 3 * len(STUDY["contingencies"]["models"])


def test_a_figures_code_solves_nothing(checkout):
    with edited(checkout / "cppa/report/figures.py"):
        assert pending(checkout) == {"draw_figures", "write_report"}


def test_the_ac_solvers_code_reruns_only_the_jobs_that_loaded_it(checkout):
    with edited(checkout / "cppa/networks/ac/model.py"):
        assert pending(checkout) == {job for job in SOLVES if "redispatch" in job} | REPORTING


def test_a_case_that_reads_to_the_same_tables_is_not_priced_again(checkout):
    """Its files and the readers change, and so does a package that no job loads."""
    other = checkout / "pandapower-99.dist-info"
    other.mkdir()
    (other / "METADATA").write_text("Name: pandapower\nVersion: 99\n")
    with (
        edited(checkout / "cppa/readers/__init__.py"),
        edited(checkout / "resources/demo/case.json", "\n"),
    ):
        printed = snakemake(checkout)
    assert "reading demo" in printed and "Nothing to be done" in printed


def test_the_models_code_solves_again(checkout):
    with edited(checkout / "cppa/market/clearing.py"):
        assert pending(checkout) == SOLVES | SWEEPS | REPORTING


def table(checkout, name):
    return pl.read_parquet(checkout / "results" / "tables" / f"{name}.parquet")


def prices(model, outages=()):
    return cppa.price(cppa.read_case(DEMO), model=model, rule="ip", outages=outages).prices[
        "price_p"
    ]


def test_the_table_of_runs_holds_what_the_library_gives(checkout):
    dc, soc = prices("dc").to_numpy(), prices("soc").to_numpy()
    row = table(checkout, "runs").row(by_predicate=pl.col("model") == "dc", named=True)
    expected = dc.mean(), dc.std(), abs(dc - soc).mean()
    assert (row["mean_price"], row["std_price"], row["delta_soc"]) == pytest.approx(expected, 1e-5)
    assert table(checkout, "efficiency")["status"].to_list() == ["optimal"] * 3


def test_an_infeasible_outage_is_a_row_and_the_next_keeps_its_own_prices(checkout):
    rows = table(checkout, "contingencies").filter(model="cp").to_dicts()
    assert [row["outage"] for row in rows] == OUTAGES
    assert (rows[1]["status"], rows[1]["mean_price"]) == ("infeasible", None)
    stale = (prices("cp") - prices("soc", ["UNIT_2"])).abs().mean()
    assert rows[2]["stale_delta_soc"] == pytest.approx(stale, 1e-3)
    assert rows[2]["delta_soc"] < stale / 3
    assert "TOWN_BLACKOUT" in (checkout / "results" / "report.html").read_text()
