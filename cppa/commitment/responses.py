"""Each owner's best schedule at given prices, by its own method or else by a small MILP."""

from dataclasses import replace

import numpy as np

from cppa.clearing.rounds import RoundLoop
from cppa.components.generators import Generators
from cppa.components.generators.response import Response
from cppa.market.component import Participant
from cppa.market.ledger import Ledger
from cppa.market.market import Market, Values
from cppa.market.parts import Parts
from cppa.market.response import best_response
from cppa.market.solution import ClearingSolution
from cppa.program.arrays import Floats, Ints, Mask, sum_into
from cppa.solvers.outcomes import Unsolved

MOST_RELAXATIONS = 4


def generators_of(loop: RoundLoop) -> Generators:
    """The one kind of participant that has a dynamic program."""
    return next(each for each in loop.participants if isinstance(each, Generators))


def own_entries(market: Market, participant: Participant, owners: Mask) -> dict[str, Ints]:
    """For each of a participant's quantities, the entries of these rows of its table."""
    return {
        name: np.flatnonzero(owners[elements.row[owner]])
        for name, (_, _, elements, owner) in market.quantities.items()
        if name.startswith(f"{participant.kind}.")
    }


def revenue(market: Market, participant: Participant, prices: Values, schedule: Values) -> Floats:
    """What each row of a participant's table earns over the horizon, in weighted $/h."""
    total = np.zeros(participant.elements.table.height)
    for name in prices.keys() & schedule.keys():
        if name.startswith(f"{participant.kind}."):
            _, _, elements, owner = market.quantities[name]
            total += sum_into(prices[name] * schedule[name], elements.row[owner], len(total))
    return total


def best_schedules(
    market: Market, participant: Participant, prices: Values, owners: Mask
) -> Response:
    """The exact best response of these rows of a participant's table."""
    entries = own_entries(market, participant, np.ones(len(owners), bool))
    schedule = {name: np.zeros(len(every)) for name, every in entries.items()}
    cost, value = np.zeros((2, len(owners)))
    best = Response(schedule, cost, value, ~owners)
    if isinstance(participant, Generators):
        best = participant.responder.respond(prices, None, owners)
        best = best._replace(schedule=schedule | best.schedule)
    for row in np.flatnonzero(owners & ~best.exact):
        _solve_for(market, participant, prices, np.arange(len(owners)) == row, best)
    return best


def relaxed_bound(loop: RoundLoop, held: Floats) -> tuple[float, ClearingSolution]:
    """The least cost of any schedule on a convex network, and the solve that shows it.

    It is that of a relaxation with these commitments held, less what the units would gain at its
    prices if none were. While that is much, those that are in their way are relaxed too.
    """
    units = generators_of(loop)
    for _ in range(MOST_RELAXATIONS):
        cleared = loop.clear({units.decision: held}).cleared
        prices = Ledger.of_all(cleared).prices()
        as_held, best = (units.responder.respond(prices, each) for each in (held, None))
        earned = revenue(cleared.market, units, prices, as_held.schedule)
        gain = float((as_held.cost - earned - best.value).clip(0).sum())
        is_in_the_way = np.abs(best.schedule[units.decision] - held) > 0.5
        if gain <= loop.settings.mip_gap / 5 * abs(cleared.cost) or not is_in_the_way.any():
            break
        held = np.where(is_in_the_way, np.nan, held)
    # Where losses had to be made equations, the optimum is only a local one.
    return -np.inf if cleared.exact else cleared.cost - gain, cleared


def _solve_for(
    market: Market, participant: Participant, prices: Values, owner: Mask, best: Response
) -> None:
    """Put one owner's answer into `best`."""
    alone = participant.only(owner)
    entries = own_entries(market, participant, owner)
    parts = Parts.of([alone], market.reactive)
    own_prices = {name: prices[name][entries[name]] for name in prices.keys() & entries.keys()}
    program = replace(parts.program, cost=parts.net_cost(own_prices))
    try:
        found = best_response(program) if program.size else None
    except Unsolved:
        best.value[owner] = -np.inf  # which proves nothing
        return
    schedule = parts.market.schedule(found.x if found else np.empty(0))
    for name, values in schedule.items():
        best.schedule[name][entries[name]] = values
    best.cost[owner] = alone.cost(schedule).sum()
    earned = sum(
        float(price @ schedule[name]) for name, price in own_prices.items() if name in schedule
    )
    unproved = program.objective(found.x) - found.bound if found else 0.0
    best.value[owner] = best.cost[owner] - earned - max(unproved, 0)
    best.exact[owner] = True
