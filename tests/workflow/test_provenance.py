"""An output folder knows what made it, wherever the study is run from."""

import os
import shutil
import signal
import subprocess
import time

import pytest
from studies import DC_ONLY, ROOT, RUN, jobs, run, write_config

import cppa

OWN = ROOT / "resources" / "own_bids"
PRICED = "results/cases/network/ch/dc"


@pytest.fixture
def study(tmp_path):
    """A folder with a case, its bids and a config whose output is absolute."""
    shutil.copytree(OWN, tmp_path, dirs_exist_ok=True)
    case = {"path": "network.m", "bids": "bids.csv"}
    write_config(tmp_path, DC_ONLY | {"cases": [case], "output": str(tmp_path / "results")})
    return tmp_path


def price_from(folder, study):
    folder.mkdir(exist_ok=True)
    printed = run([*RUN, study / PRICED, "--configfile", study / "config.yaml"], folder)
    return printed, cppa.load_result(study / PRICED).summary["mean_price"]


def test_results_follow_their_inputs_without_snakemakes_memory(study):
    _, before = price_from(study / "here", study)
    assert "Nothing to be done" in price_from(study / "there", study)[0]

    bids = study / "bids.csv"
    dated = bids.stat()
    offers = "".join(f"{bus},1,offer,1000,77\n" for bus in (1, 3, 4))
    bids.write_text(f"bus,id,side,MW,price\n{offers}")
    os.utime(bids, ns=(dated.st_atime_ns, dated.st_mtime_ns))
    expected = cppa.price(cppa.read_case(study / "network.m", bids), model="dc")
    assert price_from(study / "elsewhere", study)[1] == expected.summary["mean_price"] != before

    shutil.rmtree(study / "results" / "records")  # as the first release left a folder
    assert "rule price" in price_from(study / "elsewhere", study)[0]


@pytest.mark.slow
def test_a_job_that_starts_after_an_edit_refuses_and_leaves_nothing_stale(tmp_path):
    """This stands in for a queue: it edits the config, runs the job, and puts the config back."""
    config = write_config(tmp_path, DC_ONLY)
    result = "results/cases/demo/ch/dc"
    run([*RUN, result], tmp_path)
    as_a_job = ["--mode", "subprocess", "--no-hooks", "--force", "--allowed-rules", "price"]
    run([*RUN, result, *as_a_job], tmp_path)
    original = config.read_text()
    write_config(tmp_path, DC_ONLY | {"settings": {"switched_shunts": "ignore"}})
    run([*RUN, result, *as_a_job], tmp_path, code=1)
    assert "has changed since this run began" in next(tmp_path.rglob("ch-dc.log")).read_text()
    config.write_text(original)
    assert jobs(run([*RUN, result], tmp_path)) == {"price/demo/ch-dc"}
    assert cppa.load_result(tmp_path / result).summary["settings"]["switched_shunts"] == "fixed"


def test_a_closed_terminal_stops_the_run_as_ctrl_c_does(tmp_path):
    write_config(tmp_path, DC_ONLY)
    deadline, said = time.monotonic() + 300, tmp_path / "said.txt"
    with (
        said.open("w") as file,
        subprocess.Popen(
            RUN,
            cwd=tmp_path,
            stderr=file,
            preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
        ) as first,
    ):
        while not list(tmp_path.glob("results/logs/read_case/*.log")):
            assert first.poll() is None and time.monotonic() < deadline
            time.sleep(0.01)
        first.send_signal(signal.SIGHUP)
    assert first.returncode > 0
    assert "Terminating processes on user request" in said.read_text()
