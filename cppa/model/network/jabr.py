"""The Jabr relaxation of AC power flow, in branch-flow variables.

With series flow p + jq, squared series current ℓ, squared voltages w and u = w_from / tap²:

    w_to = u − 2(r·p + x·q) + |z|²·ℓ          p² + q² ≤ u·ℓ
    c + js = tap·e^(j·shift)·(u − conj(z)·(p + jq))

It is the same set as in (c, s) variables, but no coefficient is 1/|z|, so it is well scaled.
"""

import numpy as np

from cppa.model.grid import Grid
from cppa.model.network.base import AcNetwork
from cppa.program.affine import Affine, Floats, Ints, sum_into
from cppa.program.program import Builder
from cppa.settings import SwitchedShunts


def add_jabr(builder: Builder, grid: Grid, switched_shunts: SwitchedShunts) -> AcNetwork:
    """Add voltages, flows, the cones `jabr`, `rating_from` and `rating_to`, and angle limits."""
    buses, branches = grid.buses, grid.branches
    r, x, z2 = grid.impedance.real, grid.impedance.imag, np.abs(grid.impedance) ** 2
    limits = np.maximum(buses["v_min"], 0) ** 2, buses["v_max"] ** 2
    w = builder.variables("w", buses.keys, *limits, keep_fixed=True)
    p, q = (builder.variables(name, branches.keys) for name in ("p", "q"))
    unbounded = np.where(z2 > 0, np.inf, 0)
    ell = builder.variables("ell", branches.keys, -unbounded, unbounded)
    w_from, w_to = w[branches.bus], w[branches.to_bus]
    u = w_from * branches["tap"] ** -2.0
    drop = u - 2 * (r * p + x * q) + z2 * ell - w_to
    builder.zero("voltage_drop", branches.keys, _tie_twins(grid, drop, ell))

    charging = grid.admittance("b") / 2
    p_from = p + grid.admittance("g_from") * w_from
    q_from = q - charging * u - grid.admittance("b_from") * w_from
    p_to = r * ell - p + grid.admittance("g_to") * w_to
    q_to = x * ell - q - (charging + grid.admittance("b_to")) * w_to
    ratio = branches["tap"] * np.exp(1j * np.radians(branches["shift"]))
    real, imaginary = u - r * p - x * q, x * p - r * q
    c, s = ratio.real * real - ratio.imag * imaginary, ratio.imag * real + ratio.real * imaginary

    # Parallel branches share c + js, so the cone of one is the cone of all.
    leaders = np.flatnonzero(grid.leads & (z2 > 0))
    builder.cones("jabr", branches.keys[leaders], p[leaders], q[leaders], u[leaders], ell[leaders])
    branches_of = {
        "jabr": leaders,
        "rating_from": _add_rating(builder, grid, "rating_from", p_from, q_from, w_from),
        "rating_to": _add_rating(builder, grid, "rating_to", p_to, q_to, w_to),
        **_tie_parallel_branches(builder, grid, c, s),
        **_add_angle_limits(builder, grid, c, s),
    }
    shunt_p, shunt_q = _add_shunts(builder, grid, w, switched_shunts)
    return AcNetwork(
        p_from, p_to, q_from, q_to, shunt_p, shunt_q, w, None, branches_of, p, q, u, ell, c, s
    )


def _tie_twins(grid: Grid, drop: Affine, ell: Affine) -> Affine:
    """The voltage drops, but |z|²·ℓ = its leader's for a branch with the same voltage across it.

    Given the leader's drop and their shared c + js, the two rows say the same. But such a branch
    has no cone, and where |z| is tiny its own drop would leave ℓ free within any tolerance.
    The row is divided by |z|, which makes it one in lost power.
    """
    branches, leader = grid.branches, grid.leader
    tap, shift, size = branches["tap"], branches["shift"], np.abs(grid.impedance)
    same_side = (branches.bus == branches.bus[leader]) | ((tap == 1) & (shift == 0))
    twins = ~grid.leads & (size > 0) & same_side & (tap == tap[leader]) & (shift == shift[leader])
    leaders_share = np.divide(size[leader] ** 2, size, out=np.zeros(len(size)), where=twins)
    return drop * ~twins + ell * (size * twins) - ell[leader] * leaders_share


def _add_rating(builder: Builder, grid: Grid, name: str, p: Affine, q: Affine, w: Affine) -> Ints:
    """(P/rating)² + (Q/rating)² ≤ w for a current limit, or ≤ 1 for apparent power."""
    rated = np.flatnonzero(np.isfinite(grid.rating))
    per_rating, current = 1 / grid.rating[rated], 1.0 * grid.branches["limits_current"][rated]
    room = w[rated] * current + (1 - current)
    builder.cones(
        name,
        grid.branches.keys[rated],
        p[rated] * per_rating,
        q[rated] * per_rating,
        room,
        Affine.of(np.ones(len(rated))),
    )
    return rated


def _tie_parallel_branches(builder: Builder, grid: Grid, c: Affine, s: Affine) -> dict[str, Ints]:
    followers = np.flatnonzero(~grid.leads)
    leaders, keys = grid.leader[followers], grid.branches.keys[followers]
    same_way = np.where(grid.branches.bus[followers] == grid.branches.bus[leaders], 1.0, -1.0)
    scale = per_impedance(grid)[followers]
    builder.zero("parallel_c", keys, (c[followers] - c[leaders]) * scale)
    builder.zero("parallel_s", keys, (s[followers] - s[leaders] * same_way) * scale)
    return {"parallel_c": followers, "parallel_s": followers}


def per_impedance(grid: Grid) -> Floats:
    """1/|z|, which turns a row in voltages into a row in flows; bounded, to keep it well scaled."""
    return 1 / np.maximum(np.abs(grid.impedance), 3e-3)


def _add_angle_limits(builder: Builder, grid: Grid, c: Affine, s: Affine) -> dict[str, Ints]:
    """tan(min)·c ≤ s ≤ tan(max)·c, for limits inside ±90°.

    A limit is left out where the rating implies it, by |sin(angle − shift)| ≤ |z|·|p + jq| / u.
    """
    branches = grid.branches
    lowest, highest, shift = (np.radians(branches[n]) for n in ("angle_min", "angle_max", "shift"))
    v_max = grid.buses["v_max"][branches.bus]
    u_min = (np.maximum(grid.buses["v_min"][branches.bus], 0) / branches["tap"]) ** 2
    shunt = np.abs(grid.admittance("b")) / 2 / branches["tap"] ** 2
    shunt += np.hypot(grid.admittance("g_from"), grid.admittance("b_from"))
    with np.errstate(invalid="ignore", divide="ignore"):  # unlimited ratings and voltages
        flow = grid.rating * np.maximum(v_max, 1) + shunt * v_max**2
        reach = np.arcsin(np.abs(grid.impedance) * flow / u_min)
    branches_of = {}
    for name, sign, limit in (("angle_min", -1.0, lowest), ("angle_max", 1.0, highest)):
        implied = reach < sign * (limit - shift)
        branches_of[name] = chosen = np.flatnonzero((np.abs(limit) < np.pi / 2) & ~implied)
        rows = s[chosen] * np.cos(limit[chosen]) - c[chosen] * np.sin(limit[chosen])
        builder.nonpositive(name, branches.keys[chosen], rows * sign)
    return branches_of


def _add_shunts(
    builder: Builder, grid: Grid, w: Affine, switched_shunts: SwitchedShunts
) -> tuple[Affine, Affine]:
    """The active and reactive power that shunts take from each bus."""
    shunts, size, base = grid.shunts, len(grid.buses), grid.base
    counted = ~shunts["switched"] | (switched_shunts == "fixed")
    lower = upper = counted * shunts["b"]
    if switched_shunts == "continuous":
        lower, upper = (np.where(counted, shunts["b"], shunts[end]) for end in ("b_min", "b_max"))
    free = lower < upper
    injection = builder.variables("shunt_q", shunts.keys[free])
    squared = w[shunts.bus[free]]
    builder.nonpositive("shunt_min", shunts.keys[free], squared * (lower[free] / base) - injection)
    builder.nonpositive("shunt_max", shunts.keys[free], injection - squared * (upper[free] / base))
    susceptance = sum_into(~free * lower / base, shunts.bus, size)
    return (
        w * sum_into(shunts["g"] / base, shunts.bus, size),
        -(w * susceptance) - injection.sum_into(shunts.bus[free], size),
    )
