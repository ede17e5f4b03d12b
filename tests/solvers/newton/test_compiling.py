"""Compiling once: outside the install, with jobs that start together, and not for a small case."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from ac_cases import DEMO, pglib_path
from studies import copy_project

from cppa.solvers import compiling


def test_a_small_case_loads_no_compiler():
    script = f"""
import sys, cppa
assert cppa.price(cppa.read_case({str(DEMO)!r}), model="ac").status == "optimal"
assert not {{"numba", "pyomo", "loky"}} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.slow
def test_jobs_that_start_together_compile_once_and_write_nothing_into_the_install(tmp_path):
    install, cache = copy_project(tmp_path / "install"), tmp_path / "cache"
    before = set(install.rglob("*"))
    variables = {"PYTHONPATH": install, "CPPA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": 1}
    environment = os.environ | {name: str(value) for name, value in variables.items()}

    def printed_by(count):
        command = [sys.executable, "-m", "cppa", "price", pglib_path("case1354_pegase"), "--out"]
        jobs = [
            subprocess.Popen(
                [*command, f"out{k}"], cwd=tmp_path, env=environment, stderr=subprocess.PIPE
            )
            for k in range(count)
        ]
        text = b"".join(job.communicate()[1] for job in jobs).decode()
        assert [job.returncode for job in jobs] == [0] * count, text
        return text

    assert printed_by(3).count("compiling the solver for large grids, once") == 1
    assert "compiling" not in printed_by(1)
    assert set(install.rglob("*")) == before

    (damaged,) = cache.rglob("*.condense_right_side-*.nbc")
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert "compiling" in printed_by(1)
    assert "compiling" not in printed_by(1)


@pytest.fixture
def group():
    return compiling.Kernels(__file__, "two kernels")


@pytest.fixture
def kernels(group, tmp_path, monkeypatch):
    """Two small kernels that wait to be compiled, with a cache of their own."""
    monkeypatch.setenv("CPPA_CACHE_DIR", str(tmp_path))

    @group.kernel(compiling.COUNT)
    def doubled(number):
        return 2 * number

    @group.kernel(compiling.COUNT)
    def squared(number):
        return number * number

    return doubled, squared


def test_the_call_after_ctrl_c_compiles_what_is_left(group, kernels, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(kernels[1], "compile", interrupt)
        group.compile()
    group.compile()
    assert [len(kernel.signatures) for kernel in kernels] == [1, 1]
    assert [kernel(3) for kernel in kernels] == [6, 9]


def test_threads_that_start_together_all_get_the_kernels_and_keep_the_cache(
    group, kernels, tmp_path
):
    together = Barrier(3)

    def work(_):
        together.wait()
        group.compile()
        return [kernel(3) for kernel in kernels]

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(work, range(3))) == [[6, 9]] * 3
    assert len(list(tmp_path.rglob("*.nbc"))) == 2


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs users")
def test_the_cache_goes_to_the_first_place_that_is_usable_and_safe(tmp_path, monkeypatch):
    blocked = tmp_path / "file"
    blocked.touch()
    monkeypatch.setenv("CPPA_CACHE_DIR", str(blocked / "cache"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(compiling, "user_cache_path", lambda _: blocked / "home")
    monkeypatch.setattr(compiling.tempfile, "gettempdir", lambda: str(tmp_path))
    root = compiling._cache_folder(tmp_path).parent
    assert root.parent == tmp_path
    root.chmod(0o777)
    assert compiling._cache_folder(tmp_path) is None
