"""Settle one model's schedule at the prices of each rule."""

from typing import TYPE_CHECKING

from cppa.case.store import load_case
from cppa.results.result import load_result
from cppa.study.jobs.job import job
from cppa.study.jobs.settling import settle_runs

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    results = [load_result(folder) for folder in snakemake.input.results]
    settlement = settle_runs(load_case(snakemake.input.case), results)
    print(settlement, settlement.summary["message"])
    settlement.save(snakemake.output[0])
