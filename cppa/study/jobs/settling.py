"""The settlement of one case under one model, from a run under each rule."""

from collections.abc import Sequence

from cppa.case.tables import Case
from cppa.results.result import Result
from cppa.settlement import Settlement, settle


def settle_runs(case: Case, results: Sequence[Result]) -> Settlement:
    """Settle at the prices of the runs that have any. Without a schedule, say why there is none."""
    priced = [result for result in results if result.has_prices]
    unpriced = {result.summary["rule"]: result for result in results if not result.has_prices}
    if priced and "ip" not in unpriced:
        return settle(case, priced)
    failed = unpriced.get("ip", results[0]).summary
    message = "under {rule}: {message}".format_map(failed)
    rules = [result.summary["rule"] for result in results]
    return Settlement(failed | {"message": message, "rules": rules}, {})
