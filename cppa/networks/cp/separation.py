"""Which cuts to start from, to add and to drop: the cut management of the paper's Algorithm 1."""

from dataclasses import replace

import numpy as np

from cppa.market.clearing import ClearingModel
from cppa.networks.cp.tangents import Cuts, cone_count, ring
from cppa.networks.cp.violation import Violation, jabr_impedance
from cppa.program.arrays import Floats, Ints, Mask, expand, sum_into
from cppa.program.program import Program
from cppa.settings import CutSettings

# A Jabr cone's first tangent points, as shares of a heavy flow on its branch. They spread wider in
# p than in q, as flows do.
JABR_SEEDS = np.array([0, 0.2, -0.2, 0.7, -0.7, 0.15j, -0.15j])
# In radians. The flow that opens this angle counts as heavy where the rating is higher or absent.
HEAVY_ANGLE = 0.3
# A rating's first cuts say |P| ≤ rating. Without them, the solver strays far past the ratings.
RATING_SEEDS = np.array([1.0 + 0j, -1.0])

# Jabr cones too slightly violated to be cut may together use this share of the tolerance, so that
# cutting the others is enough to meet it.
UNCUT_SHARE = 0.3
RING_POINTS = 3  # the fewest that surround a point
# The golden angle, as a share of a full turn, so that the rings of two rounds never line up.
GOLDEN_TURN = 0.382

# A rating gets cuts before it is violated, once its squared loading is this near to one. Otherwise
# each round would overload the next few branches.
NEAR_RATING = 0.3
# The angles between the tangents of a rating's fan, in radians. The first fan is wide, since the
# flow's power factor has yet to settle. No fan may be so wide that the flow slips between its cuts.
FIRST_FAN_ANGLE = 0.25
WIDEST_FAN_ANGLE = 0.4
FAN_SIDES = np.array([-1, 0, 1])

# A cut is slack if it has less than this share of its cone's duals. An interior-point method
# leaves no dual at exactly zero.
SLACK_DUAL_SHARE = 1e-3


def seed(clearing: ClearingModel, cuts: Cuts | None = None) -> Cuts:
    """Return `cuts`, with first cuts for each Jabr cone and each rating that has none."""
    grid = clearing.grid
    impedance = jabr_impedance(clearing)
    jabr_count = len(impedance)
    uncut = np.ones(cone_count(clearing.program), bool)
    if cuts is not None:
        uncut[cuts.cone] = False

    rating = grid.rating[clearing.network.branches_of["jabr"]]
    heavy_flow = np.minimum(np.minimum(rating, HEAVY_ANGLE / impedance), grid.demand)
    jabr_cones = np.flatnonzero(uncut[:jabr_count])
    seeds = Cuts.at(jabr_cones, heavy_flow[jabr_cones, None] * JABR_SEEDS)
    if _gains_without_limit(clearing.program):
        seeds += _current_caps(clearing, jabr_cones)

    from_ends = clearing.program.cones.blocks["rating_from"]
    rating_cones = jabr_count + np.flatnonzero(uncut[from_ends])
    seeds += Cuts.at(rating_cones, np.tile(RATING_SEEDS, len(rating_cones)))

    if cuts is None:
        return seeds
    return cuts + seeds if len(seeds) else cuts


def _gains_without_limit(program: Program) -> bool:
    """Whether a variable can lower the cost without end, as an unlimited negative offer can."""
    bound = np.where(program.cost < 0, program.upper, program.lower)
    return bool(np.isinf(bound[program.cost != 0]).any())


def _current_caps(clearing: ClearingModel, cones: Ints) -> Cuts:
    """Return the tangents that keep a round from burning any amount of power as losses.

    With the voltage drop, the tangent at 2/conj(z) says |z|²·ℓ ≤ 2·(u + w_to).
    """
    impedance = clearing.grid.impedance[clearing.network.branches_of["jabr"][cones]]
    return Cuts.at(cones, 2 / impedance.conj())


def separate(cuts: Cuts, violation: Violation, settings: CutSettings, count: int) -> Cuts:
    """Return new cuts for the most violated cones. This is the run's separation number `count`.

    An excess v means that the nearest tangent point is about √v away. Besides the tangent at the
    solution, a cone gets others at half that distance around it. With the one tangent alone, the
    next solution would only step to the side of it.
    """
    radius = np.sqrt(np.maximum(violation.excess, 0)) / 2
    jabr_cuts = _jabr_cuts(violation, radius, settings, count)
    rating_cuts = _rating_cuts(cuts, violation, radius, settings)
    return _not_parallel(cuts, jabr_cuts + rating_cuts, settings.parallel)


def _jabr_cuts(violation: Violation, radius: Floats, settings: CutSettings, count: int) -> Cuts:
    negligible = UNCUT_SHARE * settings.tolerance / max(violation.jabr_count, 1)
    cones = _most_violated(violation.missing_losses, negligible, settings.jabr_share)
    offsets = np.append(0, ring(RING_POINTS, GOLDEN_TURN * count))
    return Cuts.at(cones, violation.point[cones, None] + radius[cones, None] * offsets)


def _rating_cuts(cuts: Cuts, violation: Violation, radius: Floats, settings: CutSettings) -> Cuts:
    overload = violation.overload
    only_seeded = ~has_fan(cuts, violation)
    harm = np.maximum(overload, violation.overload_cost)
    overloaded = _most_violated(harm, settings.tolerance, settings.limit_share)
    nearly_overloaded = (overload > -NEAR_RATING / 2) & (overload <= 0)
    ratings = np.concatenate([overloaded, np.flatnonzero(only_seeded & nearly_overloaded)])

    cones = ratings + violation.jabr_count
    later_angle = np.minimum(radius[cones], WIDEST_FAN_ANGLE)
    angle = np.where(only_seeded[ratings], FIRST_FAN_ANGLE, later_angle)
    return rating_fan(violation, cones, angle)


def has_fan(cuts: Cuts, violation: Violation) -> Mask:
    """Return whether each rating cone has more cuts than its seeds."""
    counts = np.bincount(cuts.cone, minlength=len(violation.point))
    return counts[violation.jabr_count :] > len(RATING_SEEDS)


def rating_fan(violation: Violation, cones: Ints, angle: Floats) -> Cuts:
    """Return three tangents to each rating: one facing the flow, and one `angle` to either side.

    The tangent points of a rating lie on the circle |point|²·u = ℓ. Since excess + 1 is
    |point|²·u/ℓ, dividing a point by √(excess + 1) puts it on that circle.
    """
    on_circle = violation.point[cones] / np.sqrt(violation.excess[cones] + 1)
    rotations = np.exp(1j * angle[:, None] * FAN_SIDES)
    return Cuts.at(cones, on_circle[:, None] * rotations)


def retire(cuts: Cuts, duals: Floats, violation: Violation, max_age: int) -> Cuts:
    """Age the slack cuts, and drop those that have been slack for `max_age` rounds.

    Dropping every old cut would open the way back to where the solution came from. So a Jabr cone
    keeps its outermost cuts, and a rating, whose cuts are few, keeps them all.
    """
    cone_duals = sum_into(duals, cuts.cone, len(violation.point))
    binding = duals > SLACK_DUAL_SHARE * cone_duals[cuts.cone]
    age = np.where(binding, 0, cuts.age + 1)
    of_rating = cuts.cone >= violation.jabr_count
    kept = (age < max_age) | of_rating | _outermost(cuts, violation)
    return replace(cuts, age=age)[kept]


def _outermost(cuts: Cuts, violation: Violation) -> Mask:
    """Return whether each cut is its cone's farthest in one of the directions ±p and ±q."""
    offset = cuts.point - violation.point[cuts.cone]
    first_cuts = np.flatnonzero(np.diff(cuts.cone, prepend=-1))
    cuts_per_cone = np.diff(first_cuts, append=len(cuts))
    outermost = np.zeros(len(cuts), bool)
    for distance in (offset.real, -offset.real, offset.imag, -offset.imag):
        farthest = np.maximum.reduceat(distance, first_cuts)
        outermost |= distance == np.repeat(farthest, cuts_per_cone)
    return outermost


def _most_violated(violations: Floats, negligible: float, share: float) -> Ints:
    """Return the positions of the worst `share` of the violations that are not negligible."""
    violated = np.flatnonzero(violations > negligible)
    worst_first = violated[np.argsort(-violations[violated])]
    return worst_first[: int(np.ceil(share * len(violated)))]


def _not_parallel(old: Cuts, new: Cuts, parallel: float) -> Cuts:
    """Return the new cuts whose cosine to every old cut of their cone is at most 1 − `parallel`.

    For unit normals x and y, ‖x − y‖² = 2(1 − cos), which stays accurate where the cosine is all
    but one.
    """
    first_old = np.searchsorted(old.cone, new.cone, "left")
    past_last_old = np.searchsorted(old.cone, new.cone, "right")
    new_of_pair, rank = expand(past_last_old - first_old)
    old_of_pair = first_old[new_of_pair] + rank

    difference = _unit_normals(new)[new_of_pair] - _unit_normals(old)[old_of_pair]
    too_near = np.einsum("ij,ij->i", difference, difference) < 2 * parallel
    return new[np.bincount(new_of_pair[too_near], minlength=len(new)) == 0]


def _unit_normals(cuts: Cuts) -> Floats:
    normals = cuts.normals()
    return normals / np.linalg.norm(normals, axis=1)[:, None]
