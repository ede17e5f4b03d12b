"""Join the partitions of a scenario, and write its page."""

from pathlib import Path
from typing import TYPE_CHECKING

from cppa.report.pages.simulation.page import write_simulation_page
from cppa.simulation.outcome import load_simulation
from cppa.study.jobs.job import job
from cppa.study.jobs.joining import join_partitions

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake) as task:
    folder = Path(snakemake.output[0])
    join_partitions(list(map(Path, snakemake.input.partitions)), task["overlaps"], folder)
    write_simulation_page(load_simulation(folder), folder / "report.html", task["title"])
