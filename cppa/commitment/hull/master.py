"""The master problem: the clearing model, with each part that needs it held to a mixture."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cppa.clearing.failures import InfeasibleClearing
from cppa.commitment.hull.mixtures import FIRM_PRICE, Mixture
from cppa.commitment.hull.rounding import roundings
from cppa.market.market import Market
from cppa.market.parts import Parts
from cppa.market.response import best_response
from cppa.market.solution import ClearingSolution
from cppa.program.affine import Affine
from cppa.program.arrays import Floats
from cppa.program.program import Program


class Lagrangian(NamedTuple):
    """The least cost in $/h if all could do as they liked at a solution's prices."""

    cost: float
    improved: set[int]  # the parts whose best schedule had a new pattern


@dataclass
class Master:
    """The mixtures so far, by part. Its methods read the solution of the model built last."""

    parts: Parts
    least_gain: float  # $/h, for which a pattern is worth adding
    mixtures: dict[int, Mixture] = field(default_factory=dict)
    held_at: Floats | None = None  # a point whose commitments the parts without a mixture keep

    @property
    def is_curved(self) -> bool:
        """Whether any mixture has a quadratic cost."""
        return any(mixture.program.curvature.any() for mixture in self.mixtures.values())

    def extend(self, market: Market) -> None:
        builder = market.builder
        for mixture in self.mixtures.values():
            mixture.extend(builder, firmly=self.held_at is not None)
        if self.held_at is not None:
            program = self.parts.program
            columns = np.flatnonzero(program.integer & ~np.isin(self.parts.label, [*self.mixtures]))
            whole = self.held_at[columns].round()
            switched = Affine(np.arange(len(columns)), columns, 1 - 2 * whole, whole)
            builder.minimise(switched * (FIRM_PRICE * program.cost_scale))

    def missing(self, cleared: ClearingSolution) -> set[int]:
        """The parts that a solution leaves outside their mixtures."""
        x = cleared.solution.x
        return {part for part, mixture in self.mixtures.items() if mixture.misses(x)}

    def true_cost(self, cleared: ClearingSolution) -> float:
        """A solution's cost in $/h, with quadratic costs as they are and not as expanded."""
        x = cleared.solution.x
        return cleared.cost + sum(mixture.undercharge(x) for mixture in self.mixtures.values())

    def lagrangian(self, cleared: ClearingSolution) -> Lagrangian:
        """Let each part with a mixture name its best schedule, and add the pattern of that.

        The network and the other parts are at their best already, as the solution is optimal.
        """
        program = cleared.clearing.program
        x = cleared.solution.x
        net_cost = self._net_cost(cleared)
        squares = program.curvature * x**2 / 2
        charges = program.cost * x + squares
        total_gain = 0.0
        improved = set()
        for part, mixture in self.mixtures.items():
            own_cost = net_cost[mixture.columns]
            best = best_response(replace(mixture.program, cost=own_cost))
            given = own_cost @ x[mixture.columns] + squares[mixture.columns].sum()
            given += charges[mixture.added_columns()].sum()
            total_gain += max(given - best.bound, 0)
            if given - best.bound > self.least_gain and mixture.add(best.x):
                improved.add(part)
        return Lagrangian(cleared.cost - total_gain, improved)

    def refine(self, cleared: ClearingSolution) -> bool:
        """Give a mixture to each fractional part that has none, and say whether there was one."""
        point = self.parts.point(cleared.solution.x)
        net_cost = self._net_cost(cleared)
        new_parts = [part for part in self.parts.fractional(point) if part not in self.mixtures]
        for part in new_parts:
            columns = self.parts.columns(part)
            mixture = Mixture(columns, self.parts.alone(columns))
            mixture.add(best_response(replace(mixture.program, cost=net_cost[columns])).x)
            for schedule in roundings(self.parts, columns, point):
                mixture.add(schedule)
            self.mixtures[part] = mixture
        return bool(new_parts)

    def recentre(self, cleared: ClearingSolution) -> None:
        """Expand the quadratic costs about a solution."""
        net_cost = self._net_cost(cleared)
        for mixture in self.mixtures.values():
            mixture.recentre(cleared.solution.x, net_cost[mixture.columns])

    def mend(self, failure: InfeasibleClearing) -> bool:
        """Add the patterns that go furthest against a proof of infeasibility (Farkas pricing).

        If none is new, the proof holds for the whole hull, and the answer is False.
        """
        cost = self._payments(failure.clearing.program, failure.proof.solved.solution.y)
        added = False
        for mixture in self.mixtures.values():
            own_cost = cost[mixture.columns]
            program = replace(mixture.program, cost=own_cost, curvature=0 * own_cost, cost_scale=1)
            added |= mixture.add(best_response(program).x)
        return added

    def _net_cost(self, cleared: ClearingSolution) -> Floats:
        """What each of the market's variables costs, less what it earns at a solution's prices."""
        payments = self._payments(cleared.clearing.program, cleared.solution.y)
        return self.parts.program.cost + payments

    def _payments(self, program: Program, y: Floats) -> Floats:
        """What each of the market's variables pays, at the duals of balances and requirements."""
        priced = (
            ~program.equalities.named("hull")
            & ~program.equalities.named("storage_level")
            & ~program.equalities.named("power_factor")
        )
        duals = np.where(priced, y[: len(priced)], 0)
        return (program.equalities.matrix.T @ duals)[: self.parts.program.size]

    def __str__(self) -> str:
        patterns = sum(len(mixture.shares) for mixture in self.mixtures.values())
        return f"{patterns:,} patterns of {len(self.mixtures):,} units"
