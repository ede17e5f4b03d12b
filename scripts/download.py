"""Fetch one file, unless it is there already."""

from pathlib import Path
from typing import TYPE_CHECKING

from cppa.study.jobs.job import job
from cppa.study.sources.download import fetch

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake) as task:
    fetch(task["url"], Path(task["path"]), task["sha256"])
