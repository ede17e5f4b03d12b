"""Whole commitments from a bundle's mixture, by holding its mixed units a few at a time.

At the hull's optimum few units mix their schedules: at most one for each row that binds. After each
step the prices adjust, so that the other units make up for what was rounded. The units with most at
stake go first, while those others are still free. The rest are then rounded up, with all that runs
held on, so that no period runs short and the dive must end.
"""

from typing import NamedTuple

import numpy as np

from cppa.commitment.bundle import Bundle
from cppa.program.arrays import Floats, Ints, Mask, sum_into

NEARLY_WHOLE = 1e-3
MOST_CAREFUL_STEPS = 40
MOST_STEPS = 60  # after those. In the last ten, nothing is held off
PASSES = 8  # at most, of the bundle after each step
LAST_PASSES = 30
PRICE_OF_A_MISS = 0.05  # of a typical price: about what the mixture pays to make up a missed row
SHARE_OF_MIXED = 0.4  # that are rounded up in one step
# A step that raises the bound by this share of the gap that is allowed is tried another way.
JUMP = 0.08
# A unit is rather held off if it runs less than this, and its rounding up would put more than
# that share of the gap at stake.
LITTLE = 0.3
RISKY = 0.3


class Style(NamedTuple):
    """How one dive differs from another. Their ends differ much, and no one style is best."""

    aim: float  # the share of the gap that is allowed, against which all else is measured
    least_stake: float  # the share of that from which a unit is rounded with care
    rounded_up_from: float


STYLES = (Style(1.0, 0.4, 0.3), Style(0.4, 0.4, 0.45), Style(0.7, 1.0, 0.55))


def dive(bundle: Bundle, allowed: float, style: Style, to_beat: float) -> Floats | None:
    """The commitments at which the dive ends, or None once it is sure to cost more than `to_beat`.

    The bundle is left with them held. `allowed` is the gap, and like that cost is in $/h.
    """
    state = _Dive(bundle, allowed * style.aim, to_beat)
    state.round_with_care(style)
    state.round_the_rest()
    if bundle.bound > to_beat:
        return None
    lower, _ = bundle.units.fleet.commitment_range
    return np.where(bundle.is_priced[state.row], bundle.share_on > NEARLY_WHOLE, lower)


class _Dive:
    def __init__(self, bundle: Bundle, allowed: float, to_beat: float) -> None:
        grid = bundle.loop.grid
        units = bundle.units.elements
        size = units["p_max"].clip(0, grid.scale.demand) / grid.base
        typical = float(np.median(size[bundle.is_priced[units.row]]))
        self.bundle = bundle
        self.row = units.row
        self.to_beat = to_beat
        self.root = bundle.bound
        self.jump = JUMP * allowed
        self.rho = bundle.usual_price / max(typical, 1e-3) / 3
        self.worth = size * bundle.scale / max(allowed, 1e-9)  # of each entry, at a typical price

    def round_with_care(self, style: Style) -> None:
        """Hold units to their likeliest patterns: more in each step, and one alone after a jump."""
        bundle = self.bundle
        number = 2
        for _ in range(MOST_CAREFUL_STEPS):
            share, is_mixed = self._shares()
            stake = self._by_unit(self.worth * np.minimum(share, 1 - share) * is_mixed)
            if stake.max() <= style.least_stake or self._is_over:
                return
            mixed = np.flatnonzero(stake)
            top = mixed[np.argsort(-stake[mixed])][:number]
            chosen = is_mixed & np.isin(self.row, top)
            pattern = self._likeliest_patterns(style.rounded_up_from)
            held = np.where(chosen, pattern, bundle.held)
            other = None
            if len(top) == 1:
                change = (pattern - share)[chosen]
                reverse = change.sum() < 0
                other = np.where(chosen & (pattern != reverse), reverse, bundle.held)
            has_jumped = self._step_or(held, other)
            number = 1 if has_jumped else min(2 * number, max(2, len(mixed) // 4))

    def round_the_rest(self) -> None:
        """Round up, except where a little of a large unit stands in for some smaller one."""
        for step in range(MOST_STEPS):
            share, is_mixed = self._shares()
            if self._is_over:
                return
            if not is_mixed.any():
                self._step(self._rounded_up(np.empty(0, np.int64)), is_last=True)
                if not self._shares()[1].any():
                    return
                continue
            most = self._most()
            mixed = np.flatnonzero(most)
            risk = self._by_unit(self.worth * (1 - share) * is_mixed)
            is_off = (most < LITTLE) & (risk > RISKY) & (step < MOST_STEPS - 10)
            others = mixed[~is_off[mixed]]
            if is_off.any():
                held = np.where(is_off[self.row] & is_mixed, 0, self._rounded_up(others))
                self._step_or(held, self._rounded_up(others if len(others) else mixed))
            else:
                self._step(self._rounded_up(mixed))

    @property
    def _is_over(self) -> bool:
        return self.bundle.is_late or self.bundle.bound > self.to_beat

    def _step(self, held: Floats, is_last: bool = False) -> None:
        """Let the prices adjust until the bound is known well enough to tell a jump."""
        bundle = self.bundle
        bundle.hold(held)
        bundle.rho = min(4 * bundle.rho, self.rho)
        gap = self.jump / 2 / max(abs(self.root), bundle.scale)
        if is_last:
            bundle.climb(gap, LAST_PASSES)
        else:
            bundle.climb(gap, PASSES, PRICE_OF_A_MISS)

    def _step_or(self, held: Floats, other: Floats | None) -> bool:
        """Take a step. If the bound jumps, say so, and take the better of two, or else none."""
        bundle = self.bundle
        before, bound = bundle.state(), bundle.bound
        self._step(held)
        if bundle.bound <= bound + self.jump:
            return False
        after, jumped = bundle.state(), bundle.bound
        bundle.go_back(before)
        if other is not None:
            self._step(other)
            if bundle.bound >= jumped:
                bundle.go_back(after)
        return True

    def _by_unit(self, values: Floats) -> Floats:
        return sum_into(values, self.row, len(self.bundle.is_priced))

    def _shares(self) -> tuple[Floats, Mask]:
        share = self.bundle.share_on
        return share, (share > NEARLY_WHOLE) & (share < 1 - NEARLY_WHOLE)

    def _most(self) -> Floats:
        """Each unit's largest share that is not whole."""
        share, is_mixed = self._shares()
        most = np.zeros(len(self.bundle.is_priced))
        np.maximum.at(most, self.row[is_mixed], share[is_mixed])
        return most

    def _rounded_up(self, mixed: Ints) -> Floats:
        """Hold on all that runs, and of these units the ones that are most nearly on."""
        share, is_mixed = self._shares()
        most = self._most()
        top = mixed[np.argsort(-most[mixed])][: max(1, int(SHARE_OF_MIXED * len(mixed)))]
        is_next = np.isin(self.row, top) & is_mixed
        is_next &= share > np.minimum(most[self.row] - NEARLY_WHOLE, 0.5)
        is_held = ((share >= 1 - NEARLY_WHOLE) | is_next) & self.bundle.is_priced[self.row]
        return np.where(is_held, 1, self.bundle.held)

    def _likeliest_patterns(self, rounded_up_from: float) -> Floats:
        """Of each unit's patterns in the mixture, the one that is nearest to their mean."""
        patterns = self.bundle.patterns
        unit = self.bundle.columns.unit
        order = np.lexsort((patterns @ (rounded_up_from - self.bundle.share_on), unit))
        nearest = order[np.unique(unit[order], return_index=True)[1]]
        return patterns[nearest].sum(axis=0)
