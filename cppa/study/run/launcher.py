"""Run the packaged workflow. This is the only module that imports Snakemake.

Snakemake runs in this process, so that whatever stops `cppa run` stops it too.
"""

import json
from collections.abc import Sequence
from pathlib import Path

from snakemake.cli import main as snakemake

from cppa.study.packaged import WORKFLOW
from cppa.study.run.session import FILES_KEY


def launch(files: Sequence[Path], overrides: Sequence[str], arguments: Sequence[str]) -> int:
    """Run the study of these config files in the current folder, and return the exit code.

    `overrides` have the form KEY=VALUE, and `arguments` go to Snakemake as they are.
    """
    paths = json.dumps([str(path.absolute()) for path in files], ensure_ascii=False)
    config = ["--config", *overrides, f"{FILES_KEY}={paths}"]
    try:
        snakemake([*config, "--snakefile", str(WORKFLOW / "Snakefile"), *arguments])
    except SystemExit as ending:
        return int(ending.code or 0)
    return 0
