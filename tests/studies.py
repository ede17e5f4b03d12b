"""What the tests of studies and of the workflow share."""

import io
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[1]
DEMO = ROOT / "resources" / "demo"
SHIPPED = ("cppa", "rules", "scripts", "config", "profiles", "resources")
RUN = [sys.executable, "-m", "cppa", "run", "--cores", "1"]
DC_ONLY = {"cases": [{"bundled": "demo"}], "models": ["dc"]}


def write_config(folder, config):
    path = folder / "config.yaml"
    path.write_text(config if isinstance(config, str) else yaml.safe_dump(config), "utf-8")
    return path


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
        shutil.copytree(ROOT / name, target / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("Snakefile", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, target)
    return target


def run(command, folder, package=None, code=0):
    """Run a command in `folder`, on the cppa in `package` if given, and return what it printed."""
    environment = os.environ | {"no_proxy": "127.0.0.1"}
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


def jobs(printed):
    """The jobs that Snakemake ran or would run, each by the name of its log."""
    return set(re.findall(r"^ +log: results/logs/(\S+)\.log$", printed, re.M))
