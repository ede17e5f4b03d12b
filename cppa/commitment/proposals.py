"""The MILP that proposes schedules: the market on the surrogate, with most decisions held.

HiGHS takes a square cost c·e² only as tangents. The variable e is zero while its unit is off, so
c·s is charged in its place, with s ≥ 2·a·e − a²·u for some points a. That is the perspective cut of
Frangioni and Gentile (2006).
"""

from dataclasses import dataclass, field

import numpy as np

from cppa.clearing.reduced import Reduced
from cppa.clearing.rounds import RoundLoop
from cppa.commitment.trials import Trials
from cppa.market.assembly import build_market
from cppa.market.market import Market, Values
from cppa.program.affine import Affine
from cppa.program.arrays import Floats
from cppa.program.keys import mix

# Spread evenly over a range, they miss at most 1/256 of the square cost of that range.
FIRST_TANGENTS = 9
SAME_POINT = 1e-6  # per unit
# The quantities that may have a square cost, each with the columns of its range.
CURVED = {"generator.p": "p", "generator.q": "q", "link.p_from": "p"}


@dataclass
class Proposals:
    """It keeps the points at which the squares have tangents."""

    loop: RoundLoop
    trials: Trials
    points: dict[str, list[Floats]] = field(default_factory=dict)  # levels of a quantity while on

    def build(self, held: Values) -> Reduced:
        """The problem as it stands."""
        loop = self.loop
        while self.trials.solved:
            cleared = self.trials.solved.pop()
            self.learn(cleared.market, cleared.solution.x)
        market = build_market(loop.grid, loop.components, loop.network.reactive, held)
        self._add_tangents(market)
        changes = [
            Affine.stack([_changed(market[name], values) for name, values in tried.items()]).total()
            for tried in self.trials.excluded
        ]
        market.builder.nonpositive("tried", mix(np.arange(len(changes))), 1 - Affine.stack(changes))
        return Reduced.of(market, loop.components, loop.surrogate, loop.cost_scale)

    def learn(self, market: Market, x: Floats) -> None:
        """Add the tangents at a point of any model of this market."""
        for name in CURVED.keys() & market.quantities.keys():
            on = _state(market, name).at(x)
            level = market[name].at(x) / np.where(on > SAME_POINT, on, np.nan)
            known = self._points(market, name)
            is_known = (np.abs(np.array(known) - level) < SAME_POINT).any(axis=0)
            known.append(np.where(is_known, np.nan, level))

    def _points(self, market: Market, name: str) -> list[Floats]:
        """The first go no further than a period's whole demand."""
        if name not in self.points:
            elements = market.quantities[name].elements
            most = market.grid.scale.demand
            low, high = (
                elements[f"{CURVED[name]}_{end}"].clip(-most, most) for end in ("min", "max")
            )
            self.points[name] = list(np.linspace(low, high, FIRST_TANGENTS) / market.grid.base)
        return self.points[name]

    def _add_tangents(self, market: Market) -> None:
        builder = market.builder
        square_costs = builder.square_costs()
        for name in CURVED.keys() & market.quantities.keys():
            values = market[name]
            is_curved = square_costs[values.columns] > 0
            entry, column = values.rows[is_curved], values.columns[is_curved]
            if not len(entry):
                continue
            on = _state(market, name)
            all_on = np.zeros(builder.size)
            all_on[on.columns] = 1
            points = np.array(self._points(market, name))[:, entry] - values.at(all_on)[entry]
            which = np.nonzero(np.isfinite(points))[1]
            touching = points[np.isfinite(points)]
            builder.drop_square_costs(column)
            squares = builder.variables(f"square_{name}", mix(entry), 0.0)
            builder.minimise(squares * square_costs[column])
            slopes = Affine(np.arange(len(which)), column[which], 2 * touching, 0 * touching)
            tangents = slopes - on[entry[which]] * touching**2 - squares[which]
            builder.nonpositive(f"square_{name}", mix(np.arange(len(which))), tangents)


def _state(market: Market, name: str) -> Affine:
    """Whether the owner of each entry of a quantity is on."""
    on = market.quantities.get(f"{name.partition('.')[0]}.on")
    return on.values if on else Affine.of(np.ones(len(market[name])))


def _changed(decision: Affine, tried: Floats) -> Affine:
    """1 for each decision that is not as it was held."""
    is_held = ~np.isnan(tried)
    return decision[is_held] * (1 - 2 * tried[is_held]) + tried[is_held]
