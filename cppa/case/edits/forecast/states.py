"""Series that hold a unit on or off. They all write its `commitment`, and an outage wins.

A unit that is only held off may still give offline reserve. One on outage may not, so if it has
such an offer, its `p_max` is 0 too. That also tells its outages when the next series comes.
"""

import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.case.edits.forecast.targets import IN_PERIOD, Target, as_cells
from cppa.case.series import ELEMENT_NAMES, by_period, elements_by_period, with_values
from cppa.case.tables import Case

_CELL = ["element", "period"]
_QUANTITIES = ("outage", "in_service", "must_run", "commitment", "status")
# The least p_min that a unit's blocks allow.
_FLOOR = pl.when(col("p_origin") > 0).then("p_origin").otherwise(0.0)


def with_states(
    case: Case, states: list[Target], supply: list[Target], diagnostics: Diagnostics
) -> tuple[Case, pl.DataFrame]:
    """Return the case with these states, and the limits of its outages, to set after `supply`.

    A series replaces what it could have written itself: one of outages the periods held off, one
    of must-runs those held on, and one of commitments both.
    """
    units = [each for each in supply if each.element.kind == "generators"]
    with_minimum = {each.element for each in units if each.quantity in ("p_min", "schedule")}
    available = [
        each for each in units if each.quantity == "p_max" and each.element not in with_minimum
    ]
    names = {each.element.name for each in states + units}
    if not names:
        return case, pl.DataFrame()
    rows = _with_values_of(elements_by_period(case, "generators", names), states, available)
    offline = case.reserve_offers.filter("offline").select(ELEMENT_NAMES["generators"])
    rows = rows.with_columns(gives_offline=col("element").is_in(offline.to_series().implode()))
    held = pl.coalesce("new_commitment", "new_status")
    sets_all = col("has_commitment") | col("has_status")
    sets_off = sets_all | col("has_outage") | col("has_in_service")
    was_off = col("commitment").eq_missing(0)
    was_out = was_off & col("gives_offline") & (col("p_max") == 0) & (col("p_min") == _FLOOR)
    rows = _with_offered(case, rows).with_columns(
        held=held,
        must_run=col("new_must_run").eq_missing(1),
        is_out=col("new_outage").eq_missing(1) | col("new_in_service").eq_missing(0),
        was_out=was_out & (col("offered") > 0),
    )
    is_unavailable = (col("p_max") <= 0) & (col("p_min") >= 0) & ~col("was_out")
    rows = rows.with_columns(
        is_out=col("is_out") | (col("was_out") & ~sets_off),
        stays_off=was_off & ~sets_all & (~sets_off | is_unavailable),
        stays_on=col("commitment").eq_missing(1) & ~sets_all & ~col("has_must_run"),
        # A unit with a minimum output cannot be on with nothing available.
        has_nothing=col("new_p_max").eq_missing(0) & (col("p_min") > 0),
    )
    is_off = col("is_out") | col("stays_off") | col("held").eq_missing(0)
    is_on = col("must_run") | col("stays_on") | col("held").eq_missing(1)
    rows = rows.with_columns(is_off=is_off | (is_on & col("has_nothing")), is_on=is_on)
    _account_for(rows, sets_all, diagnostics)
    commitment = pl.when("is_off").then(0.0).when("is_on").then(1.0)
    case = with_values(case, "generators", rows.select(*_CELL, commitment=commitment))
    case = _back_in_service(case, rows.filter("was_out", ~col("is_out")), diagnostics)
    return case, rows.filter("is_out", "gives_offline").select(*_CELL, p_min=_FLOOR, p_max=0.0)


def _with_values_of(
    rows: pl.DataFrame, states: list[Target], available: list[Target]
) -> pl.DataFrame:
    """Add each quantity's value as `new_`, and as `has_` whether the unit has such a series."""
    for quantity in (*_QUANTITIES, "p_max"):
        given = [each for each in states + available if each.quantity == quantity]
        names = [each.element.name for each in given]
        label = f"new_{quantity}"
        if given:
            cells = as_cells(names, [each.values for each in given], label)
            rows = rows.join(cells, on=_CELL, how="left", maintain_order="left")
        else:
            rows = rows.with_columns(pl.lit(None, pl.Float64).alias(label))
        rows = rows.with_columns(col("element").is_in(names).alias(f"has_{quantity}"))
    return rows


def _with_offered(case: Case, rows: pl.DataFrame) -> pl.DataFrame:
    """Add the MW that each unit would have `offered` in each period, if it were available."""
    owner = ["period", "bus", "id"]
    widths = by_period(case, "blocks").filter(kind="offer").group_by(owner).agg(col("width").sum())
    own = case.generators.select("bus", "id", own_p_min="p_min", capacity="p_max")
    rows = rows.join(widths, on=owner, how="left", maintain_order="left")
    rows = rows.join(own, on=["bus", "id"], maintain_order="left")
    return rows.with_columns(offered=pl.min_horizontal("capacity", col("p_origin") + col("width")))


def _account_for(rows: pl.DataFrame, sets_all: pl.Expr, diagnostics: Diagnostics) -> None:
    """Refuse series that hold a unit both on and off, and list where one gives way to another."""
    disagree = (col("new_commitment") != col("new_status")) | (col("must_run") & (col("held") == 0))
    cause = f"{IN_PERIOD}: one series holds it on and another off; for an outage, title it so"
    diagnostics.refuse_rows(rows, disagree & ~col("is_out"), cause)
    is_freed = (col("commitment") == 0) & ~col("is_off") & ~col("was_out") & ~sets_all
    is_held_off = (col("new_status") == 0) & col("gives_offline") & ~col("is_out")
    for where, what in (
        (col("is_on") & col("is_off"), "a unit that is to be on stays off while it is out"),
        (is_freed, "the new outages replace the periods in which the case held a unit off"),
        (is_held_off, "a status of 0 is no outage, so the unit may give offline reserve"),
    ):
        diagnostics.assume_rows(rows, where, what, IN_PERIOD)


def _back_in_service(case: Case, rows: pl.DataFrame, diagnostics: Diagnostics) -> Case:
    what = "a unit whose outage is lifted has its whole range, unless a new series says otherwise"
    diagnostics.assume_rows(rows, pl.lit(True), what, IN_PERIOD)
    return with_values(case, "generators", rows.select(*_CELL, p_min="own_p_min", p_max="offered"))
