"""`price` and `sweep`: a Case in, a Result out."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from cppa.case.checks import check_case, unknown_columns
from cppa.case.tables import Case, case_digest
from cppa.pricing.pricer import Outages, Pricer, Progress
from cppa.pricing.warm import check_warm
from cppa.pricing.workers import price_each
from cppa.readers.paths import resolve_path
from cppa.results.result import Result, load_result
from cppa.settings import parse_settings

Warm = Result | str | Path | None


def price(
    case: Case,
    *,
    warm: Warm = None,
    outages: Outages = (),
    progress: Progress = None,
    **settings: Any,
) -> Result:
    """Clear the market and price every bus.

    `warm` is an earlier result, or its folder, to start from. `outages` names branches
    ("1-2-1"), units ("gen-3-1") or contingencies to take out. `progress` is given one line of
    text a round. `settings` are `model`, `rule` and the others in docs/reference/settings.md.

    Bad input raises InputError. A case that is infeasible or cannot be solved gives a Result
    without prices, whose status and message say why.
    """
    return _pricer(case, warm, settings).price(outages, progress, complete=True)


def sweep(
    case: Case, outage_sets: Iterable[Outages], *, warm: Warm = None, **settings: Any
) -> Iterator[Result]:
    """Price the case once for each set of outages, in order, as `price` would but faster.

    The runs share one ordering and use as many cores as `threads` allows. Their Results have no
    pool and no explanation.
    """
    pricer = _pricer(case, warm, settings)
    pricer.analyse()
    return price_each(pricer, outage_sets)


def _pricer(case: Case, warm: Warm, given: dict[str, Any]) -> Pricer:
    notes = unknown_columns(case)
    case = check_case(case)  # it may have been edited
    settings = parse_settings(given)
    if isinstance(warm, str | Path):
        warm = load_result(resolve_path(warm))
    if warm:
        check_warm(warm, case, settings)
    return Pricer(case, case_digest(case), settings, warm.tables if warm else None, notes)
