"""A network with bids of its own: each row of a CSV is one block of a unit's or a load's curve."""

from dataclasses import replace

import polars as pl
from polars import col

from cppa.case.checks import ELEMENT, ROUNDING_MW, in_service
from cppa.case.diagnostics import Diagnostics
from cppa.case.tables import Case
from cppa.readers.bids.sheet import COMMITMENT_COSTS, read_sheet
from cppa.readers.ids import KEY, UNIT_NAME
from cppa.readers.offers import floored_at_zero

_OFFERED = col("width").is_not_null()
_UNIT, _LOAD = ELEMENT["generators"], ELEMENT["loads"]


def add_bids(case: Case, text: str, has_costs: bool, diagnostics: Diagnostics) -> Case:
    """The case under these bids. A unit with no offer keeps its cost if the case `has_costs`."""
    known = len(diagnostics.problems)
    blocks = _with_owners(read_sheet(text, diagnostics), case, diagnostics)
    offers, bids = blocks.filter(kind="offer"), blocks.filter(kind="bid")
    if len(diagnostics.problems) == known:  # or a unit whose row was refused would be blamed again
        _account_for_silent_units(case, offers, has_costs, diagnostics)
    kept = case.blocks.join(offers, on=["kind", *KEY], how="anti", maintain_order="left")
    return replace(
        case,
        generators=_offering(case.generators, offers, diagnostics).select(case.generators.columns),
        loads=_bidding(case.loads, bids, diagnostics).select(case.loads.columns),
        blocks=pl.concat([kept, blocks.select(kept.columns)]),
    )


def _with_owners(rows: pl.DataFrame, case: Case, diagnostics: Diagnostics) -> pl.DataFrame:
    """Give each row the side and id of the one participant that fits what the row does say."""
    there: dict[int, list[tuple[str, str]]] = {}
    for kind, table in (("offer", case.generators), ("bid", case.loads)):
        for bus, label in table.select(KEY).unique(maintain_order=True).iter_rows():
            there.setdefault(bus, []).append((kind, label))
    owners = []
    for line, bus, side, label in rows.select("line", "bus", "kind", "id").iter_rows():
        at_bus = there.get(bus, [])
        fits = [owner for owner in at_bus if side in (None, owner[0]) and label in (None, owner[1])]
        owners.append(fits[0] if len(fits) == 1 else (None, None))
        if len(fits) > 1:
            column = "a side (offer or bid)" if fits[0][0] != fits[-1][0] else "an id"
            diagnostics.refuse(f"line {line}: bus {bus} has {_listed(fits)}; give the row {column}")
        elif not fits:
            what = {"offer": "unit", "bid": "load", None: "unit or load"}[side]
            named = f" with id '{label}'" if label else ""
            diagnostics.refuse(
                f"line {line}: no {what}{named} at bus {bus}; it has {_listed(at_bus)}"
            )
    found = pl.DataFrame(owners, schema={"kind": pl.String, "id": pl.String}, orient="row")
    return rows.with_columns(found).drop_nulls("kind")


def _listed(owners: list[tuple[str, str]]) -> str:
    names = [f"{'unit' if kind == 'offer' else 'load'} '{label}'" for kind, label in owners[:20]]
    return " and ".join(names) or "none"


def _account_for_silent_units(
    case: Case, offers: pl.DataFrame, has_costs: bool, diagnostics: Diagnostics
) -> None:
    silent = in_service(case, "generators").join(offers, on=KEY, how="anti", maintain_order="left")
    if has_costs:
        diagnostics.assume_rows(silent, col("was_on"), "no offer, so gencost applies", UNIT_NAME)
    else:
        free_to_move = col("was_on") & (col("p_min") != col("p_max"))
        diagnostics.refuse_rows(silent, free_to_move, f"{_UNIT}: is in service but has no offer")


def _offering(units: pl.DataFrame, offers: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    """A commitment cost, even 0, lets the market start or stop the unit."""
    curves = offers.group_by(KEY, maintain_order=True).agg(
        col("width").sum(),
        *(col(cost).filter(col(cost) != 0).unique().alias(f"{cost}s") for cost in COMMITMENT_COSTS),
        committed=pl.any_horizontal(col(COMMITMENT_COSTS).is_not_null()).any(),
    )
    units = units.join(curves, on=KEY, how="left", maintain_order="left")
    consumes = (col("p_min") < 0) & (col("p_max") <= 0)
    for faulty, cause in (
        *((col(f"{c}s").list.len() > 1, f"its rows differ in {c}") for c in COMMITMENT_COSTS),
        (col("width") < col("p_min"), "offers {width:g} MW, short of its minimum, {p_min:g}"),
        (consumes, "it only consumes, so it cannot offer"),
    ):
        diagnostics.refuse_rows(units, _OFFERED & faulty, f"{_UNIT}: {cause}")
    stays_off = ~col("in_service") | ~(col("was_on") | col("committed"))
    for where, what in (
        (col("width") < col("p_max") - ROUNDING_MW, "output is capped at the MW offered"),
        (stays_off, "stays off, being out of service, or off with no commitment cost given"),
    ):
        diagnostics.assume_rows(units, _OFFERED & where, what, UNIT_NAME)
    offered = {
        "p_max": pl.min_horizontal("p_max", pl.max_horizontal("width", "p_min")),
        "may_switch": col("committed"),
        **{cost: col(f"{cost}s").list.first().fill_null(0.0) for cost in COMMITMENT_COSTS},
        **dict.fromkeys(("cost_p", "cost_p2", "p_origin"), pl.lit(0.0)),
    }
    return floored_at_zero(units, _OFFERED & ~consumes, diagnostics).with_columns(
        pl.when(_OFFERED).then(new).otherwise(name).alias(name) for name, new in offered.items()
    )


def _bidding(loads: pl.DataFrame, bids: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    """A load that bids takes from nothing to all it bids for, at the file's power factor."""
    costed = pl.any_horizontal(col(COMMITMENT_COSTS) != 0)
    diagnostics.refuse_rows(bids, costed, f"line {{line}}: {_LOAD} cannot have commitment costs")
    curves = bids.group_by(KEY).agg(col("width").sum())
    loads = loads.join(curves, on=KEY, how="left", maintain_order="left")
    short = "bids for {width:g} MW, short of its demand, {p:g}; bid the firm part at a high price"
    for faulty, cause in (
        (col("p") <= 0, "its demand is {p:g} MW, so it has no power factor to bid at"),
        (col("width") < col("p") - ROUNDING_MW, short),
    ):
        diagnostics.refuse_rows(loads, _OFFERED & faulty, f"{_LOAD}: {cause}")
    responsive = _OFFERED & (col("p") > 0)
    return loads.with_columns(
        t_min=pl.when(responsive).then(0.0).otherwise("t_min"),
        t_max=pl.when(responsive).then(col("width") / col("p")).otherwise("t_max"),
    )
