"""Run the packaged workflow. This is the only module that imports Snakemake.

It runs in this process, so that whatever stops `cppa run` stops Snakemake too.
"""

import json
from collections.abc import Sequence
from pathlib import Path

from snakemake.cli import main as snakemake

from cppa.study.packaged import WORKFLOW
from cppa.study.run.session import FILES_KEY


def launch(files: Sequence[Path], overrides: Sequence[str], arguments: Sequence[str]) -> int:
    """Run the study of these config files in the current folder, and return the exit code."""
    named = json.dumps([str(path.absolute()) for path in files], ensure_ascii=False)
    own = ["--config", *overrides, f"{FILES_KEY}={named}", "--snakefile", f"{WORKFLOW}/Snakefile"]
    try:
        snakemake([*own, *arguments])
    except SystemExit as ending:
        return int(ending.code or 0)
    return 0
