"""Price a case's what-if scenarios under one model and rule."""

from pathlib import Path
from typing import TYPE_CHECKING

from cppa.case.store import load_case
from cppa.results.result import load_result
from cppa.study.jobs.job import job
from cppa.study.jobs.scenarios import price_scenarios

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake) as task:
    price_scenarios(
        load_case(snakemake.input.case),
        dict(task["scenarios"]),
        load_result(snakemake.input.base),
        task["settings"] | {"threads": snakemake.threads},
        Path(snakemake.output[0]),
    )
