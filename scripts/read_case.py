"""Read a case from its source, and store it as Parquet."""

from pathlib import Path
from typing import TYPE_CHECKING

from cppa.study.jobs.job import job
from cppa.study.jobs.reading import store_case
from cppa.study.sources.find import Source

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake) as task:
    store_case(Source(**task["source"]), task["name"], *map(Path, snakemake.output))
