"""The shipped study of the paper's 617-bus scenarios, from its download to the published tables."""

import io
import zipfile
from pathlib import Path

import polars as pl
import pytest
import yaml
from loopback import serving
from studies import ROOT, RUN, jobs, jobs_to_summary, run, script_of

import cppa
from cppa.report.export import write_tables
from cppa.report.summary import load_summary
from cppa.study.plan.study import load_study
from cppa.study.plan.tasks import Plan

CONFIG = "config/paper-617.yaml"
HOURS = 0.0833  # of an interval, since the paper's prices are in $ per MW for one interval
# Romero, Verástegui and Villagra, Table I: the mean and the standard deviation under soc, the mean
# and δ under dc, and δ under cp.
TABLE_I = {
    "005": (95.67, 1.17, 94.81, 1.15, 0.11),
    "017": (118.64, 1.24, 118.74, 0.84, 0.07),
    "024": (61.32, 1.10, 59.94, 1.50, 0.07),
    "062": (82.26, 1.25, 79.06, 3.24, 0.04),
    "073": (106.61, 1.34, 106.48, 0.91, 0.08),
}
TABLE_II_WELFARE = [646_240, 646_226]  # of scenario 005 after redispatch, under soc and cp


def archive_of(folder):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for file in sorted(folder.glob("C2FEN00617/*/case.*")):
            archive.write(file, f"Final Event/{file.relative_to(folder)}")
    return content.getvalue()


@pytest.fixture(scope="module")
def results(goc2_data, tmp_path_factory):
    """Snakemake runs the jobs up to the first pool, and the others run here, which is quicker.

    Only the first scenario is redispatched, since that takes longer than all else.
    """
    folder = tmp_path_factory.mktemp("paper")
    results = folder / "results"
    with serving({"/goc2.zip": [archive_of(goc2_data)]}) as (address, requests):
        goc2 = f"{address}/goc2.zip"
        command = [*RUN, "results/cases/C2FEN00617-005/ip/cp", "--configfile", CONFIG]
        done = jobs(run([*command, "--config", f"goc2={goc2}"], folder))
        assert requests == {"/goc2.zip": 1}
    first, *others = yaml.safe_load((ROOT / CONFIG).read_text())["cases"]
    cases = [first, *(case | {"redispatch": False} for case in others)]
    plan = Plan(load_study([ROOT / CONFIG], {"goc2": goc2, "cases": cases, "output": str(results)}))
    for job in jobs_to_summary(plan):
        if job.name not in done:
            Path(job.output).parent.mkdir(parents=True, exist_ok=True)
            script_of(plan, job)()
    write_tables(load_summary(results / "summary"), results / "tables")
    return results


def rows(results, table, scenario):
    """The rows of soc, dc and cp."""
    frame = pl.read_parquet(results / "tables" / f"{table}.parquet")
    frame = frame.filter(case=f"C2FEN00617-{scenario}")
    assert frame["status"].to_list() == ["optimal"] * 3
    return (frame.filter(model=model).row(0, named=True) for model in ("soc", "dc", "cp"))


@pytest.mark.parametrize("scenario", TABLE_I)
def test_table_one_by_algorithm_one(results, scenario):
    soc, dc, cp = rows(results, "ip_prices", scenario)
    ours = [soc["mean_price"], soc["std_price"], dc["mean_price"], dc["delta_soc"]]
    *published, published_delta = TABLE_I[scenario]
    assert [HOURS * figure for figure in ours] == pytest.approx(published, abs=0.02)
    assert HOURS * cp["delta_soc"] < published_delta / 10

    cold = cppa.load_result(results / f"cases/C2FEN00617-{scenario}/ip/cp")
    assert cold.summary["method"] == "rounds" and cold.summary["mip_gap"] <= 1e-6
    assert cold.history["violation"][0] > 100 * cold.history["violation"][-1]
    assert cold.tables["pool"].height > 617


def test_table_two_has_the_published_welfare_and_dc_costs_most_to_redispatch(results):
    soc, dc, cp = rows(results, "efficiency", "005")
    assert [soc["welfare"], cp["welfare"]] == pytest.approx(TABLE_II_WELFARE, rel=5e-4)
    assert dc["rdc_fixed_payments"] > 4 * max(soc["rdc_fixed_payments"], cp["rdc_fixed_payments"])
