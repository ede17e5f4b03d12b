"""Set the scenarios of every simulation side by side."""

from pathlib import Path
from typing import TYPE_CHECKING

from cppa.report.pages.simulation.scenarios import write_scenarios_page
from cppa.study.jobs.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake) as task:
    page, table = Path(snakemake.output.page), Path(snakemake.output.table)
    write_scenarios_page(task["runs"], task["title"], page, table)
