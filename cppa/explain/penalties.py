"""Warnings for prices that come from a penalty, and not from anybody's offer or bid."""

from collections.abc import Iterator, Mapping

import polars as pl
from polars import col

from cppa.case.diagnostics import first_few
from cppa.case.series import ELEMENT_NAMES
from cppa.explain.kinds import BUS_NAME
from cppa.model.grid import Grid
from cppa.model.market.reserves import shortage_prices
from cppa.results.horizon import spans

# For each kind of violation: the penalty that it pays, and what is then so.
PENALTIES = {
    "shed": ("shortage_price", "load is shed"),
    "surplus": ("surplus_price", "output is dumped"),
    "overload": ("overload_price", "a rating is exceeded"),
    "reserve_shortage": ("the reserve's shortage price", "it is short"),
}
AT_PENALTY = 1e-5  # a price within this share of a penalty has been capped by it


def penalty_warnings(grid: Grid, tables: Mapping[str, pl.DataFrame]) -> list[str]:
    """A sentence for each penalty that is paid, or that the next MW would pay."""
    if "violations" not in tables:
        return []
    paid = tables["violations"].with_columns(paid=True)
    rows = pl.concat([paid, *_at_penalty(grid, tables)], how="diagonal_relaxed")
    warnings = []
    for (kind,), group in rows.group_by("kind", maintain_order=True):
        penalty, event = PENALTIES[kind]
        named = group.filter("paid")
        if named.is_empty():
            named, event = group, f"with one more MW {event}"
        elements = named["element"].unique(maintain_order=True).to_list()
        prices = [f"{price:,.9g}" for price in group["price"].round(6).unique().sort()]
        periods = set(group["period"].drop_nulls()) if len(grid.timeline) > 1 else set()
        when = f" in period{'s' * (len(periods) > 1)} {spans(periods)}" if periods else ""
        warnings.append(
            f"a penalty sets prices{when}: {penalty} of {first_few(prices)} $/MWh, "
            f"as {event} ({first_few(elements)})"
        )
    return warnings


def _at_penalty(grid: Grid, tables: Mapping[str, pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Where nothing is paid yet, a price may stand at its penalty all the same."""
    shortage, surplus, overload = grid.penalties
    ratings = tables["limits"].filter(col("kind").is_in(["rating", "emergency_rating"]))
    places = [
        ("shed", tables["prices"], BUS_NAME, col("price_p"), shortage),
        ("surplus", tables["prices"], BUS_NAME, -col("price_p"), surplus),
        ("overload", ratings, col("element"), col("shadow_price"), overload),
    ]
    for kind, table, name, price, penalty in places:
        if penalty is not None:
            yield _capped(kind, table.with_columns(penalty=penalty), name, price)
    if "reserve_prices" in tables:
        requirements = grid.case.reserves
        weight = grid.timeline.weights[requirements["period"] - 1]
        table = tables["reserve_prices"].with_columns(
            penalty=shortage_prices(grid, requirements) / weight
        )
        name = ELEMENT_NAMES["reserves"]
        yield _capped("reserve_shortage", table, name, col("shadow_price"))


def _capped(kind: str, table: pl.DataFrame, name: pl.Expr, price: pl.Expr) -> pl.DataFrame:
    is_capped = (price / col("penalty") - 1).abs() < AT_PENALTY
    return table.filter(is_capped, col("penalty") > 0).select(
        col("^period$"), kind=pl.lit(kind), element=name, price="penalty", paid=False
    )
