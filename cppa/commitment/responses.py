"""Each owner's best schedule at given prices, by its own method or else by a small MILP."""

from dataclasses import replace

import numpy as np

from cppa.components.generators import Generators
from cppa.components.generators.response import Response
from cppa.market.component import Participant
from cppa.market.market import Market, Values
from cppa.market.parts import Parts
from cppa.market.response import best_response
from cppa.program.arrays import Floats, Ints, Mask, sum_into
from cppa.solvers.outcomes import Unsolved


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
