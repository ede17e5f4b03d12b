"""Choose one group of outages for a case."""

from pathlib import Path
from typing import TYPE_CHECKING

from cppa.case.store import load_case
from cppa.files.single import write_table
from cppa.study.jobs.job import job
from cppa.study.jobs.selection import select_outages

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake) as task:
    case = load_case(snakemake.input.case)
    sets = select_outages(case, snakemake.wildcards.group, task["options"])
    print(f"{sets.height} sets of outages")
    write_table(sets, Path(snakemake.output[0]), "study")
