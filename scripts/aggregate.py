"""Gather every run of the study into a few tables."""

from pathlib import Path
from typing import TYPE_CHECKING

from cppa.study.jobs.aggregate import aggregate
from cppa.study.jobs.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake) as task:
    aggregate(task["cases"], Path(snakemake.output[0]))
