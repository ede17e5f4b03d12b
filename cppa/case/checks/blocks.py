"""What must hold of the blocks of offers and bids."""

from dataclasses import replace
from math import inf
from typing import NamedTuple

import polars as pl
from polars import col

from cppa.case.checks.rows import ELEMENT, LARGEST, Rule, enforce, in_service, is_live
from cppa.case.diagnostics import Diagnostics
from cppa.case.series import ELEMENT_NAMES, by_period, elements_by_period
from cppa.case.series_index import index_of
from cppa.case.tables import Case

ROUNDING_MW = 1e-6  # blocks may fall this far short of a range, as files round their numbers

_DEMAND_ENDS = (col("t_min") * col("p"), col("t_max") * col("p"))  # swapped for a negative load
LEAST_DEMAND = pl.min_horizontal(_DEMAND_ENDS)
MOST_DEMAND = pl.max_horizontal(_DEMAND_ENDS)


class _BlockKind(NamedTuple):
    """The table that owns blocks of a kind, where they begin, and the range they must cover."""

    owners: str
    origin: pl.Expr
    low: pl.Expr
    high: pl.Expr


_BLOCK_KINDS = {
    "offer": _BlockKind("generators", col("p_origin"), col("p_min"), col("p_max")),
    "offer_q": _BlockKind("generators", col("q_origin"), col("q_min"), col("q_max")),
    "bid": _BlockKind("loads", pl.lit(0.0), LEAST_DEMAND, MOST_DEMAND),
}


def check_blocks(case: Case, diagnostics: Diagnostics) -> None:
    """Refuse blocks that have no owner, or that fall short of their owner's range."""
    _check_owners(case, "blocks", diagnostics)
    for kind, totals in _totals(case.blocks, "bus", "id").items():
        owners = in_service(case, _BLOCK_KINDS[kind].owners)
        _check_cover(
            owners.join(totals, on=["bus", "id"], maintain_order="left"), kind, diagnostics
        )


def check_blocks_by_period(case: Case, diagnostics: Diagnostics) -> None:
    """Do the same in each period, for a case whose series are sound."""
    _check_owners(case, "period_blocks", diagnostics)
    owner = ["period", "bus", "id"]
    varying = {name for spans in index_of(case.series).spans.values() for name in spans}
    is_bid = col("kind") == "bid"
    name = pl.when(is_bid).then(ELEMENT_NAMES["loads"]).otherwise(ELEMENT_NAMES["generators"])
    # Standing blocks of an owner that has no series have been checked already.
    case = replace(case, blocks=case.blocks.filter(name.is_in(list(varying))))
    for kind, totals in _totals(by_period(case, "blocks"), *owner).items():
        table = _BLOCK_KINDS[kind].owners
        owners = elements_by_period(
            case, table, totals.select(ELEMENT_NAMES[table]).to_series().unique()
        )
        owners = owners.filter(is_live(case, owners))
        _check_cover(owners.join(totals, on=owner, maintain_order="left"), kind, diagnostics)


def _check_owners(case: Case, name: str, diagnostics: Diagnostics) -> None:
    blocks: pl.DataFrame = getattr(case, name)
    rules = [
        (~col("kind").is_in(list(_BLOCK_KINDS)), "no such kind of block"),
        (col("width") < 0, "its width is {width:g} MW, and cannot be negative"),
    ]
    enforce(blocks, name, rules, diagnostics)
    for kind, totals in _totals(blocks, "kind", "bus", "id").items():
        owners = _BLOCK_KINDS[kind].owners
        orphans = totals.join(getattr(case, owners), on=["bus", "id"], how="anti")
        cause = f"{ELEMENT['blocks']}: not among the {owners}"
        diagnostics.refuse_rows(orphans, pl.lit(True), cause)


def _totals(blocks: pl.DataFrame, *owner: str) -> dict[str, pl.DataFrame]:
    """Return each owner's total width, for each kind of block that is present."""
    by_kind = {kind: blocks.filter(kind=kind) for kind in _BLOCK_KINDS}
    return {
        kind: of_kind.group_by(owner, maintain_order=True).agg(col("width").sum())
        for kind, of_kind in by_kind.items()
        if of_kind.height
    }


def _check_cover(curves: pl.DataFrame, kind: str, diagnostics: Diagnostics) -> None:
    owners, origin, low, high = _BLOCK_KINDS[kind]
    curves = curves.with_columns(start=origin, end=origin + col("width"), low=low, high=high)
    enforce(curves, owners, _cover_rules(owners), diagnostics)


def _cover_rules(owners: str) -> list[Rule]:
    """Return the rules for blocks that run from `start` to `end`, and a range `low` to `high`."""
    rounding_of_sum = ROUNDING_MW * (1 + col("start").abs() + col("end").abs().clip(0, LARGEST))
    starts_late = col("low") < col("start") - ROUNDING_MW
    ends_early = col("high") > col("end") + rounding_of_sum
    short = (starts_late | ends_early) & col("high").is_not_nan()
    cause = "its blocks cover {start:g} to {end:g} MW, short of its range, {low:g} to {high:g}"
    rules = [(short, cause)]
    if owners == "generators":
        endless = col("may_switch") & (col("width") == inf)
        rules.append((endless, "it may start or stop, so its blocks must be finite"))
    return rules
