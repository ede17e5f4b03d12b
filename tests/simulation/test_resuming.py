"""Nothing is lost: kills, full disks, longer runs, changed inputs and days that fail."""

import errno
import signal
import subprocess
import sys

import pytest
from simulations import OFF, one_bus, two_towns

import cppa
from cppa.cli import main
from cppa.files import folders

DEAR = {"p_max": 200, "cost_p": 100}
# It kills itself with the second day half written.
KILLED = """
import os, signal, cppa
from cppa.simulation import store
write = store.write_table
def write_or_die(table, path, kind):
    if "0002" in path.parts:
        os.kill(os.getpid(), signal.SIGKILL)
    write(table, path, kind)
store.write_table = write_or_die
case, actuals = (cppa.read_case(f"{name}.parquet") for name in ("case", "actuals"))
cppa.simulate(case, actuals=actuals, real_time_step=720, out="killed")
"""


def tables_in(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.parquet")}


@pytest.fixture
def flat():
    return one_bus({"dear": DEAR}, [50, 60] * 3, hours=12)


def test_a_killed_run_resumes_to_the_same_files(tmp_path):
    case, actuals = two_towns(2, hours=6), two_towns(2, hours=6, error=1)
    cppa.save_case(case, tmp_path / "case.parquet")
    cppa.save_case(actuals, tmp_path / "actuals.parquet")
    ended = subprocess.run([sys.executable, "-c", KILLED], cwd=tmp_path)
    assert ended.returncode == -signal.SIGKILL
    killed = cppa.load_simulation(tmp_path / "killed")
    assert (killed.status, killed.summary["days"]) == ("unfinished", 1)
    lines = []
    for name in ("killed", "whole"):
        out = tmp_path / name
        cppa.simulate(case, actuals=actuals, real_time_step=720, out=out, progress=lines.append)
    assert "day 1/2" in lines[0]
    assert tables_in(tmp_path / "killed") == tables_in(tmp_path / "whole") != {}


def test_a_longer_run_extends_even_after_a_full_disk(flat, tmp_path, monkeypatch):
    cppa.simulate(flat, days=1, out=tmp_path)
    first = (tmp_path / "days/0001/summary.json").read_text()  # which has the seconds that it took

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(cppa.InputError, match="No space left"):
        patch.setattr(folders, "write_parquet", full)
        cppa.simulate(flat, out=tmp_path)
    assert cppa.simulate(flat, out=tmp_path).summary["cost"] == pytest.approx(3 * 110 * 1200)
    assert (tmp_path / "days/0001/summary.json").read_text() == first
    assert cppa.simulate(flat, days=2, out=tmp_path).summary["days"] == 2
    assert cppa.load_simulation(tmp_path).summary["days"] == 3


def test_changed_inputs_are_refused_by_name(flat, tmp_path):
    cppa.simulate(flat, days=1, out=tmp_path)
    for case, arguments, cause in [
        (flat.scale_load(1.01), {}, "the case changed"),
        (flat, {"actuals": flat}, "the actuals changed"),
        (flat, {"start": "2030-02-01"}, "start was 2030-01-31 00:00 and is now 2030-02-01"),
        (flat, {"look_ahead": 24}, "look_ahead was 12"),
        (flat, {"mip_gap": 0.1}, "mip_gap was 0.01 and is now 0.1"),
    ]:
        with pytest.raises(cppa.InputError, match=cause):
            cppa.simulate(case, out=tmp_path, **arguments)
    assert cppa.load_simulation(tmp_path).status == "optimal"


def test_a_day_that_cannot_be_cleared_stops_the_run_and_is_saved(tmp_path):
    case = one_bus({"dear": DEAR | OFF}, [50, 50, 50, 300], hours=12)
    run = cppa.simulate(case, shortage_price=None, out=tmp_path)
    assert (run.status, run.summary["days"]) == ("infeasible", 1)
    assert run.summary["message"].startswith("day 2 (2030-02-01): ")
    window = cppa.read_case(tmp_path / "stopped.parquet")
    assert window.generators["was_on"].item()
    assert cppa.price(window, model="dc", rule="ip").status == "infeasible"


def test_the_command_takes_sheets_of_actuals_and_its_days_can_be_explained(
    flat, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    cppa.save_case(flat, "case.parquet")
    rows = "".join(f"2030-01-31 {hour:02}:00,{40 + hour}\n" for hour in range(0, 24, 3))
    (tmp_path / "actuals.csv").write_text(f"time,load (MW)\n{rows}")
    command = "simulate case.parquet --days 1 --real-time 360 --actuals actuals.csv --out"
    assert main([*command.split(), "a"]) == 0
    assert main([*command.split(), "b", "--scale-load", "2"]) == 0
    demand = cppa.load_simulation("b").real_time.periods["demand"]
    assert demand.to_list() == pytest.approx([83, 95, 107, 119])
    assert main(["compare", "a", "b"]) == 0
    assert main(["explain", "a/days/0001/day_ahead", "--bus", "1"]) == 0
    printed = capsys.readouterr()
    assert "beyond B's gaps" in printed.out
    assert "00:00 left, 2030-01-31, gap 0.00%" in printed.err
