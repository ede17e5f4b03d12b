"""Draw the study's figures."""

from pathlib import Path
from typing import TYPE_CHECKING

from cppa.report.figures import draw_figures
from cppa.report.summary import load_summary
from cppa.study.jobs.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    draw_figures(load_summary(Path(snakemake.input.summary)), Path(snakemake.output[0]))
