"""`settle`: one schedule, settled at the prices of each rule."""

from collections.abc import Iterable
from typing import Any

import polars as pl
from polars import col

from cppa.case.checks import check_case
from cppa.case.tables import Case
from cppa.errors import InputError
from cppa.market.ledger import NAMES
from cppa.pricing.run import price
from cppa.results.result import Result
from cppa.settings import parse_settings
from cppa.settlement.opportunity import Books
from cppa.settlement.outcome import Settlement
from cppa.settlement.priced import as_priced, market_of, with_whole_commitments
from cppa.solvers.outcomes import Unsolved

RULES = ("ip", "elmp", "ch")
# The settings that make a market what it is. The others only say how it is solved.
MARKET_SETTINGS = (
    *("model", "switched_shunts", "loops", "i2", "secure", "secure_against"),
    *("secure_units", "monitor", "emergency_factor"),
    *("shortage_price", "surplus_price", "overload_price", "losses", "co2_price", "co2_cap"),
)
REVENUES = col("^revenue_.*$")


def settle(
    case: Case, results: Result | Iterable[Result] | None = None, **settings: Any
) -> Settlement:
    """Settle a market's schedule over its whole horizon, at the prices of each rule.

    The schedule is that of the rule ip. It is settled as it was cleared, so no AC data are needed.

    Parameters
    ----------
    case : Case
        The case that was priced, or is to be.
    results : Result or list of Result, optional
        Priced runs of this case that differ only in their rule. If none is under ip, the market is
        cleared again to find the schedule. By default the case is priced under ip, elmp and ch.
    **settings
        Without `results`: `outages`, `progress` and any settings but `rule`, as for `price`.

    Returns
    -------
    Settlement
        The totals and each participant's account under each rule. If the market cannot be
        cleared, it has no tables, and its status and message say why.

    Raises
    ------
    InputError
        If a result has no prices, or the results are not all of this case and of one market.

    Examples
    --------
    >>> import cppa
    >>> unit = {"bus": 1, "p_max": 50, "start_cost": 100, "was_on": False, "may_switch": True}
    >>> units = [unit | {"p_min": 10, "cost_p": 50}, unit | {"p_min": 50, "cost_p": 10}]
    >>> case = cppa.make_case(generators=units, loads={"bus": 1, "p": 35})
    >>> totals = cppa.settle(case, model="dc").totals
    >>> dict(zip(totals["rule"], totals["total_gloc"].round(2)))
    {'ip': 2000.0, 'elmp': 1430.0, 'ch': 1430.0}
    """
    case = check_case(case)
    if results is None:
        runs = _price_under_each_rule(case, settings)
    else:
        runs = [results] if isinstance(results, Result) else list(results)
        case = _one_market(case, runs, settings)
    under_ip = next((run for run in runs if run.summary["rule"] == "ip"), None)
    committed = under_ip or with_whole_commitments(case, runs[0])
    summary = _summary(committed, runs)
    if not all(run.has_prices for run in (committed, *runs)):
        return Settlement(summary, {})
    try:
        return Settlement(summary, _tables(case, committed, runs))
    except Unsolved as failure:
        return Settlement(summary | {"status": "failed", "message": str(failure)}, {})


def _price_under_each_rule(case: Case, settings: dict[str, Any]) -> list[Result]:
    """The runs, up to the first that has no prices."""
    if "rule" in settings:
        raise InputError("rule: all rules are settled; to settle one, give the result of its run")
    runs = []
    for rule in RULES:
        runs.append(price(case, rule=rule, **settings))
        if not runs[-1].has_prices:
            break
    return runs


def _one_market(case: Case, runs: list[Result], settings: dict[str, Any]) -> Case:
    """The case as the runs priced it. They must be of one market, and each under its own rule."""
    if settings:
        raise InputError(f"{', '.join(settings)}: priced runs are settled with their own settings")
    if not runs or not all(isinstance(run, Result) for run in runs):
        raise InputError("results: give one or more results of `price` or `load_result`")
    priced = as_priced(case, runs[0], "settle")
    for run in runs[1:]:
        as_priced(case, run, "settle")
    markets = [_market(run) for run in runs]
    for name, value in markets[0].items():
        for other in markets[1:]:
            if other[name] != value:
                raise InputError(
                    f"{name}: the runs must differ only in their rule, but one has {value!r} and "
                    f"another {other[name]!r}"
                )
    rules = [run.summary["rule"] for run in runs]
    if len(set(rules)) < len(rules):
        raise InputError(f"each run must have a rule of its own, and these have {', '.join(rules)}")
    return priced


def _market(run: Result) -> dict[str, Any]:
    settings = parse_settings(run.summary["settings"])
    return {name: getattr(settings, name) for name in MARKET_SETTINGS} | {
        "outages": sorted(run.summary["outages"]),
        "case": run.summary["case_digest"],
    }


def _summary(committed: Result, runs: list[Result]) -> dict[str, Any]:
    """The status is that of the worst run, and the message says which that is."""
    short = [run.summary for run in dict.fromkeys([committed, *runs]) if run.status != "optimal"]
    unpriced = [summary for summary in short if summary["status"] != "limit"]
    worst = unpriced or short
    summary = committed.summary
    return {
        "status": worst[0]["status"] if worst else "optimal",
        "message": "; ".join("under {rule}: {message}".format_map(run) for run in worst),
        "rules": [run.summary["rule"] for run in runs],
        **{key: summary[key] for key in ("case", "model", "welfare", "outages", "settings")},
        "periods": summary.get("periods", 1),
        "hours": summary.get("hours", summary["interval_hours"]),
    }


def _tables(case: Case, committed: Result, runs: list[Result]) -> dict[str, pl.DataFrame]:
    books = Books(market_of(case, committed), committed.tables)
    participants = []
    totals = []
    for run in runs:
        ledger = books.ledger(run.tables)
        rule = pl.lit(run.summary["rule"]).alias("rule")
        accounts = books.accounts(ledger).select(rule, *NAMES, pl.exclude(*NAMES, "price_p") + 0.0)
        participants.append(accounts)
        totals.append(
            accounts.select(
                rule,
                status=pl.lit(run.status),
                welfare=run.welfare,
                **_sums(accounts.select(REVENUES).columns),
                **books.joint_losses(ledger, run.tables),
            )
        )
    total_gloc = pl.sum_horizontal(col("^.*gloc$"))
    return {
        "totals": pl.concat(totals).with_columns(total_gloc=total_gloc),
        "participants": pl.concat(participants),
    }


def _sums(revenues: list[str]) -> dict[str, pl.Expr]:
    """The totals that are sums over participants."""
    kind = col("kind")
    revenue = col("revenue_energy") + col("revenue_reactive")
    return {
        "load_payment": 0.0 - revenue.filter(kind == "load").sum(),
        **{name: col(name).filter(kind != "load").sum() for name in (*revenues, "cost")},
        "generator_profit": col("profit").filter(kind == "generator").sum(),
        "storage_profit": col("profit").filter(kind == "storage").sum(),
        "mwp": col("mwp").sum(),
        "gloc": col("gloc").sum(),
    }
