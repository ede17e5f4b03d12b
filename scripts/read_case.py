"""Read a case from its source, and store it as Parquet."""

from pathlib import Path
from typing import TYPE_CHECKING

from cppa.study.jobs.job import job
from cppa.study.jobs.reading import store_case
from cppa.study.sources.source import Source

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake) as task:
    source = Source(**task["source"])
    store_case(source, task["name"], Path(snakemake.output.case), Path(snakemake.output.facts))
