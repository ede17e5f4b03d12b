"""Write the study's tables as Parquet, CSV and LaTeX."""

from pathlib import Path
from typing import TYPE_CHECKING

from cppa.report.export import write_tables
from cppa.report.summary import load_summary
from cppa.study.jobs.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    write_tables(load_summary(Path(snakemake.input.summary)), Path(snakemake.output[0]))
