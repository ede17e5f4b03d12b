"""`price` and `sweep`: a Case in, a Result out."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from cppa.case.checks import checked_copy, not_modelled, unknown_columns
from cppa.case.series import period_count
from cppa.case.tables import Case
from cppa.case.window import refuse_season
from cppa.clearing.warm import check_warm
from cppa.commitment.search import LARGE_DAY, LARGE_DAY_GAP
from cppa.pricing.pricer import Outages, Pricer, Progress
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

    Parameters
    ----------
    case
        The grid with its offers and bids, from `read_case` or `make_case`.
    warm
        An earlier result on the same grid, or its folder. Starting from it saves time and gives
        the same prices.
    outages
        What to take out of service first: branches such as `"1-2-1"`, units such as `"gen-3-1"`,
        or the names of the case's contingencies.
    progress
        A function that is called with one line of text for each round, such as `print`.
    **settings
        Any of the settings, such as `model="ac"`, `rule="ip"` or `shortage_price=1000`.

    Returns
    -------
    Result
        The prices and all other tables. A case that is infeasible or cannot be solved is no
        error: its Result has no prices, and its status and message say why.

    Raises
    ------
    InputError
        If the case, an outage, a setting or the earlier result is at fault.

    Examples
    --------
    >>> import cppa
    >>> case = cppa.read_case("resources/demo")
    >>> base = cppa.price(case, model="ac")
    >>> base.prices.columns
    ['bus', 'price_p', 'price_q']
    >>> after = cppa.price(case, model="ac", warm=base, outages=["1-3-2"])
    >>> after.welfare < base.welfare
    True
    """
    return _pricer(case, warm, settings).price(outages, progress, complete=True)


def sweep(
    case: Case, outage_sets: Iterable[Outages], *, warm: Warm = None, **settings: Any
) -> Iterator[Result]:
    """Price a case once for each set of outages, as `price` would but faster.

    The runs share one symbolic factorisation, and use as many cores as `threads` allows.

    Parameters
    ----------
    case
        The grid with its offers and bids.
    outage_sets
        For each run, one name or a list of names, as `price` takes them in `outages`.
    warm
        The result of the intact case, or its folder, from which every run starts.
    **settings
        Any of the settings, as for `price`.

    Returns
    -------
    Iterator[Result]
        One result for each set, in order. To save time they have no warm start, price parts or
        tables of who pays.

    Raises
    ------
    InputError
        If the case, a setting or the earlier result is at fault, or when a set is reached that
        names something which the case does not have.

    Examples
    --------
    >>> import cppa
    >>> case = cppa.read_case("resources/demo")
    >>> results = cppa.sweep(case, ["1-3-1", ["1-3-2", "gen-8-1"]], model="dc")
    >>> [result.summary["outages"] for result in results]
    [['1-3-1'], ['1-3-2', 'gen-8-1']]
    """
    pricer = _pricer(case, warm, settings)
    pricer.prepare()
    return price_each(pricer, outage_sets)


def _pricer(case: Case, warm: Warm, given: dict[str, Any]) -> Pricer:
    notes = unknown_columns(case) + not_modelled(case)
    case, digest = checked_copy(case)  # it may have been edited
    settings = parse_settings(given)
    if settings.time_limit is None:
        refuse_season(case)
    if "mip_gap" not in given and _is_large_day(case):
        settings = settings.model_copy(update={"mip_gap": LARGE_DAY_GAP})
    if isinstance(warm, str | Path):
        warm = load_result(resolve_path(warm))
    if warm:
        check_warm(warm, case, settings)
    warm_tables = warm.tables if warm else None
    return Pricer(case, digest, settings, warm_tables, notes)


def _is_large_day(case: Case) -> bool:
    periods = period_count(case)
    switchable = (case.generators["in_service"] & case.generators["may_switch"]).sum()
    return periods > 1 and periods * switchable > LARGE_DAY
