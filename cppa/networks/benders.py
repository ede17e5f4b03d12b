"""Benders cuts (Geoffrion, 1972), one for each period, on what the network can serve.

At the prices π of any solve the network earns all that it can. So if it took the quantities q* at a
cost c* in penalties, then it takes no others q at a cost c unless

    π·q + c ≥ π·q* + c*

The same holds for the duals of an elastic problem, without the costs. Couplings on flows count as a
part of the network.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from cppa.market.coupling import Coupling, Terms
from cppa.market.market import Market
from cppa.market.solution import ClearingSolution
from cppa.networks.surrogate import is_on_flows
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, sum_into
from cppa.program.keys import mix
from cppa.solvers.check import TOLERANCE

# Where a period's mean dual is below this share of a typical one, power is free, and the duals are
# only the solver's noise. A cut made of them could be wrong.
LEAST_MEAN_DUAL = 1e-4
MOST_SHARED_CUTS = 2  # of one schedule, since each is copied as a dense row to every period
BALANCES = {"balance_p": "bus.p", "balance_q": "bus.q"}


def benders_cuts(cleared: ClearingSolution, name: str, misses: Floats | None = None) -> Coupling:
    """The cuts of a solution, or of an elastic one whose equalities each missed by so much."""
    market = cleared.market
    grid = cleared.grid
    program = cleared.clearing.program
    x = cleared.solution.x
    group = cut_groups(market)
    count = len(group)
    bound = np.zeros(count)
    prices: dict[str, tuple[Floats, Floats, Ints]] = {}  # with the quantity's MW and periods
    for kind, rows in market.couplings.items():
        if not is_on_flows(rows.coupling):
            continue
        duals = cleared.duals(kind)
        if misses is not None and not rows.is_inequality:
            worth = cleared.solution.y[rows.rows(program)] * misses[rows.rows(program)]
            bound += sum_into(worth, group[rows.coupling.period], count)
        if kind in BALANCES:
            injected = market.injection(kind[-1]).at(x) * grid.base
            prices[BALANCES[kind]] = duals, injected, grid.buses.period
            continue
        for each, terms in rows.terms.items():
            if not each.startswith(("branch.", "shunt.", "voltage.")):
                _, _, elements, owner = market.quantities[each]
                price = terms.price(duals, len(owner)) + prices.get(each, [0.0])[0]
                prices[each] = price, cleared[each], elements.period[owner]

    size = np.zeros(count)
    for price, values, period in prices.values():
        bound += sum_into(price * values, group[period], count)
        size += sum_into(np.abs(price), group[period], count)
    size /= np.bincount(group[grid.buses.period], minlength=count).clip(1)
    typical = (program.cost_scale if misses is None else 1) / grid.base
    kept = np.flatnonzero(size > LEAST_MEAN_DUAL * typical)
    row_of = np.full(count, -1)
    row_of[kept] = np.arange(len(kept))
    terms_of = {}
    for each, (price, _, period) in prices.items():
        entry = np.flatnonzero((price != 0) & (row_of[group[period]] >= 0))
        of_entry = group[period[entry]]
        terms_of[each] = Terms(row_of[of_entry], entry, price[entry] / size[of_entry])
    if misses is None:
        bound += network_penalties(market).at(x)
        terms_of["network.cost"] = Terms(np.arange(len(kept)), kept, 1 / size[kept])
    no_names = pl.Series(dtype=pl.String)
    lower = bound[kept] / size[kept]
    return Coupling(name, no_names, kept, terms_of, lower, listed=False, keys=mix(kept))


def in_every_period(cleared: ClearingSolution, cuts: Coupling, misses: Floats) -> Coupling | None:
    """The cuts of the periods that are shortest, copied to all, if they have the same network.

    Without the copies, the next schedule would mend one period and fail in the one beside it.
    """
    grid = cleared.grid
    buses = grid.buses
    count = len(grid.timeline)
    varies = grid.case.series["table"].is_in(["branches", "emergency_ratings", "constraints"]).any()
    is_alike = not varies and len(buses) == count * len(np.unique(buses.row))
    if count == 1 or not is_alike or cuts.terms.keys() - BALANCES.values() or grid.is_dark.any():
        return None
    balances = np.flatnonzero(cleared.clearing.program.equalities.named("balance"))
    short = sum_into(np.abs(misses[balances]), np.resize(buses.period, len(balances)), count)
    worst = np.argsort(-short[cuts.period])[:MOST_SHARED_CUTS]
    worst = np.sort(worst[short[cuts.period[worst]] > TOLERANCE])
    if not len(worst) or cut_groups(cleared.market)[-1] == 0:
        return None
    period = np.arange(count)[:, None]
    terms = {}
    for name, (row, entry, weight) in cuts.terms.items():
        chosen = np.isin(row, worst)
        rows = np.searchsorted(worst, row[chosen]) + period * len(worst)
        entries = buses.positions[period, buses.row[entry[chosen]]]
        terms[name] = Terms(rows.ravel(), entries.ravel(), np.tile(weight[chosen], count))
    periods = np.repeat(np.arange(count), len(worst))
    lower = np.tile(cuts.each(cuts.lower)[worst], count)
    keys = mix(np.arange(len(periods)))
    return replace(
        cuts, kind=f"{cuts.kind}_all", period=periods, terms=terms, lower=lower, keys=keys
    )


def cut_groups(market: Market) -> Ints:
    """For each period, that of its cut. A row of the horizon on flows leaves one cut for all."""
    couplings = (rows.coupling for rows in market.couplings.values())
    is_joined = any(is_on_flows(each) and each.over_horizon.any() for each in couplings)
    return np.arange(len(market.grid.timeline)) * (not is_joined)


def network_penalties(market: Market) -> Affine:
    """The weighted $/h that limits on flows cost, for each group of periods."""
    timeline = market.grid.timeline
    group = cut_groups(market)
    kinds = {"overload"}
    for kind, rows in market.couplings.items():
        if is_on_flows(rows.coupling) or "bus.p" in rows.terms:
            kinds.add(rows.coupling.violation_kind or kind)
    costs = [Affine.of(np.zeros(len(timeline)))]
    for violation in market.violations:
        if violation.kind in kinds:
            price = np.nan_to_num(violation.price, posinf=0) * violation.hours / timeline.mean_hours
            costs.append((violation.amount * price).sum_into(group[violation.period], len(group)))
    return Affine.sum(costs)
