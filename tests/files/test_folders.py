"""A result folder survives whatever happens to its writer, and stays readable."""

import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from ac_cases import DEMO

import cppa
from cppa.files.folders import PREVIOUS
from cppa.files.single import VERSIONS, read_table, write_csv

SAMPLES = Path(__file__).with_name("samples")


@pytest.fixture(scope="module")
def old():
    return cppa.price(cppa.read_case(DEMO))


@pytest.fixture(scope="module")
def new():
    return cppa.price(cppa.read_case(DEMO), model="dc")


@pytest.fixture
def folder(tmp_path, old):
    old.save(tmp_path / "out", csv=True)
    (tmp_path / "out" / "notes.txt").write_text("mine")
    return tmp_path / "out"


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def is_same(result, expected):
    same_names = result.tables.keys() == expected.tables.keys()
    same_tables = same_names and all(t.equals(expected.tables[n]) for n, t in result.tables.items())
    return same_tables and result.summary == expected.summary


def test_a_new_result_replaces_the_old_one_and_nothing_else(folder, old, new):
    assert is_same(cppa.load_result(folder), old)
    new.save(folder)
    assert is_same(cppa.load_result(folder), new)
    names = {path.name for path in folder.iterdir()}
    assert names == {"notes.txt", "summary.json", *(f"{name}.parquet" for name in new.tables)}


@pytest.mark.parametrize("name", ["summary.json", "prices.parquet", "prices.csv"])
def test_a_users_file_of_the_same_name_is_never_replaced(tmp_path, old, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(cppa.InputError, match=name):
        old.save(tmp_path, csv=True)
    assert files(tmp_path) == {name: b'{"mine": 1}'}


def test_a_summary_cannot_name_files_outside_its_folder(folder, new):
    (folder.parent / "precious").write_text("mine")
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {"files": ["../precious"]}))
    with pytest.raises(cppa.InputError, match="damaged"):
        new.save(folder)
    assert (folder.parent / "precious").exists()


def trip(count, action, patch=setattr):
    """Run `action` in place of the count-th call that changes the disk."""
    calls = iter(range(10**6))
    for name in ("replace", "rename", "link", "unlink", "fsync"):

        def call(*arguments, real=getattr(os, name), **options):  # noqa: B008
            return action() if next(calls) == count else real(*arguments, **options)

        patch(os, name, call)


@pytest.mark.parametrize(
    "error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")]
)
def test_ctrl_c_or_a_full_disk_at_any_step_leaves_one_result_whole(
    folder, old, new, error, monkeypatch
):
    def fail():
        failed.append(step)
        raise error

    before, kept, failed = files(folder), 0, []
    for step in range(200):
        if len(set(failed)) < step:  # the last save had fewer steps than that
            break
        with monkeypatch.context() as patches:
            trip(step, fail, patches.setattr)
            try:
                new.save(folder)
            except (KeyboardInterrupt, cppa.InputError) as raised:
                assert isinstance(raised, KeyboardInterrupt) or "No space left" in str(raised)
        if files(folder) == before:
            kept += 1
        else:
            assert is_same(cppa.load_result(folder), new) and "pool.parquet" not in files(folder)
            old.save(folder, csv=True)
    assert kept > 20


KILLER = """
import json, os, shutil, signal, sys
from functools import partial
from pathlib import Path
from cppa.files.folders import write_folder
from test_folders import trip
source, start, target = map(Path, sys.argv[1:])
summary = json.loads((source / "summary.json").read_text())
copies = {name: partial(shutil.copyfile, source / name) for name in summary["files"]}
for step in range(100):
    folder = shutil.copytree(start, target / str(step))
    if os.fork() == 0:
        trip(step, lambda: os.kill(os.getpid(), signal.SIGKILL))
        write_folder(folder, "result", summary, {}, copies)
        os._exit(0)
    os.wait()
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_kill_at_any_step_leaves_one_result_whole(tmp_path, folder, old, new):
    new.save(tmp_path / "new")
    here = Path(__file__).parent
    paths = {"PYTHONPATH": os.pathsep.join(map(str, (here, here.parent)))}
    command = [sys.executable, "-c", KILLER, tmp_path / "new", folder, tmp_path / "killed"]
    subprocess.run(command, check=True, env=os.environ | paths)
    outcomes = set()
    for killed in (tmp_path / "killed").iterdir():
        found = cppa.load_result(killed)
        assert is_same(found, old) or is_same(found, new)
        outcomes.add((found.summary["model"], (killed / PREVIOUS).exists()))
        new.save(killed)
        assert {path.name for path in killed.iterdir()} == {*files(tmp_path / "new"), "notes.txt"}
    assert outcomes == {("cp", False), ("cp", True), ("dc", False)}


@pytest.mark.parametrize("name", ["summary.json", "prices.parquet", "pool.parquet"])
def test_a_cut_off_file_is_named(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:-40])
    with pytest.raises(cppa.InputError, match=f"{name}: cut off"):
        cppa.load_result(folder)


def test_a_changed_byte_never_changes_a_value(folder, old):
    path, rng, refused = folder / "pool.parquet", np.random.default_rng(0), 0
    whole = path.read_bytes()
    for place in rng.integers(len(whole), size=300):
        path.write_bytes(
            whole[:place] + bytes([whole[place] ^ 1 << rng.integers(8)]) + whole[place + 1 :]
        )
        try:
            assert read_table(path, "pool").rows() == old.tables["pool"].rows()
        except cppa.InputError:
            refused += 1
    assert refused > 150


@pytest.mark.parametrize("kind", ["result", "pool"])
def test_a_newer_version_is_refused(tmp_path, old, monkeypatch, kind):
    with monkeypatch.context() as future:
        future.setitem(VERSIONS, kind, VERSIONS[kind] + 1)
        old.save(tmp_path)
    with pytest.raises(cppa.InputError, match=f"{kind} format version 2 is newer.*upgrade"):
        cppa.load_result(tmp_path)


def test_version_1_results_and_pools_open_and_start_a_warm_run(tmp_path):
    stored = cppa.load_result(SAMPLES / "result_v1")
    case = cppa.read_case(DEMO)
    fresh = cppa.price(case, loops=True)
    for name, table in stored.tables.items():
        assert table.height and table.schema.items() <= fresh.tables[name].schema.items()
    assert stored.summary.keys() <= fresh.summary.keys()
    warm = cppa.price(case, loops=True, warm=stored)
    assert cppa.distance(warm.prices, fresh.prices) < 0.02
    # Fewer iterations show that the restart point's keys still find their variables.
    shutil.copytree(SAMPLES / "result_v1", tmp_path / "bare")
    (tmp_path / "bare" / "restart.parquet").unlink()
    bare = cppa.price(case, loops=True, warm=tmp_path / "bare")
    assert warm.history["iterations"].sum() < 0.7 * bare.history["iterations"].sum()
    assert (
        cppa.redispatch(case, stored).summary.keys()
        >= cppa.load_redispatch(SAMPLES / "redispatch_v1").summary.keys()
    )


def test_names_from_a_case_cannot_be_formulas_in_csv(tmp_path):
    write_csv(pl.DataFrame({"id": ["=1+1", "a"], "p": [-1.0, 2.0]}), tmp_path / "x.csv")
    assert (tmp_path / "x.csv").read_text() == "id,p\n'=1+1,-1.0\na,2.0\n"
