"""Price one batch of outages under one model and rule."""

from pathlib import Path
from typing import TYPE_CHECKING

from cppa.case.store import load_case
from cppa.files.single import read_table
from cppa.results.result import load_result
from cppa.study.jobs.job import job
from cppa.study.jobs.sweeps import run_sweep

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake) as task:
    sets = read_table(Path(snakemake.input.outages), "study")
    run_sweep(
        load_case(snakemake.input.case),
        sets.gather_every(task["batches"], offset=task["batch"] - 1),
        load_result(snakemake.input.base),
        task["settings"] | {"threads": snakemake.threads},
        Path(snakemake.output[0]),
    )
