"""The market: generators, loads and DC links, with their costs in $/h and their injections."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from cppa.errors import InputError
from cppa.model.grid import Elements, Grid
from cppa.model.scale import vast_power
from cppa.program.affine import Affine, Floats, Ints, Keys, Mask, sum_into
from cppa.program.keys import mix
from cppa.program.program import Builder


@dataclass(frozen=True)
class Market:
    """The market's quantities in per unit, and what they withdraw from each bus."""

    commitment: Affine
    generator_p: Affine
    generator_q: Affine
    load_p: Affine
    load_q: Affine
    link_p: Affine
    link_q_from: Affine
    link_q_to: Affine
    withdrawal_p: Affine
    withdrawal_q: Affine


@dataclass(frozen=True)
class Curves:
    """Participants' blocks in merit order, cut to the range from their floor to their ceiling."""

    has_blocks: Mask  # for each participant
    floor_cost: Floats  # $/h of the blocks below each participant's floor
    owner: Ints  # for each block
    rank: Ints
    width: Floats  # MW
    price: Floats  # $/MWh, negative for a bid


def add_market(builder: Builder, grid: Grid, reactive: bool, commitment: Floats | None) -> Market:
    """Add the participants. Commitments are integer variables, unless they are given."""
    on = _add_commitment(builder, grid, commitment)
    generator_p = _add_output(builder, grid, on, "p")
    generator_q = (
        _add_reactive_output(builder, grid, on, generator_p)
        if reactive
        else _no_reactive_output(builder, grid, on)
    )
    load_p, load_q = _add_loads(builder, grid)
    links, size = grid.links, len(grid.buses)
    link_p, link_q_from, link_q_to = _add_links(builder, grid, reactive)
    delivered = link_p * (1 - links["loss_share"]) - links["loss_fixed"] / grid.base
    where = np.concatenate([grid.loads.bus, grid.generators.bus, links.bus, links.to_bus])
    return Market(
        commitment=on,
        generator_p=generator_p,
        generator_q=generator_q,
        load_p=load_p,
        load_q=load_q,
        link_p=link_p,
        link_q_from=link_q_from,
        link_q_to=link_q_to,
        withdrawal_p=Affine.stack([load_p, -generator_p, link_p, -delivered]).sum_into(where, size),
        withdrawal_q=Affine.stack([load_q, -generator_q, -link_q_from, -link_q_to]).sum_into(
            where, size
        ),
    )


def commitment_range(units: Elements) -> tuple[Floats, Floats]:
    """The least and the greatest commitment that each unit may take."""
    possible = (units["p_min"] <= units["p_max"]) & (units["q_min"] <= units["q_max"])
    must_run = units["was_on"] & ~units["may_switch"]
    return 1.0 * must_run, 1.0 * (must_run | (units["may_switch"] & possible))


def merit_order(
    grid: Grid, owners: Elements, kind: str, origin: Floats, floor: Floats, ceiling: Floats
) -> Curves:
    """Sort blocks of one kind, which begin at `origin`, and keep what is left to decide."""
    blocks = grid.case.blocks.filter(pl.col("kind") == kind)
    if blocks.is_empty():
        nobody, nothing = np.empty(0, np.int64), np.empty(0)
        none = np.zeros(len(owners))
        return Curves(none > 0, none, nobody, nobody, nothing, nothing)
    names = owners.table.select("bus", "id", owner=pl.int_range(pl.len()))
    blocks = (
        blocks.join(names, ["bus", "id"])
        .with_columns(pl.col("price") * (-1 if kind == "bid" else 1))
        .sort("owner", "price", "width")
        .with_columns(
            start=pl.col("width").cum_sum().shift(fill_value=0).over("owner"),
            rank=pl.int_range(pl.len()).over("owner"),
        )
    )
    owner, rank, price = (blocks[name].to_numpy() for name in ("owner", "rank", "price"))
    start = origin[owner] + blocks["start"].to_numpy()
    end = start + blocks["width"].to_numpy()
    below = np.clip(np.minimum(end, floor[owner]) - start, 0, None)
    width = np.minimum(end, ceiling[owner]) - np.maximum(start, floor[owner])
    left = width > 1e-9 * grid.base
    return Curves(
        has_blocks=np.bincount(owner, minlength=len(owners)) > 0,
        floor_cost=sum_into(below * price, owner, len(owners)),
        owner=owner[left],
        rank=rank[left],
        width=np.where(width < vast_power(grid.base, grid.demand * grid.base), width, np.inf)[left],
        price=price[left],
    )


def typical_price(grid: Grid) -> float:
    """The size of prices in $/MWh, for scaling: the greater of the median MW's and the marginal
    one's, and not far below the dear offers, which set prices where cheap power is shut in."""
    units, offers = grid.generators, grid.case.blocks.filter(pl.col("kind") == "offer")
    demand = grid.demand * grid.base
    size = np.clip(units["p_max"], 0, demand)
    prices = np.abs(np.concatenate([units["cost_p"] + units["cost_p2"] * size, offers["price"]]))
    sizes = np.concatenate([size, np.clip(offers["width"].to_numpy(), 0, demand)])
    if not (prices * sizes).any():
        return 1.0
    shares = np.clip([demand / sizes.sum(), 0.95], 0.5, 0.95)
    marginal, dear = np.quantile(prices, shares, weights=sizes, method="inverted_cdf")
    return float(max(marginal, dear / 300) or prices.max())


def _add_commitment(builder: Builder, grid: Grid, given: Floats | None) -> Affine:
    units, hours = grid.generators, grid.case.interval_hours
    lower, upper = commitment_range(units) if given is None else (given, given)
    on = builder.variables("commitment", units.keys, lower, upper, integer=True)
    builder.minimise(on * (units["on_cost"] + ~units["was_on"] * units["start_cost"] / hours))
    builder.minimise((1 - on) * (units["was_on"] * units["stop_cost"] / hours))
    return on


def _add_output(builder: Builder, grid: Grid, on: Affine, product: str) -> Affine:
    """Each unit's p or q. With blocks it is floor·u + blocks, each at most its width times u."""
    units, base = grid.generators, grid.base
    lower, upper, origin = (units[f"{product}_{part}"] for part in ("min", "max", "origin"))
    floor = np.maximum(lower, origin)
    kind = "offer" if product == "p" else "offer_q"
    curves = merit_order(grid, units, kind, origin, floor, upper)
    plain, square_cost = ~curves.has_blocks, units[f"cost_{product}2"] * base**2
    if square_cost[~plain].any():
        raise InputError(f"{grid.case.name}: a generator has both blocks and a quadratic cost")
    keys = mix(units.keys[curves.owner], curves.rank)
    limits = np.zeros(len(keys)), curves.width / base
    cleared = _when_on(builder, kind, keys, on[curves.owner], *limits)
    pivot = _cheapest_output(grid, on) * plain * (product == "p")
    limits = (np.where(plain, lower, 0) - pivot) / base, (np.where(plain, upper, 0) - pivot) / base
    output = _when_on(builder, f"generator_{product}", units.keys, on, *limits, square_cost)
    builder.minimise((on * (pivot / base) + 2 * output) * (square_cost * pivot / base))
    output += on * (np.where(plain, pivot, floor) / base)
    output += cleared.sum_into(curves.owner, len(units))
    builder.minimise(cleared * (curves.price * base))
    builder.minimise(on * curves.floor_cost + output * (units[f"cost_{product}"] * base))
    return output


def _cheapest_output(grid: Grid, on: Affine) -> Floats:
    """The MW of least average cost, for each undecided unit with a quadratic cost; else zero.

    With p = p₀·u + e about this output p₀, a cost c·p² becomes c·(p₀²·u + 2·p₀·e + e²). That is the
    same where u is 0 or 1, and in between it gives the convex hull of the unit's cost with no cone
    (Frangioni, Furini and Gentile, 2016).
    """
    units = grid.generators
    change = np.where(units["was_on"], -units["stop_cost"], units["start_cost"])
    fixed = np.maximum(units["on_cost"] + change / grid.case.interval_hours, 0)
    curved = on.rows[units["cost_p2"][on.rows] > 0]
    best = np.sqrt(fixed[curved] / units["cost_p2"][curved])
    lower, upper = units["p_min"][curved], units["p_max"][curved]
    output = np.zeros(len(units))
    output[curved] = np.clip(np.where(upper > 0, best, -best), lower, upper)
    return output


def _add_reactive_output(builder: Builder, grid: Grid, on: Affine, active: Affine) -> Affine:
    units = grid.generators
    output = _add_output(builder, grid, on, "q")
    tied = ~np.isnan(units["q_per_p"])
    builder.zero(
        "power_factor", units.keys[tied], output[tied] - active[tied] * units["q_per_p"][tied]
    )
    return output


def _no_reactive_output(builder: Builder, grid: Grid, on: Affine) -> Affine:
    """Zero, at the cost of zero: `on_cost` holds that of the lowest output, where blocks begin."""
    units = grid.generators
    zero = np.zeros(len(units))
    builder.minimise(
        on * merit_order(grid, units, "offer_q", units["q_origin"], zero, zero).floor_cost
    )
    return 0.0 * on


def _when_on(
    builder: Builder,
    name: str,
    keys: Keys,
    on: Affine,
    lower: Floats,
    upper: Floats,
    square_cost: Floats | float = 0.0,
) -> Affine:
    """Variables with lower·u ≤ x ≤ upper·u: as bounds where they can be, else as rows."""
    undecided = np.zeros(len(on), bool)
    undecided[on.rows] = True
    # An unlimited unit that can be switched needs some limit for "off" to mean zero.
    vast = np.where(undecided | (on.constant == 0), 1e4, np.inf)
    lower, upper = np.where(np.isinf(lower), -vast, lower), np.where(np.isinf(upper), vast, upper)
    row_below, row_above = undecided & (lower != 0), undecided & (upper != 0)
    narrow = (upper > 0) & (upper < 1e-3)  # an implied bound, which tells solvers the scale
    x = builder.variables(
        name,
        keys,
        np.where(row_below, -np.inf, lower * on.constant),
        np.where(row_above, np.where(narrow, upper, np.inf), upper * on.constant),
        square_cost=square_cost,
    )
    builder.nonpositive(
        f"{name}_min", keys[row_below], on[row_below] * lower[row_below] - x[row_below]
    )
    builder.nonpositive(
        f"{name}_max", keys[row_above], x[row_above] - on[row_above] * upper[row_above]
    )
    return x


def _add_loads(builder: Builder, grid: Grid) -> tuple[Affine, Affine]:
    """Each load's p and q. With blocks, p is its floor plus blocks, and q follows p."""
    loads, base = grid.loads, grid.base
    p, q, t_min, t_max = (loads[name] for name in ("p", "q", "t_min", "t_max"))
    floor = np.maximum(t_min * p, 0)
    curves = merit_order(grid, loads, "bid", np.zeros(len(p)), floor, t_max * p)
    bidding = curves.has_blocks & (p > 0)
    keys = mix(loads.keys[curves.owner], curves.rank)
    cleared = builder.variables("bid", keys, 0.0, curves.width / base)
    builder.minimise(cleared * (curves.price * base))
    builder.minimise(Affine.of(curves.floor_cost))
    settled = bidding | ((p == 0) & (q == 0))
    share = builder.variables("load", loads.keys, ~settled * t_min, ~settled * t_max)
    per_mw = np.divide(1, p, out=np.zeros(len(p)), where=bidding)
    share += (cleared.sum_into(curves.owner, len(p)) * base + floor) * per_mw
    return share * (p / base), share * (q / base)


def _add_links(builder: Builder, grid: Grid, reactive: bool) -> tuple[Affine, Affine, Affine]:
    links, base = grid.links, grid.base

    def add(name: str, square_cost: Floats | float = 0.0) -> Affine:
        limits = links[f"{name}_min"] / base, links[f"{name}_max"] / base
        return builder.variables(f"link_{name}", links.keys, *limits, square_cost=square_cost)

    p = add("p", links["cost_p2"] * base**2)
    builder.minimise(p * (links["cost_p"] * base) + links["on_cost"])
    return (p, add("q_from"), add("q_to")) if reactive else (p, 0.0 * p, 0.0 * p)
