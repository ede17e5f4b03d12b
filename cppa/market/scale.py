"""The size of a market, and the limits that are too large to be meant.

Files write 9999, 1e9 or 1e20 where they mean "none". Neither the per-unit base nor any tolerance
may follow such a number, so the size comes from what is bought, and never from what could be.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cppa.market.timeline import Timeline
from cppa.program.arrays import Floats

LARGEST_BASE = 100.0  # MVA, the usual base of a transmission grid
# The base is at most this many times a typical demand, so that flows in per unit are not tiny.
MOST_BASE_PER_DEMAND = 30
# A limit on power counts as none from this many per unit, and this many times the whole demand.
# Left finite, its distance would be the largest number in the problem and set the solver's scale.
VAST = 1e4
VAST_DEMANDS = 100.0
VAST_HOURS = 10.0  # a limit on energy counts as none from this many hours of vast power
VAST_VOLTAGE = 100.0  # per unit
VAST_ANGLE = 1e4  # degrees


def demands(timeline: Timeline) -> Floats:
    """The MW of each load in service, and of each unit that only buys.

    Such a unit counts for no more than all units can supply. One that can also sell, such as an
    external grid, counts only in a market that has no other buyer.
    """
    available = timeline.stacked("generators", "in_service")
    p_min = timeline.stacked("generators", "p_min")[available]
    p_max = timeline.stacked("generators", "p_max")[available]
    buying = np.minimum(-p_min, np.maximum(p_max, 0).sum())
    limited = (buying > 0) & (buying < VAST * LARGEST_BASE)
    loads = np.abs(timeline.stacked("loads", "p")[timeline.stacked("loads", "in_service")])
    sizes = np.append(loads[loads > 0], buying[limited & (p_max <= 0)])
    return sizes if len(sizes) else buying[limited]


def choose_base(sizes: Floats) -> float:
    """The power of ten from 3 to 30 times a typical demand, and at most LARGEST_BASE."""
    if not len(sizes):
        return LARGEST_BASE
    return min(LARGEST_BASE, 10.0 ** np.floor(np.log10(MOST_BASE_PER_DEMAND * sizes.mean())))


@dataclass(frozen=True)
class Scale:
    """The per-unit base of a market, and the MW that it demands in a mean period."""

    base: float
    demand: float

    @cached_property
    def vast(self) -> float:
        """The MW from which a limit counts as none."""
        return max(VAST * self.base, VAST_DEMANDS * self.demand)

    def without_vast(self, name: str, values: NDArray) -> NDArray:
        """A column of any table, with each stand-in for "no limit" made infinite.

        Where the model needs a number, all stand-ins become the same one, which is too far to bind.
        """
        if name not in self._bounds:
            return values
        bound, instead = self._bounds[name]
        return np.where(values / bound >= 1, instead, values)

    @cached_property
    def far(self) -> float:
        """The MW that stand in for a vast limit where infinity cannot."""
        return VAST_DEMANDS * max(self.demand, self.base)

    @cached_property
    def _bounds(self) -> dict[str, tuple[float, float]]:
        """For each column that is a limit: the value from which it is none, and what it becomes."""
        ranges = {
            **dict.fromkeys(("p", "q", "q_from", "q_to"), (self.vast, np.inf)),
            "b": (self.vast, self.far),
            "t": (VAST, VAST),
            "angle": (VAST_ANGLE, np.inf),
        }
        return {
            **{f"{name}_max": ends for name, ends in ranges.items()},
            **{f"{name}_min": (-bound, -instead) for name, (bound, instead) in ranges.items()},
            **dict.fromkeys(("charge_max", "discharge_max"), (self.vast, self.far)),
            "energy_max": (VAST_HOURS * self.vast, np.inf),
            "v_max": (VAST_VOLTAGE, np.inf),
            "rating": (self.vast, np.inf),
        }
