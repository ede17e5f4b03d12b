"""Move one run's dispatch onto the AC grid, and settle it at that run's prices."""

from typing import TYPE_CHECKING

from cppa.case.store import load_case
from cppa.results.result import load_result
from cppa.settlement import Redispatch, redispatch
from cppa.study.jobs.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake) as task:
    result = load_result(snakemake.input.result)
    if not result.has_prices:  # There is nothing to settle, and the table gets a row that says so.
        outcome = Redispatch(result.summary | {"message": "the run gave no prices"}, {})
    else:
        outcome = redispatch(load_case(snakemake.input.case), result, task["solver"])
    print(outcome, outcome.summary["message"])
    outcome.save(snakemake.output[0])
