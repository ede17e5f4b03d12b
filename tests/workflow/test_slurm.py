"""Studies on a cluster. With CPPA_TEST_SLURM=1 they go through a real one-node SLURM."""

import fcntl
import os
import re
import shutil
import subprocess
import sys
import termios
from pathlib import Path

import polars as pl
import pytest
from studies import DC_ONLY, ROOT, run, wait_until, write_config

import cppa

CPPA = [sys.executable, "-m", "cppa", "run", "--profile", "profiles/slurm"]
WITHOUT_ACCOUNTING = ["--slurm-status-command=squeue", "--slurm-no-account"]
BRISK = ["--slurm-init-seconds-before-status-checks=2", "--seconds-between-status-checks=2"]
DEFAULT_STUDY = ["--configfile", ROOT / "config/config.yaml"]
CASE = "results/cases/demo/case.parquet"
RESULT = "results/cases/demo/ch/dc"
SLOW_SQUEUE = """#!/bin/sh
touch asking
sleep 3
rm -f asking
exec {real} "$@"
"""


class Cluster:
    """Runs commands in the namespaces of a SLURM that with_slurm.sh has started."""

    def __init__(self, process_id, folder):
        self.enter = ["nsenter", f"--target={process_id}", "--net", "--mount", f"--wd={folder}"]
        self.folder = folder

    def call(self, *command, code=0):
        return run([*self.enter, *command], self.folder, code=code)

    def study(self, *arguments):
        return [*CPPA, *WITHOUT_ACCOUNTING, *BRISK, *arguments]

    def start(self, *arguments, **options):
        options = {"stderr": subprocess.PIPE, "text": True} | options
        return subprocess.Popen([*self.enter, *self.study(*arguments)], **options)

    def hold_queue(self):
        self.call("scontrol", "update", "PartitionName=local", "State=DOWN")

    def release_queue(self):
        self.call("scontrol", "update", "PartitionName=local", "State=UP")

    def queued(self):
        return self.call("squeue", "--noheader", "--format=%i").split()

    def ended(self):
        """The final state of each job, in the order in which they ended."""
        return re.findall(r"JobState=(\w+)", (self.folder / "slurm" / "jobs.txt").read_text())


@pytest.fixture
def cluster(tmp_path):
    if not os.environ.get("CPPA_TEST_SLURM"):
        pytest.skip("set CPPA_TEST_SLURM=1 to start a one-node SLURM (see docs/how-to/study.md)")
    script = Path(__file__).with_name("with_slurm.sh")
    until_input_ends = ["bash", "-c", "echo ready; cat"]
    with subprocess.Popen(
        ["bash", script, tmp_path / "slurm", *until_input_ends],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as slurm:
        assert slurm.stdout.readline() == b"ready\n"
        yield Cluster(slurm.pid, tmp_path)


def test_every_job_of_the_default_study_has_a_log_threads_and_resources(tmp_path):
    printed = run([*CPPA, *DEFAULT_STUDY, "--dry-run"], tmp_path)
    jobs = re.findall(r"^rule \w+:\n(?:    .*\n)+", printed, re.M)
    assert len(jobs) > 30
    for job in jobs:
        assert job.startswith("rule all") or all(
            key in job for key in ("log:", "mem_mb", "runtime")
        )
    for rules in (ROOT / "rules").glob("*.smk"):
        for rule in rules.read_text().split("\nrule ")[1:]:
            assert "threads:" in rule


def test_the_default_study_runs_on_a_real_slurm(cluster, tmp_path):
    cluster.call(*cluster.study(*DEFAULT_STUDY))
    logs = list((tmp_path / "results" / "logs").rglob("*.log"))
    assert cluster.ended() == ["COMPLETED"] * len(logs)
    assert len(logs) > 30
    limits = re.findall(r"TimeLimit=(\d+)", (tmp_path / "slurm" / "jobs.txt").read_text())
    assert len(set(limits)) > 1
    assert pl.read_csv(tmp_path / "results/tables/runs.csv")["mean_price"].null_count() == 0
    assert (tmp_path / "results" / "report.html").is_file()


def test_a_job_that_was_queued_before_an_edit_refuses_and_leaves_nothing_stale(cluster, tmp_path):
    write_config(tmp_path, DC_ONLY)
    cluster.call(*cluster.study(CASE))
    cluster.hold_queue()
    with cluster.start(RESULT, "--retries=0") as study:
        wait_until(cluster.queued, study)
        write_config(tmp_path, DC_ONLY | {"settings": {"switched_shunts": "ignore"}})
        cluster.release_queue()
        said = study.communicate()[1]
    assert study.returncode == 2
    assert "has changed since this run began" in said.splitlines()[-1]
    assert not (tmp_path / RESULT).exists()

    write_config(tmp_path, DC_ONLY)
    cluster.call(*cluster.study(RESULT))
    assert cppa.load_result(tmp_path / RESULT).summary["settings"]["switched_shunts"] == "fixed"
    assert cluster.ended() == ["COMPLETED", "FAILED", "COMPLETED"]


def test_closing_the_terminal_cancels_the_jobs_and_the_next_run_does_them_once(cluster, tmp_path):
    """It closes while Snakemake waits for a slow `squeue`, when its own list of jobs is empty."""
    write_config(tmp_path, DC_ONLY)
    slow = tmp_path / "bin" / "squeue"
    slow.parent.mkdir()
    slow.write_text(SLOW_SQUEUE.format(real=shutil.which("squeue")))
    slow.chmod(0o755)
    cluster.hold_queue()
    window, terminal = os.openpty()
    with cluster.start(
        CASE,
        env=os.environ | {"PATH": f"{slow.parent}:{os.environ['PATH']}"},
        stdin=terminal,
        stdout=terminal,
        stderr=terminal,
        start_new_session=True,
        preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY),
    ) as study:
        os.close(terminal)
        wait_until(cluster.queued, study)
        wait_until((tmp_path / "asking").exists, study)
        os.close(window)  # The system now sends SIGHUP, and writing to the terminal fails.
    assert cluster.queued() == []

    cluster.release_queue()
    cluster.call(*cluster.study(CASE))
    assert cluster.ended() == ["CANCELLED", "COMPLETED"]


def test_a_second_run_refuses_while_the_first_lives_and_cancels_its_jobs_once_it_is_killed(
    cluster, tmp_path
):
    write_config(tmp_path, DC_ONLY)
    cluster.hold_queue()
    with cluster.start(CASE) as first:
        (left,) = wait_until(cluster.queued, first)
        assert "another run is writing here" in cluster.call(*cluster.study(CASE), code=2)
        first.kill()
    assert cluster.queued() == [left]

    with cluster.start(CASE) as second:
        wait_until(lambda: set(cluster.queued()) - {left}, second)
        cluster.release_queue()
        second.communicate()
    assert second.returncode == 0
    assert cluster.ended() == ["CANCELLED", "COMPLETED"]
