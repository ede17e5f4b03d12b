"""Write the report, one HTML file that needs no other."""

from pathlib import Path
from typing import TYPE_CHECKING

from cppa.report.pages.study import write_study_page
from cppa.report.summary import load_summary
from cppa.study.jobs.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake) as task:
    summary = load_summary(Path(snakemake.input.summary))
    figures = Path(snakemake.input.figures)
    write_study_page(
        summary, figures, task["title"], Path(snakemake.output[0]), task["simulations"]
    )
