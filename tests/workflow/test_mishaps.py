"""Kills, bad input and downloads, through `cppa run`."""

import hashlib
import os
import signal
import subprocess
import time

import polars as pl
import pytest
from loopback import serving
from studies import DC_ONLY, RUN, goc2_archive, jobs, run, write_config

from cppa.files.single import STAGING


def test_a_killed_run_resumes_and_leaves_no_half_written_file(tmp_path):
    contingencies = {"n_minus_1": {"batches": 1}, "models": ["dc"]}
    case = {"pglib": "case57_ieee", "contingencies": contingencies}
    write_config(tmp_path, DC_ONLY | {"cases": [case]})
    results, deadline = tmp_path / "results", time.monotonic() + 300
    with subprocess.Popen(
        RUN, cwd=tmp_path, stderr=subprocess.DEVNULL, start_new_session=True
    ) as first:
        while not list(results.glob(f"cases/*/ch/outages/n-1/dc/1/{STAGING}*/prices.parquet")):
            assert first.poll() is None and time.monotonic() < deadline
            time.sleep(0.005)
        os.killpg(first.pid, signal.SIGKILL)  # the sweep is now part of the way through its file
    for path in results.rglob("*.parquet"):
        assert STAGING in str(path) or pl.read_parquet(path).width
    resumed = jobs(run(RUN, tmp_path))
    assert "sweep/case57_ieee/ch-dc-n-1-1" in resumed
    assert "read_case/case57_ieee" not in resumed
    assert not list(results.rglob(f"{STAGING}*"))
    assert pl.read_csv(results / "tables" / "n_minus_1.csv").height == 80


@pytest.mark.parametrize(
    ("config", "said"),
    [
        ("modles: dc", "config.yaml, line 3: modles: unknown key; did you mean models?"),
        ("contingencies: {outages: 1-2-9, models: dc}", "the nearest are 1-2-1"),
    ],
)
def test_bad_input_ends_in_its_cause_and_exit_code_2(tmp_path, config, said):
    text = f"cases: [{{bundled: demo}}]\nmodels: dc\n{config}"
    (tmp_path / "config.yaml").write_text(text, encoding="utf-16")
    printed = run(RUN, tmp_path, code=2)
    assert any(line.startswith("cppa: ") and said in line for line in printed.splitlines()[-4:])


def test_an_archive_is_fetched_once_or_put_in_place_by_hand(tmp_path):
    scenarios = ["C2FEN00010/scenario_001", "C2FEN00010/scenario_002"]
    archive = goc2_archive(*scenarios)
    targets = [f"results/cases/C2FEN00010-00{number}/case.parquet" for number in (1, 2)]
    with serving({"/all.zip": [404, archive]}) as (address, requests):
        goc2 = {"goc2": f"{address}/all.zip", "goc2_sha256": hashlib.sha256(archive).hexdigest()}
        write_config(tmp_path, {"cases": [{"goc2": name} for name in scenarios], **goc2})
        advice = run([*RUN, *targets], tmp_path, code=2)
        assert len(jobs(run([*RUN, *targets], tmp_path))) == 3
        assert requests["/all.zip"] == 2
        (fetched,) = tmp_path.glob("results/downloads/*/all.zip")
        assert f"save it as {fetched} " in advice
        (fetched.parent.with_suffix(".fetched")).unlink()
        os.utime(fetched, (0, 0))
        run([*RUN, targets[0], "--forceall"], tmp_path)
        assert requests["/all.zip"] == 2
