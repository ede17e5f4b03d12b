"""The first patterns of a fractional unit: those of which its relaxed commitment is the mean.

Let V be the running sum of its starts, and W = V − u that of its stops. For a shift s in [0, 1),

    u(s) = ⌊V + s⌋ − ⌊W + s⌋

keeps every minimum up and down time that u keeps, since each compares one V with one W. The mean of
u(s) over s is u. Ramps are not heeded, and are the reason why further patterns may be needed.
"""

import numpy as np

from cppa.market.parts import WHOLE, Parts
from cppa.program.arrays import Floats, Ints

# Of a unit's roundings, those with the most weight. The rest are left for pricing to find.
MOST_ROUNDINGS = 8
# A store's directions are rounded down, to the nearest, and up.
STORAGE_SHIFTS = (WHOLE, 0.5, 1 - WHOLE)


def roundings(parts: Parts, columns: Ints, x: Floats) -> list[Floats]:
    """Copies of a part's variables in x, each with whole commitments or directions."""
    market = parts.market
    is_own = np.isin(market["generator.on"].columns, columns)
    if not is_own.any():
        return [np.floor(x[columns] + shift) for shift in STORAGE_SHIFTS]
    periods = market["generator.on"].rows[is_own]  # among the grid's generators, in order of time
    place = np.searchsorted(columns, market["generator.on"].columns[is_own])
    on = x[columns[place]]
    # Fixed periods in between are skipped, so a rise of u may be no start.
    starts = np.maximum(
        next(iter(market.built.values())).ramps.commitment.start.at(x)[periods],
        np.diff(on, prepend=0),
    )
    started = np.cumsum(starts)
    stopped = started - on
    edges = np.unique(np.concatenate([[0, 1], -started % 1, -stopped % 1]))
    widths = np.diff(edges)
    widest = np.argsort(-widths, kind="stable")[:MOST_ROUNDINGS]
    schedules = []
    for shift in (edges[:-1] + widths / 2)[widest[widths[widest] > WHOLE]]:
        schedule = x[columns]
        schedule[place] = np.floor(started + shift) - np.floor(stopped + shift)
        schedules.append(schedule)
    return schedules
