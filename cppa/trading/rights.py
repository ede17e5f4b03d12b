"""`right_values`: what financial transmission rights pay, beside the rent that funds them."""

from collections.abc import Iterable, Sequence
from math import isfinite
from typing import Any

import polars as pl
from polars import col

from cppa.case.constraints import name_key
from cppa.case.diagnostics import first_few, printable
from cppa.case.edits.selection import find_buses
from cppa.errors import InputError
from cppa.readers.hubs import Hubs
from cppa.trading.places import Places, Traded

MEMBERS = {"hub": pl.String, "bus": pl.Int64, "weight": pl.Float64}


def right_values(
    market: Traded, rights: Iterable[Sequence[Any]], hubs: Hubs | None = None
) -> pl.DataFrame:
    """Value transmission rights in each period, beside the congestion rent that funds them.

    A right pays its MW times the price at its sink less that at its source, without the loss and
    voltage parts of either. That is negative where the congestion runs the other way.

    Parameters
    ----------
    market
        A Result, a Simulation for its day-ahead market, or a Simulation's `real_time`.
    rights
        Each as (source, sink, MW). An end is a hub's name, or a bus's number or name.
    hubs
        The hubs that they name, as `hub_prices` takes them.

    Returns
    -------
    polars.DataFrame
        A row for each period and `right`, counted from 1, with its `value` in $. `spread` is the
        same on the whole prices, and `rent` is that of the whole market in the period.

    Raises
    ------
    InputError
        If the market has no prices, or a right or a hub is at fault.

    Examples
    --------
    >>> import cppa
    >>> result = cppa.price(cppa.read_case("resources/demo"), model="dc", secure=True)
    >>> cppa.right_values(result, [(1, 8, 10)]).select("source", "sink", "value").row(0)[:2]
    ('bus 1', 'bus 8')
    """
    places = Places.of(market)
    members = pl.DataFrame(schema=MEMBERS) if hubs is None else places.hubs(hubs)
    names = {name_key(hub): hub for hub in members["hub"]}
    buses: dict[str, int] = {}

    def place(end: Any) -> str:
        hub = names.get(name_key(str(end)))
        try:
            bus = find_buses(places.buses, [end])[0]
        except InputError as error:
            if hub:
                return hub
            known = f"; the hubs are {first_few(list(names.values()))}" if names else ""
            raise InputError(printable(f"right: {error}{known}")) from None
        if hub or name_key(f"bus {bus}") in names:
            raise InputError(
                printable(f"right: '{end}' is both a hub and bus {bus}; rename the hub")
            )
        buses[f"bus {bus}"] = bus
        return f"bus {bus}"

    rows = [(at, place(a), place(b), mw) for at, (a, b, mw) in enumerate(map(_checked, rights), 1)]
    if not rows:
        raise InputError("there is no right to value")
    table = pl.DataFrame(rows, ["right", "source", "sink", "mw"], orient="row")
    alone = pl.DataFrame([(*each, 1.0) for each in buses.items()], MEMBERS, orient="row")
    prices = places.prices(pl.concat([members, alone]))
    table = places.clock.join(table, how="cross", maintain_order="left_right")
    for end in ("source", "sink"):
        # The energy parts differ only between islands, which DC links join.
        at_end = prices.select(
            "period",
            col("hub").alias(end),
            col("price_p").alias(f"price_{end}"),
            (col("energy") + col("congestion")).alias(f"hedged_{end}"),
        )
        table = table.join(at_end, ["period", end], "left", maintain_order="left")
    energy = col("mw") * col("hours")
    table = table.with_columns(
        value=(col("hedged_sink") - col("hedged_source")) * energy + 0.0,
        spread=(col("price_sink") - col("price_source")) * energy + 0.0,
    ).drop("hedged_source", "hedged_sink")
    return places.for_users(table.join(_rents(places), "period", "left", maintain_order="left"))


def _checked(right: Any) -> tuple[Any, Any, float]:
    try:
        source, sink, mw = right.split() if isinstance(right, str) else right
        if isfinite(size := float(mw)) and size > 0:
            return source, sink, size
    except (TypeError, ValueError):
        pass
    raise InputError(printable(f"a right is a source, a sink and MW above zero, not {right!r}"))


def _rents(places: Places) -> pl.DataFrame:
    """Null for a result that does not say who pays."""
    if "congestion" not in places.market.tables:
        return places.clock.select("period", rent=pl.lit(None, pl.Float64))
    return places.table("congestion").group_by("period").agg(pl.sum("rent")).collect()
