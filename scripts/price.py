"""Price the intact grid under one model and rule."""

from pathlib import Path
from typing import TYPE_CHECKING

from cppa.case.store import load_case
from cppa.pricing.run import price
from cppa.study.jobs.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake) as task:
    case = load_case(snakemake.input.case)
    result = price(case, progress=print, threads=snakemake.threads, **task["settings"])
    print(result, result.summary["message"])
    result.save(Path(snakemake.output[0]))
