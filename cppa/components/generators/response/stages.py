"""What one period costs a unit at given prices, with its best reserves and dumping folded in.

The limits on reserve are nested, so it is best to fill the offers in the order of their margins.
The gain is then a sum over the levels of margin: each level's lead over the next, times the MW that
the offers down to it can hold together. For output p after output x, those MW are upwards

    min(capacity − p,  timed + untimed,  timed + limit − p,  timed + x + up − p)

and downwards the mirror image. Without the second or without the last, that is a function of p
plus a function of x. Where both could bind, one is left out, and the cost is a lower bound.
"""

from cppa.components.generators.response.curves import add_kink
from cppa.components.generators.response.records import (
    DOWN,
    OFFLINE,
    UP,
    Entry,
    Kink,
    Level,
    Offer,
    Stage,
    Term,
)
from cppa.program.arrays import Floats


def rank_offers(
    entry: Entry, offers: list[Offer], prices: Floats, levels: list[Level], first: int
) -> tuple[int, float]:
    """Write a period's levels from `first`. Return their end, and the gain of standing by."""
    end = first
    for index in range(entry.first_offer, entry.end_offer):
        offer = offers[index]
        margin = prices[offer.award] - offer.price
        if margin > 0:
            place = end
            while place > first and levels[place - 1].side == offer.side:
                if levels[place - 1].margin >= margin:
                    break
                levels[place].margin = levels[place - 1].margin
                levels[place].offer = levels[place - 1].offer
                levels[place].left = levels[place - 1].left
                place -= 1
            levels[end].side = offer.side
            levels[place].margin = margin
            levels[place].offer = index
            levels[place].left = offer.reach
            end += 1

    standby = timed = untimed = 0.0
    for place in range(first, end):
        level = levels[place]
        offer = offers[level.offer]
        size = offer.mw
        for other in range(first, end):
            if _shares_reach(level, levels[other], offers):
                size = min(size, levels[other].left)
        for other in range(first, end):
            if _shares_reach(level, levels[other], offers):
                levels[other].left -= size
        if level.side == OFFLINE:
            standby += level.margin * size
        elif offer.is_untimed:
            untimed += size
        else:
            timed += size
        level.size, level.timed, level.untimed, level.lead = size, timed, untimed, level.margin
        if place + 1 < end and levels[place + 1].side == level.side:
            level.lead -= levels[place + 1].margin
        else:
            timed = untimed = 0.0
    return end, standby


def _shares_reach(level: Level, other: Level, offers: list[Offer]) -> bool:
    return other.side == level.side and offers[other.offer].rank >= offers[level.offer].rank


def limit_of(entry: Entry, starts: bool, stops: bool) -> float:
    """The most output plus untimed reserve in a period that may begin or end a run."""
    limit = min(entry.capacity, entry.start_limit) if starts else entry.capacity
    return min(limit, entry.stop_limit) if stops else limit


def set_terms(
    entry: Entry,
    stage: Stage,
    offered: list[Kink],
    levels: list[Level],
    limit: float,
    is_ramped: bool,
    now: Term,
    before: Term,
    kinks: list[Kink],
) -> None:
    """Write the period's cost as a term in its output.

    If it `is_ramped`, add to the term in the output `before`, which has its range and nothing else.
    """
    share = stage.share
    now.low, now.high, now.end = entry.low, min(entry.high, limit), now.first
    now.constant = share * entry.constant + entry.other_constant + stage.fixed
    now.slope = share * entry.slope + entry.other_slope - stage.income
    now.square = share * entry.square + entry.other_square
    for index in range(entry.first_kink, entry.end_kink):
        kink = offered[index]
        add_kink(now, kinks, kink.at, kink.rise * share if kink.is_running else kink.rise)
    if stage.dumping > 0:
        now.slope -= stage.dumping
        add_kink(now, kinks, entry.dumpable, stage.dumping)

    span = entry.capacity - entry.floor
    for index in range(stage.first_level, stage.end_level):
        level = levels[index]
        lead = level.lead
        most = min(level.timed + level.untimed, span)
        if level.side == UP:
            top = min(entry.capacity, level.timed + limit)
            knee = top - level.timed - entry.up
            if is_ramped and knee > before.low and level.untimed > min(entry.up, span / 2):
                now.constant -= lead * top
                now.slope += lead
                before.constant += lead * knee
                before.slope -= lead
                add_kink(before, kinks, knee, lead)
            else:
                now.constant -= lead * most
                add_kink(now, kinks, top - most, lead)
        elif level.side == DOWN:
            bottom = max(entry.floor, entry.untimed_floor - level.timed)
            knee = bottom + level.timed + entry.down
            now.constant += lead * bottom
            now.slope -= lead
            if is_ramped and knee < before.high and level.untimed > min(entry.down, span / 2):
                add_kink(before, kinks, knee, lead)
            else:
                add_kink(now, kinks, bottom + most, lead)
