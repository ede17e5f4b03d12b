"""A network with bids of its own. Each row of a sheet is a block of a unit or of a load.

A row with a period holds in that period. Those without one hold wherever their owner has no other.
"""

from dataclasses import replace

import polars as pl
from polars import col

from cppa.case.checks import ELEMENT, in_service
from cppa.case.diagnostics import Diagnostics
from cppa.case.series import (
    ELEMENT_NAMES,
    elements_by_period,
    period_count,
    period_table,
    with_blocks,
    with_values,
)
from cppa.case.tables import Case
from cppa.readers.bids.curves import loads_with_curves, units_with_curves
from cppa.readers.bids.fuels import with_fuels
from cppa.readers.bids.limits import with_unit_limits
from cppa.readers.bids.sheet import COMMITMENT_COSTS, UNIT_COLUMNS
from cppa.readers.ids import KEY, UNIT_NAME
from cppa.readers.sheets import Sheet

_OWNER = ["kind", *KEY]
_KIND = pl.when(owner="unit").then(pl.lit("offer")).otherwise(pl.lit("bid"))
_OF_A_CURVE = {
    "generators": ("p_min", "p_max", "p_origin", "on_cost", "cost_p", "cost_p2", "commitment"),
    "loads": ("t_min", "t_max"),
}


def add_bids(case: Case, sheets: list[tuple[Sheet, pl.DataFrame]], own_costs: str | None) -> Case:
    """The case under the rows that `read_rows` found in each of these sheets.

    `own_costs` is what the network's file calls its costs, or None if it has none. A unit with no
    block keeps such a cost, and without one it is refused if it is free to move.
    """
    diagnostics = sheets[0][0].diagnostics
    rows = pl.concat(table for _, table in sheets).with_columns(kind=_KIND)
    rows = rows.with_columns(is_dated=col("period").is_not_null())
    _refuse_limits_of_loads(rows.filter(owner="load"), diagnostics)
    blocks = rows.drop_nulls("width")
    case = with_fuels(case, rows, diagnostics)
    case = with_unit_limits(
        _without_own_costs(case, blocks), rows.filter(owner="unit"), diagnostics
    )
    # After a refused row, its unit would be blamed again for having none.
    if rows.height == sum(len(sheet.records) for sheet, _ in sheets):
        _account_for_units_without_rows(case, blocks.filter(owner="unit"), own_costs, diagnostics)
    standing = _with_on_costs(case, _standing_blocks(blocks))
    generators = units_with_curves(case.generators, standing.filter(owner="unit"), diagnostics)
    loads = loads_with_curves(case.loads, standing.filter(owner="load"), diagnostics)
    kept = case.blocks.join(blocks, on=_OWNER, how="anti", maintain_order="left")
    edited = replace(
        case,
        generators=generators.select(case.generators.columns),
        loads=loads.select(case.loads.columns),
        blocks=pl.concat([kept, standing.select(kept.columns)]),
        period_blocks=case.period_blocks.join(blocks, on=_OWNER, how="anti", maintain_order="left"),
    )
    varies = case.series.height or rows["is_dated"].any()
    if not varies or diagnostics.problems:
        return edited
    return _by_period(case, edited, rows, diagnostics)


def loads_bidding_by_period(tables: list[pl.DataFrame]) -> set[str]:
    """The names of the loads that have a row with a period, among those that `read_rows` gave."""
    dated = (table.filter(col("period").is_not_null(), owner="load") for table in tables)
    return {name for table in dated for name in table.select(ELEMENT_NAMES["loads"]).to_series()}


def _refuse_limits_of_loads(rows: pl.DataFrame, diagnostics: Diagnostics) -> None:
    has_limit = pl.any_horizontal(col(UNIT_COLUMNS).cast(pl.Float64) != 0)
    cause = f"{{place}}: {ELEMENT['loads']} cannot have commitment costs or a unit's limits"
    diagnostics.refuse_rows(rows, has_limit, cause)


def _without_own_costs(case: Case, blocks: pl.DataFrame) -> Case:
    """Clear the fixed costs of the units with blocks, but for the starts of those that switch."""
    names = blocks.filter(owner="unit").select(ELEMENT_NAMES["generators"]).to_series().implode()
    has_blocks = ELEMENT_NAMES["generators"].is_in(names)
    generators = case.generators.with_columns(
        pl.when(has_blocks & ~(col("may_switch") & (name != "on_cost")))
        .then(0.0)
        .otherwise(name)
        .alias(name)
        for name in COMMITMENT_COSTS
    )
    return replace(case, generators=generators)


def _account_for_units_without_rows(
    case: Case, rows: pl.DataFrame, own_costs: str | None, diagnostics: Diagnostics
) -> None:
    units = in_service(case, "generators").join(rows, on=KEY, how="anti", maintain_order="left")
    can_run = col("was_on") | col("may_switch")
    if own_costs:
        diagnostics.assume_rows(units, can_run, f"no offer, so {own_costs} applies", UNIT_NAME)
    else:
        free_to_produce = can_run & (col("p_min") != col("p_max")) & (col("p_max") > 0)
        cause = f"{ELEMENT['generators']}: is in service but has no offer"
        diagnostics.refuse_rows(units, free_to_produce, cause)


def _standing_blocks(blocks: pl.DataFrame) -> pl.DataFrame:
    """Each owner's blocks with no period or, if it has none, those of its widest period."""
    total = col("width").sum().over("period", *_OWNER)
    ranked = blocks.with_columns(total=total).sort("is_dated", -col("total"), "period")
    chosen = ranked.unique(_OWNER, keep="first").select("period", *_OWNER)
    return blocks.join(
        chosen, on=chosen.columns, how="semi", nulls_equal=True, maintain_order="left"
    )


def _with_on_costs(case: Case, blocks: pl.DataFrame) -> pl.DataFrame:
    """Give each block the no-load cost that its unit has as a whole."""
    costs = case.generators.select(*KEY, "on_cost").unique(KEY)
    return blocks.drop("on_cost").join(costs, on=KEY, how="left", maintain_order="left")


def _by_period(case: Case, edited: Case, rows: pl.DataFrame, diagnostics: Diagnostics) -> Case:
    """Work out the curves again for each period, from the limits that `case` has in it."""
    blocks = rows.drop_nulls("width")
    dated = blocks.filter("is_dated")
    undated = (
        period_table(case)
        .select("period")
        .join(blocks.filter(~col("is_dated")).drop("period"), how="cross")
    )
    undated = undated.join(dated, on=["period", *_OWNER], how="anti").select(dated.columns)
    every = pl.concat([dated, undated])
    _refuse_gaps(every, period_count(case), diagnostics)
    costs = _costs_by_period(rows.filter("is_dated", owner="unit"))
    every = _with_on_costs(case, every).update(
        costs.select("period", *KEY, "on_cost"), on=["period", *KEY]
    )
    # What the standing blocks assumed is assumed of the periods too, and is listed once.
    again = replace(diagnostics, assumptions=[])
    for name, kind, with_curves in (
        ("generators", "offer", units_with_curves),
        ("loads", "bid", loads_with_curves),
    ):
        own = every.filter(kind=kind)
        table = elements_by_period(case, name, own.select(ELEMENT_NAMES[name]).to_series().unique())
        table = with_curves(table, own, again)
        edited = with_values(edited, name, table.select("element", "period", *_OF_A_CURVE[name]))
    diagnostics.assumptions.extend(
        line for line in again.assumptions if line not in diagnostics.assumptions
    )
    costs = costs.with_columns(element=ELEMENT_NAMES["generators"])
    without_blocks = costs.join(blocks.filter(kind="offer"), on=KEY, how="anti")
    edited = with_values(
        edited, "generators", without_blocks.select("element", "period", "on_cost")
    )
    edited = with_values(
        edited, "generators", costs.select("element", "period", "start_cost", "stop_cost")
    )
    return with_blocks(edited, dated)


def _refuse_gaps(blocks: pl.DataFrame, count: int, diagnostics: Diagnostics) -> None:
    owners = blocks.group_by(_OWNER, maintain_order=True).agg(
        col("place").first(), col("period").unique()
    )
    missing = pl.int_ranges(1, count + 1).list.set_difference("period")
    owners = owners.with_columns(lacks=missing.list.min())
    cause = (
        "{place}: the {kind} of '{id}' at bus {bus} has a gap: no row for period {lacks}; give it "
        "one of 0 MW, or rows with no period"
    )
    diagnostics.refuse_rows(owners, col("lacks").is_not_null(), cause)


def _costs_by_period(rows: pl.DataFrame) -> pl.DataFrame:
    """The commitment costs that a unit's rows give for single periods, or null."""
    costs = [col(name).filter(col(name) != 0).first() for name in COMMITMENT_COSTS]
    table = rows.group_by("period", *KEY).agg(costs)
    return table.filter(pl.any_horizontal(col(COMMITMENT_COSTS).is_not_null()))
