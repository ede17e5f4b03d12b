import os
import re
import sys
from pathlib import Path

import polars as pl
import pytest
from studies import ROOT, run

CPPA = [sys.executable, "-m", "cppa", "run", "--configfile", ROOT / "config/config.yaml"]


def test_every_job_of_the_default_study_has_a_log_threads_and_resources(tmp_path):
    printed = run([*CPPA, "--profile", "profiles/slurm", "--dry-run"], tmp_path)
    jobs = re.findall(r"^rule \w+:\n(?:    .*\n)+", printed, re.M)
    assert len(jobs) > 30
    for job in jobs:
        assert job.startswith("rule all") or all(
            key in job for key in ("log:", "mem_mb", "runtime")
        )
    for rules in (ROOT / "rules").glob("*.smk"):
        for rule in rules.read_text().split("\nrule ")[1:]:
            assert "threads:" in rule


@pytest.mark.skipif(
    not os.environ.get("CPPA_TEST_SLURM"),
    reason="set CPPA_TEST_SLURM=1 to start a one-node SLURM (see docs/how-to/cluster.md)",
)
def test_the_default_study_runs_on_a_real_slurm(tmp_path):
    cluster = ["bash", Path(__file__).with_name("with_slurm.sh"), tmp_path / "slurm"]
    without_accounting = ["--slurm-status-command=squeue", "--slurm-no-account"]
    brisk = ["--slurm-init-seconds-before-status-checks=2", "--seconds-between-status-checks=2"]
    run([*cluster, *CPPA, "--profile", "profiles/slurm", *without_accounting, *brisk], tmp_path)
    finished = (tmp_path / "slurm" / "jobs.txt").read_text()
    logs = list((tmp_path / "results" / "logs").rglob("*.log"))
    assert finished.count("JobState=COMPLETED") == len(logs) > 30
    assert len(set(re.findall(r"TimeLimit=(\d+)", finished))) > 1
    assert pl.read_csv(tmp_path / "results/tables/runs.csv")["mean_price"].null_count() == 0
    assert (tmp_path / "results" / "report.html").is_file()
