"""From a priced run back to the market that it cleared."""

from typing import Any

from cppa.case.edits import apply_edits
from cppa.case.outages import apply_outages
from cppa.case.tables import Case, case_digest
from cppa.clearing.rounds import RoundLoop
from cppa.errors import InputError
from cppa.market.grid import make_grid
from cppa.market.penalties import Penalties
from cppa.pricing.run import price
from cppa.results.result import Result
from cppa.settings import parse_settings


def as_priced(case: Case, result: Result, task: str) -> Case:
    """Return the case with any edits that the result records, if that is the case it priced."""
    if result.welfare is None:
        raise InputError(
            f"{result.summary['case']}: the pricing run ended {result.status}, so there is "
            f"nothing to {task}"
        )
    digest = result.summary.get("case_digest")
    if case_digest(case) != digest:
        case = apply_edits(case, result.summary.get("edits", []))
    if case_digest(case) != digest:
        raise InputError(
            f"priced from another case: the network or bids of {result.summary['case']} "
            f"were not those now read as {case.name}"
        )
    return case


def market_of(case: Case, result: Result, **changes: Any) -> RoundLoop:
    """Return the market that a result cleared, but for these changes of its settings."""
    settings = parse_settings(result.summary["settings"] | changes)
    grid = make_grid(apply_outages(case, result.summary["outages"]), Penalties.of(settings))
    return RoundLoop(grid, settings)


def price_again(case: Case, result: Result, **changes: Any) -> Result:
    """Price a case with a result's outages and settings, but for these changes."""
    return price(case, outages=result.summary["outages"], **result.summary["settings"] | changes)


def with_whole_commitments(case: Case, result: Result) -> Result:
    """Return the result itself if participants can follow it, or else the same market under ip.

    Under another rule, a store may be told to charge and discharge at once.
    """
    whole = result.dispatch["commitment"].drop_nulls().is_in([0.0, 1.0]).all()
    if result.summary["rule"] == "ip" or (whole and "storage" not in result.tables):
        return result
    return price_again(case, result, rule="ip")
