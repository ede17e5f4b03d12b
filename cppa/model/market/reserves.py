"""Reserves: capacity that units hold back, and the requirements that it meets.

    p + Σ upward reserve ≤ p_max·u        p − Σ downward reserve ≥ p_min·u
    Σ reserve that responds within m minutes ≤ ramp·m/60, for each response time m
    Σ offline reserve ≤ p_max, while the unit is off and free to start
    Σ reserve that counts towards a requirement + shortage ≥ requirement

An award is what one unit holds of one product in one period. Its price is the sum of the duals of
the requirements that it meets.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from polars import col

from cppa.model.grid import Grid
from cppa.model.keys import text_keys
from cppa.model.market.commitment import free_to_start
from cppa.model.market.ramps import Ramps
from cppa.model.market.rows import add_rows, add_when_on, is_surely, is_variable
from cppa.model.scale import VAST
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints
from cppa.program.builder import Builder
from cppa.program.keys import distinct, mix

# A requirement with no shortage price of its own takes this share of the run's, so that the market
# goes short of reserve before it sheds load.
SHARE_OF_SHORTAGE_PRICE = 0.5
MINUTES_PER_HOUR = 60
WAYS = ("up", "down")


@dataclass(frozen=True)
class Reserves:
    """The awards, and the requirements above zero. Quantities are in per unit."""

    awards: pl.DataFrame  # `unit` (a position among the generators), `product`, `price` and more
    held: Affine  # for each award
    requirements: Ints  # rows of the stacked case's `reserves`, as in the equalities "reserve"
    shortage: Affine  # for each requirement
    excess: Affine
    pairs: Ints  # of shape (2, pairs): an award, and a requirement that it meets
    # For "up" and "down": each generator's reserve that counts as output in its ramps.
    within_ramp: dict[str, Affine]
    units_of: dict[str, Ints] = field(default_factory=dict)  # for a block of rows, its generators
    offline_limits: dict[str, Floats] = field(default_factory=dict)  # for such a block, their MW

    @staticmethod
    def none(grid: Grid) -> "Reserves":
        """Those of a market that has no requirement."""
        nothing = Affine.of([])
        pairs = np.empty((2, 0), np.int64)
        zeros = dict.fromkeys(WAYS, Affine.of(np.zeros(len(grid.generators))))
        return Reserves(pl.DataFrame(), nothing, pairs[0], nothing, nothing, pairs, zeros)


def add_reserves(builder: Builder, ramps: Ramps, p: Affine) -> Reserves:
    """Add the awards with their costs, the units' limits on them, and the requirements."""
    grid = ramps.grid
    requirements = grid.case.reserves.with_row_index("row").filter(col("requirement") > 0)
    if requirements.is_empty():
        return Reserves.none(grid)
    standing_by = free_to_start(grid, ramps.commitment)
    awards, pairs = _eligible(ramps, standing_by, requirements)
    unit = awards["unit"].to_numpy()
    offline = awards["offline"].to_numpy()
    keys = distinct(mix(grid.generators.keys[unit], text_keys(awards["product"]), offline))
    state = ramps.commitment.on[unit] * (1 - 2.0 * offline) + offline
    # Where the offer is no less than what the unit can do, the rows on that are enough.
    is_capped = (awards["mw"] < awards["room"]).to_numpy() | offline
    most = awards["most"].to_numpy() / grid.base
    held = add_when_on(
        builder, "reserve", keys, state * is_capped + ~is_capped, np.zeros(len(keys)), most
    )
    builder.minimise(held * (awards["price"].to_numpy() * grid.base))

    def by_unit(condition: pl.Expr) -> Affine:
        chosen = awards.select(condition.fill_null(False)).to_series().to_numpy()
        return held[chosen].sum_into(unit[chosen], len(p))

    offline_limits = _offline_limits(grid, awards)
    blocks = _online_rows(ramps, p, awards, by_unit) | {
        name: (by_unit(col("offline") & limited) * np.isfinite(mw), standing_by * _finite(grid, mw))
        for name, (limited, mw) in offline_limits.items()
    }
    units_of = {
        name: add_rows(builder, name, grid.generators.keys, taken - room, is_variable(taken))
        for name, (taken, room) in blocks.items()
    }
    provided = held[pairs[0]].sum_into(pairs[1], requirements.height)
    shortage, excess = _add_requirements(builder, grid, requirements, provided)
    within_ramp = {way: by_unit(_online(way) & col("minutes").is_null()) for way in WAYS}
    rows = requirements["row"].to_numpy().astype(np.int64)
    limits = {name: mw for name, (_, mw) in offline_limits.items()}
    return Reserves(awards, held, rows, shortage, excess, pairs, within_ramp, units_of, limits)


def served_products(reserves: pl.DataFrame) -> pl.DataFrame:
    """Each `product` with each one that it `serves`: itself, and all that it counts towards."""
    slower = dict(reserves.select("product", "counts_towards").drop_nulls().iter_rows())
    pairs = []
    for product in reserves["product"].unique(maintain_order=True):
        served = [product]
        while served[-1] in slower and slower[served[-1]] not in served:
            served.append(slower[served[-1]])
        pairs += [(product, other) for other in served]
    return pl.DataFrame(pairs, {"product": pl.String, "serves": pl.String}, orient="row")


def served_requirements(offers: pl.DataFrame, reserves: pl.DataFrame) -> Ints:
    """Of shape (2, pairs): a row of `offers`, and one of the stacked `reserves` that it meets."""
    wanted = reserves.select("period", "area", "zone", serves="product", row=pl.int_range(pl.len()))
    in_place = [
        col(f"{place}_wanted").is_null() | (col(f"{place}_wanted") == col(place))
        for place in ("area", "zone")
    ]
    pairs = (
        offers.with_columns(offer=pl.int_range(pl.len()))
        .join(served_products(reserves), "product")
        .join(wanted, ["period", "serves"], suffix="_wanted")
        .filter(in_place)
        .sort("offer", "row")
    )
    return pairs.select("offer", "row").to_numpy().T


def shortage_prices(grid: Grid, requirements: pl.DataFrame) -> Floats:
    """The weighted $/MWh at which each requirement may be missed, which may be infinite."""
    own = requirements["shortage_price"].to_numpy()
    weight = grid.timeline.weights[requirements["period"].to_numpy() - 1]
    of_the_run = SHARE_OF_SHORTAGE_PRICE * (grid.penalties.shortage or np.inf) * weight
    return np.where(np.isfinite(own), own, of_the_run)


def _eligible(
    ramps: Ramps, standing_by: Affine, requirements: pl.DataFrame
) -> tuple[pl.DataFrame, Ints]:
    """The offers that could meet some requirement, and their pairs with those requirements."""
    case = ramps.grid.case
    on = ramps.commitment.on
    capacity = np.minimum(ramps.grid.generators["p_max"], VAST * ramps.grid.base)
    is_down = col("direction") == "down"
    ramp = pl.when(is_down).then("ramp_down").otherwise("ramp_up")
    room_on = pl.min_horizontal(
        "room_on",
        pl.when(is_down | col("minutes").is_null()).then("room_in_ramp"),
        ramp * col("minutes") / MINUTES_PER_HOUR,
    )
    units = ramps.grid.generators.table.select(
        "bus",
        "id",
        unit=pl.int_range(pl.len()),
        period=ramps.grid.generators.period + 1,
        room_on=(capacity - ramps.floor) * ~is_surely(on, 0),
        room_off=capacity * ~is_surely(on, 1) * ~is_surely(standing_by, 0),
        room_in_ramp=ramps.top - ramps.floor,
        ramp_up=ramps.grid.unit_limits["ramp_up"],
        ramp_down=ramps.grid.unit_limits["ramp_down"],
    ).join(case.sites.select("bus", "area", "zone"), "bus", "left")
    products = case.reserves.select("product", "direction", "minutes").unique(
        "product", keep="first"
    )
    open_to_all = products.join(case.reserve_offers, "product", "anti").select(
        "product", mw=np.inf, price=0.0, offline=False
    )
    offers = pl.concat(
        [units.join(case.reserve_offers, ["bus", "id"]), units.join(open_to_all, how="cross")]
    )
    offers = (
        offers.join(products, "product")
        .with_columns(room=pl.when("offline").then("room_off").otherwise(room_on))
        .with_columns(most=pl.min_horizontal("room", "mw"))
        .filter(col("most") > 0)
        .sort("product", "offline", "unit")
    )
    offer, requirement = served_requirements(offers, case.reserves)
    is_wanted = np.isin(requirement, requirements["row"])
    used, award = np.unique(offer[is_wanted], return_inverse=True)
    position = np.searchsorted(requirements["row"], requirement[is_wanted])
    return offers[used], np.array([award, position], np.int64)


def _online(way: str) -> pl.Expr:
    return (col("direction") == way) & ~col("offline")


def _finite(grid: Grid, mw: Floats) -> Floats:
    return np.where(np.isfinite(mw), mw, 0) / grid.base


def _offline_limits(grid: Grid, awards: pl.DataFrame) -> dict[str, tuple[pl.Expr, Floats]]:
    """For each block of rows on offline reserve: the awards that it limits, and each unit's MW.

    An offer that names its MW is taken at its word. The others share what a start can reach.
    """
    capacity = np.minimum(grid.generators["p_max"], VAST * grid.base)
    unsized = col("mw").is_infinite()
    reach = {"start": (unsized, grid.of_units(grid.timeline.unit_rules.limit("start")))}
    for minutes in awards.filter("offline", unsized)["minutes"].drop_nulls().unique().sort():
        in_time = unsized & (col("minutes") <= minutes)
        reach[f"{minutes:g}"] = in_time, grid.unit_limits["ramp_up"] * minutes / MINUTES_PER_HOUR
    return {"reserve_offline": (pl.lit(True), capacity)} | {
        f"reserve_offline_{name}": (limited, np.where(mw < capacity, mw, np.inf))
        for name, (limited, mw) in reach.items()
        if awards["offline"].any()
    }


def _online_rows(
    ramps: Ramps, p: Affine, awards: pl.DataFrame, by_unit: Callable[[pl.Expr], Affine]
) -> dict[str, tuple[Affine, Affine]]:
    """For each block of rows on running units: the reserve that it limits, and the room for it."""
    grid = ramps.grid
    on = ramps.commitment.on
    floor = ramps.floor / grid.base
    capacity = np.minimum(grid.generators["p_max"] / grid.base, VAST)
    online = {way: _online(way) for way in WAYS}
    blocks = {
        "reserve_headroom": (by_unit(online["up"]), on * capacity - p),
        "reserve_footroom": (by_unit(online["down"]), p - on * floor),
    }
    within_ramp = by_unit(online["up"] & col("minutes").is_null())
    lowered = ramps.top < capacity * grid.base
    blocks["reserve_start_stop"] = (within_ramp * lowered, on * (ramps.top / grid.base) - p)
    responses = awards.select("direction", "minutes").drop_nulls().unique().sort(pl.all())
    for way, minutes in responses.iter_rows():
        deliverable = grid.unit_limits[f"ramp_{way}"] * minutes / MINUTES_PER_HOUR / grid.base
        binds = deliverable < capacity - floor
        in_time = by_unit(online[way] & (col("minutes") <= minutes)) * binds
        room = on * np.where(binds, deliverable, 0)
        blocks[f"reserve_response_{way}_{minutes:g}"] = (in_time, room)
    return blocks


def _add_requirements(
    builder: Builder, grid: Grid, requirements: pl.DataFrame, provided: Affine
) -> tuple[Affine, Affine]:
    """Add each requirement as an equation, and return its shortage and its excess."""
    names = (text_keys(requirements[name].fill_null("")) for name in ("product", "area", "zone"))
    keys = distinct(mix(*names, requirements["period"].to_numpy()))
    needed = requirements["requirement"].to_numpy() / grid.base
    price = shortage_prices(grid, requirements)
    is_soft = np.isfinite(price)
    shortage = builder.variables("reserve_shortage", keys, 0.0, np.where(is_soft, np.inf, 0))
    excess = builder.variables("reserve_excess", keys, 0.0)
    builder.minimise(shortage * (np.where(is_soft, price, 0) * grid.base))
    builder.zero("reserve", keys, needed - provided - shortage + excess)
    return shortage, excess
