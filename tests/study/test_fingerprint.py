"""Whatever code a job calls is part of its task, so that a change to it runs the job again."""

import ast
import json
import sys
from pathlib import Path
from traceback import walk_stack

from studies import ROOT, jobs_to_summary, plan_in, script_of

from cppa.study import fingerprint
from cppa.study.packaged import PACKAGE

STUDY = {
    "cases": [
        {"bundled": "demo", "rules": ["ch", "ip"], "models": ["dc", "soc"]},
        {"bundled": "day", "models": ["dc"], "rules": ["elmp", "ch"], "settle": True},
        {"bundled": "demo", "name": "exact", "models": ["ac", "cp+rounds", "soc+loops"]},
        {
            "bundled": "demo",
            "name": "stressed",
            "models": ["soc"],
            "redispatch": True,
            "scenarios": {"peak": {"scale_load": 1.1}},
            "contingencies": {
                "named": "TOWN_BLACKOUT",
                "n_minus_1": {"sample": 1, "batches": 1},
                "stress": True,
                "models": ["soc"],
            },
        },
    ]
}


def files_called(function):
    """The project's files whose functions are called, other than by an import."""
    called = set()
    folders = (str(PACKAGE), str(ROOT / "scripts"))

    def note(frame, *_):
        file = frame.f_code.co_filename
        if file not in called and file.startswith(folders):
            callers = (caller.f_code.co_filename for caller, _ in walk_stack(frame))
            if not any("importlib" in caller for caller in callers):
                called.add(file)

    before = sys.gettrace()
    sys.settrace(note)
    try:
        function()
    finally:
        sys.settrace(before)
    return set(map(Path, called))


def module_of(file):
    return ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def test_every_module_that_a_job_calls_is_in_its_task_or_its_record(tmp_path):
    plan = plan_in(tmp_path, STUDY)
    for job in jobs_to_summary(plan):
        files = files_called(script_of(plan, job))
        called = {module_of(file) for file in files if file.is_relative_to(PACKAGE)}
        record = json.loads((tmp_path / "results/records" / f"{job.name}.json").read_text())
        needed = fingerprint.reached(job.name.partition("/")[0], in_functions=False)
        assert len(called) > 3 and called <= needed | record["loaded"].keys(), job.name


def test_imports_are_found_as_pythons_own_parser_finds_them():
    for path in PACKAGE.rglob("*.py"):
        found = {name for name, _ in fingerprint._imports(path)}
        statements = ast.parse(path.read_text(encoding="utf-8")).body
        run = [node for node in statements if not is_for_types_alone(node)]
        for node in (inner for statement in run for inner in ast.walk(statement)):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, path
                assert set(fingerprint._names(node.module, "")) <= found, path
            elif isinstance(node, ast.Import):
                for alias in node.names:
                    assert set(fingerprint._names(alias.name, "")) <= found, path


def is_for_types_alone(node):
    return isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"


def test_a_rule_needs_only_its_own_code_and_libraries():
    def needs(rule):
        return fingerprint.reached(rule, in_functions=False)

    assert {"clarabel", "scipy"} <= needs("price") and "plotly" in needs("write_report")
    assert {"casadi", "numba", "pyomo", "cppa.networks.ac.model"} <= fingerprint.optional(
        "price"
    ).keys()
    assert {"fastexcel"} <= fingerprint.optional("read_case").keys()
    assert "zoneinfo" in needs("read_case") and fingerprint.stamp_of("zoneinfo") != "absent"
    assert not needs("price") & {"cppa.readers", "cppa.report.summary", "matplotlib"}
    for script in (ROOT / "scripts").glob("*.py"):
        names = fingerprint.reached(script.stem, in_functions=True)
        assert not names & {"pandapower", "snakemake", "cppa"}, script
        assert "absent" not in map(fingerprint.stamp_of, names), script


def test_every_data_file_of_the_package_is_hashed_with_a_module():
    files = {path for path in PACKAGE.rglob("*.*") if "__pycache__" not in path.parts}
    modules = {path for path in files if path.suffix == ".py"}
    hashed = {data for path in modules for data in fingerprint._data_in(path.parent)}
    assert hashed == files - modules
