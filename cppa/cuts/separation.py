"""Which cuts to start from, to add and to drop."""

from dataclasses import dataclass, replace

import numpy as np

from cppa.cuts.tangents import Cuts, ring
from cppa.model.clearing import ClearingModel
from cppa.program.affine import Floats, Ints, Mask, Phasors, expand, sum_into
from cppa.program.program import touching
from cppa.settings import CutSettings
from cppa.solvers.solution import Solution

# Before anything is solved: shares of a branch's rating, wider in p than in q.
SEEDS = np.array([0, 0.2, -0.2, 0.7, -0.7, 0.15j, -0.15j])
# |P| ≤ rating. Without it, the solver wanders far past ratings that have no cuts yet.
FENCE = np.array([1.0 + 0j, -1.0])
# A rating gets more cuts once its squared loading is this near to one.
NEAR_RATING = 0.3
RATING_ALLOWANCE = 10.0  # an overload may be this many times the tolerance
GOLDEN_TURN = 0.382  # so that the rings of successive rounds never line up


@dataclass(frozen=True)
class Violation:
    """How far a point is outside the cones, which come Jabr first and ratings after."""

    point: Phasors  # where a tangent would touch each cone
    excess: Floats  # by how much that tangent is violated; negative inside the cone
    hidden: Floats  # for each Jabr cone, the losses left out, as a share of demand
    worth: Floats  # the same at the cone's dual, as a share of what the demand pays

    @staticmethod
    def of(clearing: ClearingModel, solution: Solution) -> "Violation":
        """Measure a solution of the conic program, or one lifted to it."""
        program, size = clearing.program, jabr_impedance(clearing)
        point, excess = touching(program.cone_values(solution.x))
        missing = np.maximum(excess[: len(size)], 0) / clearing.grid.demand
        prices = np.abs(solution.y[program.equalities.blocks["balance_p"]])
        price = max(prices.mean(), 1e-3 * program.cost_scale)
        worth = missing * solution.cone_duals[: len(size), 3] / price
        return Violation(point, excess, np.maximum(missing * size, worth), worth)

    @property
    def overload(self) -> Floats:
        """For each rating cone, about the share by which the flow is above the rating."""
        return self.excess[len(self.hidden) :] / 2

    @property
    def size(self) -> float:
        """The one number that the tolerance applies to."""
        return float(max(self.hidden.sum(), self.overload.max(initial=0) / RATING_ALLOWANCE))

    def priced(self) -> "Violation":
        """Only what moves prices: losses at their worth, and overloads."""
        return replace(self, hidden=self.worth)


def jabr_impedance(clearing: ClearingModel) -> Floats:
    """|z| for each Jabr cone, which turns ℓ into the apparent power lost."""
    return np.abs(clearing.grid.impedance[clearing.network.branches_of["jabr"]])


def seed(clearing: ClearingModel, cuts: Cuts | None = None) -> Cuts:
    """`cuts`, and first ones for each branch's Jabr cone and rating if it has none."""
    grid, size, cones = clearing.grid, jabr_impedance(clearing), clearing.program.cones
    bare = np.ones(len(cones) // 4, bool)
    if cuts is not None:
        bare[cuts.cone] = False
    rating = grid.rating[clearing.network.branches_of["jabr"]]
    reach = np.minimum(np.minimum(rating, 0.3 / size), grid.demand)  # 0.3 rad is a heavy flow
    jabr = np.flatnonzero(bare[: len(size)])
    rated = len(size) + np.flatnonzero(bare[cones.blocks["rating_from"]])
    new = Cuts.at(jabr, reach[jabr, None] * SEEDS) + Cuts.at(rated, np.tile(FENCE, len(rated)))
    if cuts is None:
        return new
    return cuts + new if len(new) else cuts


def fanned(cuts: Cuts, violation: Violation) -> Mask:
    """Whether each rating has more cuts than its seeds."""
    counts = np.bincount(cuts.cone, minlength=len(violation.point))
    return counts[len(violation.hidden) :] > len(FENCE)


def separate(cuts: Cuts, violation: Violation, settings: CutSettings, count: int) -> Cuts:
    """New cuts for the worst violated cones, this being the run's separation number `count`.

    A violation v means that the nearest tangent is √v away. Besides the tangent at the point,
    a cone gets a ring at half that distance: the next solution would otherwise just step aside.
    """
    hidden, overload, point = violation.hidden, violation.overload, violation.point
    radius = np.sqrt(np.maximum(violation.excess, 0)) / 2
    cones = _worst(hidden, 0.3 * settings.tolerance / max(len(hidden), 1), settings.jabr_share)
    around = np.append(0, ring(3, GOLDEN_TURN * count))
    new = Cuts.at(cones, point[cones, None] + radius[cones, None] * around)

    bare = ~fanned(cuts, violation)
    overloaded = _worst(overload, settings.tolerance, settings.limit_share)
    near = np.flatnonzero(bare & (overload > -NEAR_RATING / 2) & (overload <= 0))
    rated = np.concatenate([overloaded, near])
    cones = rated + len(hidden)
    spread = np.where(bare[rated], 0.25, np.minimum(radius[cones], 0.4))
    return _not_parallel(cuts, new + rating_fan(violation, cones, spread), settings.parallel)


def rating_fan(violation: Violation, cones: Ints, spread: Floats) -> Cuts:
    """Three tangents to each rating's circle: facing the flow, and `spread` radians either side."""
    point = violation.point[cones]
    # ℓ is 1 here, so excess + 1 = |point|²·u, and the circle's radius is 1/√u.
    on_circle = point / np.sqrt(violation.excess[cones] + 1)
    return Cuts.at(cones, on_circle[:, None] * np.exp(1j * spread[:, None] * np.array([-1, 0, 1])))


def retire(cuts: Cuts, duals: Floats, violation: Violation, max_age: int) -> Cuts:
    """Age the slack cuts, and drop old ones that a nearer cut shields.

    Dropping every old cut would open the way back to where the solution came from. So a cone
    keeps its outermost cuts as a fence, and a rating, whose cuts are few, keeps them all.
    """
    total = sum_into(duals, cuts.cone, len(violation.point))
    age = np.where(duals > 1e-3 * total[cuts.cone], 0, cuts.age + 1)
    offset = cuts.point - violation.point[cuts.cone]
    kept = (age < max_age) | (cuts.cone >= len(violation.hidden))
    starts = np.flatnonzero(np.diff(cuts.cone, prepend=-1))
    for side in (offset.real, -offset.real, offset.imag, -offset.imag):
        kept |= side == np.repeat(
            np.maximum.reduceat(side, starts), np.diff(starts, append=len(side))
        )
    return replace(cuts, age=age)[kept]


def _worst(violations: Floats, least: float, share: float) -> Ints:
    violated = np.flatnonzero(violations > least)
    return violated[np.argsort(-violations[violated])[: int(np.ceil(share * len(violated)))]]


def _not_parallel(old: Cuts, new: Cuts, parallel: float) -> Cuts:
    """The new cuts whose cosine to every old cut of their cone is at most 1 − `parallel`."""
    first, last = (np.searchsorted(old.cone, new.cone, side) for side in ("left", "right"))
    candidate, within = expand(last - first)
    ours, theirs = (n / np.linalg.norm(n, axis=1)[:, None] for n in (new.normals(), old.normals()))
    apart = ours[candidate] - theirs[first[candidate] + within]
    too_near = np.einsum("ij,ij->i", apart, apart) < 2 * parallel  # ‖x − y‖² = 2(1 − cos)
    return new[np.bincount(candidate[too_near], minlength=len(new)) == 0]
