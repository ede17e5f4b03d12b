"""A network with bids of its own. Each row of a sheet is a block of a unit or of a load."""

from dataclasses import replace

import polars as pl
from polars import col

from cppa.case.checks import ELEMENT, ROUNDING_MW, in_service
from cppa.case.diagnostics import Diagnostics
from cppa.case.tables import Case
from cppa.readers.bids.owners import with_owners
from cppa.readers.bids.sheet import BIDS, COMMITMENT_COSTS, read_blocks
from cppa.readers.ids import KEY, UNIT_NAME
from cppa.readers.offers import floored_at_zero
from cppa.readers.sheets import read_sheet
from cppa.readers.text import File

_UNIT = ELEMENT["generators"]
_LOAD = ELEMENT["loads"]
_IS_OFFER = col("side") == "offer"
_IS_BID = col("side") == "bid"
# These hold of a participant once the totals of its rows are joined to it.
_HAS_ROWS = col("has_rows").is_not_null()
_OFFERS = col("lowest_offer").is_not_null()
_BIDS = col("highest_bid").is_not_null()


def add_bids(case: Case, file: File, own_costs: str | None, diagnostics: Diagnostics) -> Case:
    """The case under the offers and bids of a CSV file or a workbook.

    `own_costs` is what the network's file calls its costs, or None if it has none. A unit with no
    row keeps such a cost, and without one it is refused if it is free to move.
    """
    earlier_problems = len(diagnostics.problems)
    sheet = read_sheet(file, BIDS, diagnostics)
    diagnostics = sheet.diagnostics
    rows = with_owners(read_blocks(sheet), case, diagnostics)
    unit_rows = rows.filter(owner="unit")
    load_rows = rows.filter(owner="load")
    # After a refused row, its unit would be blamed again for having none.
    if len(diagnostics.problems) == earlier_problems:
        _account_for_units_without_rows(case, unit_rows, own_costs, diagnostics)
    generators = _units_with_curves(case.generators, unit_rows, diagnostics)
    loads = _loads_with_curves(case.loads, load_rows, diagnostics)
    kind = pl.when(owner="unit").then(pl.lit("offer")).otherwise(pl.lit("bid"))
    blocks = rows.with_columns(kind=kind).select(case.blocks.columns)
    kept = case.blocks.join(blocks, on=["kind", *KEY], how="anti", maintain_order="left")
    return replace(
        case,
        generators=generators.select(case.generators.columns),
        loads=loads.select(case.loads.columns),
        blocks=pl.concat([kept, blocks]),
    )


def _account_for_units_without_rows(
    case: Case, rows: pl.DataFrame, own_costs: str | None, diagnostics: Diagnostics
) -> None:
    units = in_service(case, "generators").join(rows, on=KEY, how="anti", maintain_order="left")
    if own_costs:
        what = f"no offer, so {own_costs} applies"
        diagnostics.assume_rows(units, col("was_on"), what, UNIT_NAME)
    else:
        free_to_produce = col("was_on") & (col("p_min") != col("p_max")) & (col("p_max") > 0)
        diagnostics.refuse_rows(units, free_to_produce, f"{_UNIT}: is in service but has no offer")


def _units_with_curves(
    units: pl.DataFrame, rows: pl.DataFrame, diagnostics: Diagnostics
) -> pl.DataFrame:
    """Replace the costs and narrow the limits of the units that have rows.

    A unit that can consume, such as a pump, may bid as well as offer. Its blocks then begin at
    minus the MW that it bids for, and its cost there is minus the worth of those bids, so that
    standing idle costs nothing. A commitment cost, even 0, lets the market start or stop a unit.
    """
    units = units.join(_unit_totals(rows), on=KEY, how="left", maintain_order="left")
    _check_unit_curves(units.filter(_HAS_ROWS), diagnostics)
    units = floored_at_zero(units, _OFFERS & ~_BIDS, diagnostics)
    commitment_costs = {
        cost: col(f"{cost}s").list.first().fill_null(0.0) for cost in COMMITMENT_COSTS
    }
    origin = 0 - col("mw_bid")
    p_min = pl.max_horizontal("p_min", origin)
    p_max = pl.min_horizontal("p_max", pl.max_horizontal("mw_offered", "p_min"))
    changes = {
        **commitment_costs,
        "on_cost": commitment_costs["on_cost"] - col("bid_worth"),
        "may_switch": col("has_commitment_cost"),
        "p_origin": origin,
        "p_min": p_min,
        "p_max": pl.when(_BIDS | (col("p_max") > 0)).then(p_max).otherwise(col("p_max").clip(0)),
        "cost_p": pl.lit(0.0),
        "cost_p2": pl.lit(0.0),
    }
    return units.with_columns(
        pl.when(_HAS_ROWS).then(new).otherwise(name).alias(name) for name, new in changes.items()
    )


def _unit_totals(rows: pl.DataFrame) -> pl.DataFrame:
    """What each unit's rows add up to, with the distinct values of each commitment cost."""
    return rows.group_by(KEY, maintain_order=True).agg(
        *(col(cost).filter(col(cost) != 0).unique().alias(f"{cost}s") for cost in COMMITMENT_COSTS),
        has_rows=pl.len(),
        has_commitment_cost=pl.any_horizontal(col(COMMITMENT_COSTS).is_not_null()).any(),
        mw_offered=col("width").filter(_IS_OFFER).sum(),
        mw_bid=col("width").filter(_IS_BID).sum(),
        bid_worth=(col("width") * col("price")).filter(_IS_BID).sum(),
        lowest_offer=col("price").filter(_IS_OFFER).min(),
        highest_bid=col("price").filter(_IS_BID).max(),
    )


def _check_unit_curves(units: pl.DataFrame, diagnostics: Diagnostics) -> None:
    def refuse(faulty: pl.Expr, cause: str) -> None:
        diagnostics.refuse_rows(units, faulty, f"{_UNIT}: {cause}")

    def assume(where: pl.Expr, what: str) -> None:
        diagnostics.assume_rows(units, where, what, UNIT_NAME)

    for cost in COMMITMENT_COSTS:
        refuse(col(f"{cost}s").list.len() > 1, f"its rows differ in {cost}")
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
        ~col("in_service") | ~(col("was_on") | col("has_commitment_cost")),
        "stays off, being out of service, or off with no commitment cost given",
    )
    assume(
        ~_BIDS & (col("p_min") < 0) & (col("p_max") <= 0),
        "stands idle, since it only consumes and has an offer but no bid",
    )


def _loads_with_curves(
    loads: pl.DataFrame, rows: pl.DataFrame, diagnostics: Diagnostics
) -> pl.DataFrame:
    """A load that bids takes from nothing up to all that it bids for, at its own power factor."""
    has_cost = pl.any_horizontal(col(COMMITMENT_COSTS) != 0)
    diagnostics.refuse_rows(rows, has_cost, f"{{place}}: {_LOAD} cannot have commitment costs")
    totals = rows.group_by(KEY).agg(has_rows=pl.len(), mw_bid=col("width").sum())
    loads = loads.join(totals, on=KEY, how="left", maintain_order="left")
    diagnostics.refuse_rows(
        loads,
        _HAS_ROWS & (col("p") <= 0),
        f"{_LOAD}: its demand is {{p:g}} MW, so it has no power factor to bid at",
    )
    diagnostics.refuse_rows(
        loads,
        col("mw_bid") < col("p") - ROUNDING_MW,
        f"{_LOAD}: bids for {{mw_bid:g}} MW, short of its demand, {{p:g}}; bid the firm part at a "
        "high price",
    )
    responsive = _HAS_ROWS & (col("p") > 0)
    return loads.with_columns(
        t_min=pl.when(responsive).then(0.0).otherwise("t_min"),
        t_max=pl.when(responsive).then(col("mw_bid") / col("p")).otherwise("t_max"),
    )
