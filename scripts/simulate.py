"""Simulate one partition of a scenario."""

from pathlib import Path
from typing import TYPE_CHECKING

from cppa.study.jobs.job import job
from cppa.study.jobs.partitions import simulate_partition

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake) as task:
    simulate_partition(task, snakemake.threads, Path(snakemake.output[0]))
