import errno
import fcntl
import os
import signal
import socket
import subprocess
import sys

import pytest
from studies import DC_ONLY, run, write_config

from cppa.study.run.session import Session, make_plan


@pytest.fixture(autouse=True)
def same_signals():
    before = signal.getsignal(signal.SIGHUP)
    yield
    signal.signal(signal.SIGHUP, before)


def test_a_job_keeps_polars_to_one_thread(tmp_path, monkeypatch):
    monkeypatch.setenv("POLARS_MAX_THREADS", "8")
    make_plan([write_config(tmp_path, DC_ONLY)], {})
    job = [sys.executable, "-c", "import polars; print(polars.thread_pool_size())"]
    assert run(job, tmp_path) == "1\n"


def without_flock(monkeypatch, code):
    def flock(*_):
        raise OSError(code, "not here")

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.mark.parametrize("code", [None, 524, errno.ENOSYS, errno.ENOLCK])
def test_a_second_run_is_kept_out_until_the_first_ends(tmp_path, capsys, monkeypatch, code):
    if code:
        without_flock(monkeypatch, code)
    first = Session(tmp_path)
    first.start()
    with pytest.raises(SystemExit, match="2"):
        Session(tmp_path).start()
    assert "another run is writing here" in capsys.readouterr().err
    first.succeed()
    Session(tmp_path).start()


def test_a_folder_of_the_users_own_is_never_taken_over(tmp_path, capsys):
    (tmp_path / "figures").mkdir()
    with pytest.raises(SystemExit, match="2"):
        Session(tmp_path).start()
    assert "figures: cppa did not write this" in capsys.readouterr().err


def test_without_flock_a_killed_runs_claim_lapses_on_its_own_host(tmp_path, capsys, monkeypatch):
    without_flock(monkeypatch, 524)
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        holder = tmp_path / ".cppa-study.holder"
    holder.write_text(f"another-node {ended.pid}")
    with pytest.raises(SystemExit, match="2"):
        Session(tmp_path).start()
    assert f"delete {holder}" in capsys.readouterr().err
    holder.write_text(f"{socket.gethostname()} {ended.pid}")
    Session(tmp_path).start()
    assert holder.read_text().endswith(f" {os.getpid()}")
