"""Whole commitments from a bundle's mixture, by holding its mixed units a few at a time.

At the hull's optimum few units mix their schedules: at most one for each row that binds. After each
step the prices adjust, so that the other units make up for what was rounded.
"""

import numpy as np

from cppa.commitment.bundle import Bundle
from cppa.program.arrays import Floats, Mask, sum_into

WHOLE = 1e-3
MOST_STEPS = 60
SHARE_OF_MIXED = 0.3  # that are held in one step
PASSES = 3  # of the bundle after each step
LAST_PASSES = 20


def dive(bundle: Bundle, careful_steps: int = 0, most_jump: float = np.inf) -> Floats:
    """The commitments at which the dive ends. The bundle is left with them held.

    The careful steps round the units with most at stake to their nearest patterns, and step back
    where that raises the bound by more than `most_jump`. The others only hold units on, so that no
    period runs short and the dive must end.
    """
    units = bundle.units.elements
    row = units.row
    count = units.table.height
    size = units["p_max"].clip(0, bundle.loop.grid.scale.demand)
    typical = float(np.median(size[bundle.is_priced[row]])) / bundle.loop.grid.base
    loose = max(float(bundle.centre.max()), 0.1) / max(typical, 1e-3) / 3

    def step_to(held: Floats, passes: int = PASSES) -> bool:
        bundle.hold(held)
        bundle.rho = min(bundle.rho, loose)
        return bundle.climb(bundle.rough_gap, passes)

    for step in range(MOST_STEPS):
        share = bundle.share_on
        is_mixed = (share > WHOLE) & (share < 1 - WHOLE)
        most = np.zeros(count)
        np.maximum.at(most, row, share * is_mixed)
        mixed = np.flatnonzero(most)
        number = max(1, int(SHARE_OF_MIXED * len(mixed)))
        if step < careful_steps and len(mixed):
            stake = sum_into(size * np.minimum(share, 1 - share), row, count)
            chosen: Mask = is_mixed & np.isin(
                row, mixed[np.argsort(-stake[mixed])][: max(1, number // 3)]
            )
            before, bound = bundle.state(), bundle.bound
            nearest = _likeliest_patterns(bundle)
            is_there = step_to(np.where(chosen, nearest, bundle.held))
            if bundle.bound > bound + most_jump and (nearest[chosen] == 0).any():
                after, jumped = bundle.state(), bundle.bound
                bundle.go_back(before)
                is_there = step_to(np.where(chosen, 1, bundle.held))
                if bundle.bound > jumped:
                    bundle.go_back(after)
                    is_there = bundle.climb(bundle.rough_gap, 1)
        else:
            chosen = np.isin(row, mixed[np.argsort(-most[mixed])][:number])
            is_next = chosen & is_mixed & (share > np.minimum(most[row] - WHOLE, 0.5))
            is_held = ((share >= 1 - WHOLE) | is_next) & bundle.is_priced[row]
            is_there = step_to(
                np.where(is_held, 1, bundle.held), PASSES if len(mixed) else LAST_PASSES
            )
        share = bundle.share_on
        is_whole = np.abs(share - share.round()).max() <= WHOLE
        if (is_whole and (is_there or not len(mixed))) or bundle.is_late:
            break
    lower, _ = bundle.units.fleet.commitment_range
    return np.where(bundle.is_priced[row], bundle.share_on > WHOLE, lower)


def _likeliest_patterns(bundle: Bundle) -> Floats:
    """Of each unit's patterns in the mixture, the one that is nearest to their mean."""
    patterns = bundle.patterns
    unit = bundle.columns.unit
    order = np.lexsort((patterns @ (1 - 2 * bundle.share_on), unit))
    nearest = order[np.unique(unit[order], return_index=True)[1]]
    return patterns[nearest].sum(axis=0)
