"""Write the report, one HTML file that needs no other."""

from pathlib import Path
from typing import TYPE_CHECKING

from cppa.report.page import write_page
from cppa.report.summary import load_summary
from cppa.study.jobs.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake) as task:
    summary = load_summary(Path(snakemake.input.summary))
    write_page(summary, Path(snakemake.input.figures), task["title"], Path(snakemake.output[0]))
