"""The ranges and costs that units and loads get from their blocks, in one period or in each."""

import polars as pl
from polars import col

from cppa.case.checks import ELEMENT, ROUNDING_MW
from cppa.case.diagnostics import Diagnostics
from cppa.readers.ids import KEY, UNIT_NAME
from cppa.readers.offers import floored_at_zero

_IS_OFFER = col("side") == "offer"
_IS_BID = col("side") == "bid"
# These hold of a participant once the totals of its rows are joined to it.
_HAS_ROWS = col("has_rows").is_not_null()
_OFFERS = col("lowest_offer").is_not_null()
_BIDS = col("highest_bid").is_not_null()


def units_with_curves(
    units: pl.DataFrame, rows: pl.DataFrame, diagnostics: Diagnostics
) -> pl.DataFrame:
    """Replace the costs and narrow the limits of the units that have rows.

    A unit that can consume, such as a pump, may bid as well as offer. Its blocks then begin at
    minus the MW that it bids for, and its cost there is minus the worth of those bids, so that
    standing idle costs nothing. In a table by period, a unit that offers nothing is off.
    """
    owner = _owner(units)
    units = units.join(_unit_totals(rows, owner), on=owner, how="left", maintain_order="left")
    if "period" in owner:
        withdraws = (col("mw_offered") == 0) & (col("p_min") > 0)
        units = units.with_columns(
            p_min=pl.when(withdraws).then(0.0).otherwise("p_min"),
            commitment=pl.when(withdraws).then(0.0).otherwise("commitment"),
        )
    _check_unit_curves(units.filter(_HAS_ROWS), diagnostics)
    units = floored_at_zero(units, _OFFERS & ~_BIDS, diagnostics)
    origin = 0 - col("mw_bid")
    p_max = pl.min_horizontal("p_max", pl.max_horizontal("mw_offered", "p_min"))
    changes = {
        "on_cost": col("own_on_cost") - col("bid_worth"),
        "p_origin": origin,
        "p_min": pl.max_horizontal("p_min", origin),
        "p_max": pl.when(_BIDS | (col("p_max") > 0)).then(p_max).otherwise(col("p_max").clip(0)),
        "cost_p": pl.lit(0.0),
        "cost_p2": pl.lit(0.0),
    }
    return units.with_columns(
        pl.when(_HAS_ROWS).then(new).otherwise(name).alias(name) for name, new in changes.items()
    )


def _owner(table: pl.DataFrame) -> list[str]:
    return ["period", *KEY] if "period" in table.columns else KEY


def _subject(table: pl.DataFrame, name: str) -> str:
    return ELEMENT[name] + (", period {period}" if "period" in table.columns else "")


def _unit_totals(rows: pl.DataFrame, owner: list[str]) -> pl.DataFrame:
    return rows.group_by(owner, maintain_order=True).agg(
        has_rows=pl.len(),
        own_on_cost=col("on_cost").first(),
        mw_offered=col("width").filter(_IS_OFFER).sum(),
        mw_bid=col("width").filter(_IS_BID).sum(),
        bid_worth=(col("width") * col("price")).filter(_IS_BID).sum(),
        lowest_offer=col("price").filter(_IS_OFFER).min(),
        highest_bid=col("price").filter(_IS_BID).max(),
    )


def _check_unit_curves(units: pl.DataFrame, diagnostics: Diagnostics) -> None:
    def refuse(faulty: pl.Expr, cause: str) -> None:
        diagnostics.refuse_rows(units, faulty, f"{_subject(units, 'generators')}: {cause}")

    def assume(where: pl.Expr, what: str) -> None:
        diagnostics.assume_rows(
            units.filter(where).unique(KEY, maintain_order=True), where, what, UNIT_NAME
        )

    refuse(
        col("mw_offered") < col("p_min"),
        "offers {mw_offered:g} MW, short of its minimum, {p_min:g}",
    )
    refuse(
        _BIDS & (-col("mw_bid") > col("p_max")),
        "bids for {mw_bid:g} MW, but its output is at most {p_max:g}",
    )
    refuse(
        col("highest_bid") > col("lowest_offer"),
        "bids {highest_bid:g} to consume, above its own offer of {lowest_offer:g}",
    )
    assume(col("mw_offered") < col("p_max") - ROUNDING_MW, "output is capped at the MW offered")
    assume(
        ~col("in_service") | ~(col("was_on") | col("may_switch")),
        "stays off, being out of service, or off with no commitment cost given",
    )
    assume(
        ~_BIDS & (col("p_min") < 0) & (col("p_max") <= 0),
        "stands idle, since it only consumes and has an offer but no bid",
    )


def loads_with_curves(
    loads: pl.DataFrame, rows: pl.DataFrame, diagnostics: Diagnostics
) -> pl.DataFrame:
    """A load that bids takes from nothing up to all that it bids for, at its own power factor.

    Bids by period are themselves the load's demand, so they may fall short of the network's.
    """
    owner = _owner(loads)
    totals = rows.group_by(owner).agg(
        has_rows=pl.len(), mw_bid=col("width").sum(), is_dated=col("is_dated").any()
    )
    loads = loads.join(totals, on=owner, how="left", maintain_order="left")
    subject = _subject(loads, "loads")
    diagnostics.refuse_rows(
        loads,
        _HAS_ROWS & (col("p") <= 0),
        f"{subject}: its demand is {{p:g}} MW, so it has no power factor to bid at",
    )
    is_short = col("mw_bid") < col("p") - ROUNDING_MW
    diagnostics.refuse_rows(
        loads,
        is_short & ~col("is_dated"),
        f"{subject}: bids for {{mw_bid:g}} MW, short of its demand, {{p:g}}; bid the firm part at "
        "a high price",
    )
    responsive = _HAS_ROWS & (col("p") > 0)
    return loads.with_columns(
        t_min=pl.when(responsive).then(0.0).otherwise("t_min"),
        t_max=pl.when(responsive).then(col("mw_bid") / col("p")).otherwise("t_max"),
    )
