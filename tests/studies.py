"""What the tests of studies and of the workflow share."""

import io
import os
import re
import runpy
import shutil
import subprocess
import sys
import time
import zipfile
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import yaml

from cppa.study import tree
from cppa.study.plan.study import load_study
from cppa.study.plan.tasks import Plan
from cppa.study.provenance import Records
from cppa.study.tables import read_study_summary

ROOT = Path(__file__).resolve().parents[1]
DEMO = ROOT / "resources" / "demo"
DAY = ROOT / "resources" / "day"
SHIPPED = ("cppa", "rules", "scripts", "config", "profiles", "resources")
RUN = [sys.executable, "-m", "cppa", "run", "--cores", "1"]
DC_ONLY = {"cases": [{"bundled": "demo"}], "models": ["dc"]}


def write_config(folder, config):
    path = folder / "config.yaml"
    path.write_text(
        config if isinstance(config, str) else yaml.safe_dump(config, sort_keys=False), "utf-8"
    )
    return path


def plan_in(folder, config):
    """The plan of a study whose config and results are in `folder`."""
    return Plan(load_study([write_config(folder, config)], {"output": str(folder / "results")}))


def jobs_to_summary(plan):
    """Submit the plan, and give its jobs up to the summary, in an order in which they can run."""
    jobs = list(plan.jobs())
    Records(plan.study.output).submit({job.name: job.task for job in jobs})
    return jobs[: [job.name for job in jobs].index("aggregate") + 1]


class Paths(SimpleNamespace):
    def __getitem__(self, index):
        return list(vars(self).values())[index]


def script_of(plan, job):
    """A function that runs a job's script in this process, far more quickly than Snakemake can."""
    rule_name, case, rest = [*job.name.split("/"), "", ""][:3]
    rule, model, group = [*re.sub(r"-\d+$", "", rest).split("-", 2), "", ""][:3]
    case_files = {
        "case": plan.path(tree.CASE, case=case),
        "facts": plan.path(tree.FACTS, case=case),
    }
    base = plan.path(tree.RESULT, case=case, rule=rule, model=model)
    outages = plan.path(tree.OUTAGES, case=case, group=group)
    by_rule = plan.results_by_rule(case, rest) if rule_name == "settle" else []
    log = plan.study.output / tree.LOGS / f"{job.name}.log"
    log.parent.mkdir(parents=True, exist_ok=True)
    is_join = rule_name == "join_partitions"
    outputs = {
        "read_case": Paths(**case_files),
        "compare_scenarios": Paths(page=job.output, table=plan.path(tree.SIMULATIONS_TABLE)),
    }
    inputs = {"results": by_rule, "partitions": plan.partitions(case, rest) if is_join else []}
    snakemake = SimpleNamespace(
        rule=rule_name,
        input=Paths(**case_files, base=base, result=base, outages=outages, **inputs),
        output=outputs.get(rule_name, [job.output]),
        log=[log],
        params=SimpleNamespace(task=job.task),
        wildcards=SimpleNamespace(group=rest),
        threads=1,
    )
    return partial(runpy.run_path, ROOT / "scripts" / f"{rule_name}.py", {"snakemake": snakemake})


def summarise(folder, config):
    """Run a study in this process, and return the tables of its summary."""
    plan = plan_in(folder, config)
    for job in jobs_to_summary(plan):
        script_of(plan, job)()
    return read_study_summary(Path(plan.path(tree.SUMMARY)))[1]


def goc2_archive(*scenarios, others=()):
    """A zip that holds the demo case under each scenario's name, inside a wrapper folder."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for scenario in scenarios:
            for file in sorted(DEMO.glob("case.*")):
                archive.writestr(f"Final Event/{scenario}/{file.name}", file.read_bytes())
        for name in others:
            archive.writestr(name, "other")
    return content.getvalue()


def copy_project(target):
    for name in SHIPPED:
        shutil.copytree(ROOT / name, target / name, ignore=shutil.ignore_patterns("*.nb?"))
    for name in ("Snakefile", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, target)
    return target


def run(command, folder, package=None, code=0):
    """Run a command in `folder`, on the cppa in `package` if given, and return what it printed."""
    environment = os.environ | {"no_proxy": "127.0.0.1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # or every job would compile cppa again
    if package:
        environment["PYTHONPATH"] = str(package)
    finished = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=1800,
    )
    assert finished.returncode == code, finished.stdout
    assert "Traceback" not in finished.stdout, finished.stdout
    return finished.stdout


def wait_until(condition, process, pause=0.2):
    """Return the first true value of `condition`, which must come while `process` still runs."""
    deadline = time.monotonic() + 300
    while not (value := condition()):
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(pause)
    return value


def jobs(printed):
    """The jobs that Snakemake ran or would run, each by the name of its log."""
    return set(re.findall(r"^ +log: results/logs/(\S+)\.log$", printed, re.M))
