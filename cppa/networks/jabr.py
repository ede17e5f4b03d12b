"""Jabr's second-order cone relaxation of AC power flow, in branch-flow variables.

With series flow p + jq, squared series current ℓ, squared voltages w and u = w_from / tap²:

    w_to = u − 2(r·p + x·q) + |z|²·ℓ          p² + q² ≤ u·ℓ
    c + js = tap·e^(j·shift)·(u − conj(z)·(p + jq))

Jabr (2006) wrote the relaxation in c and s. These variables, of Farivar and Low (2013), describe
the same set, but no coefficient is 1/|z|, so the rows are well scaled.
"""

import numpy as np

from cppa.market.grid import Grid
from cppa.market.limits import SIDES
from cppa.market.network import add_overload
from cppa.networks.branch_flow import AcNetwork, per_impedance
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, sum_into
from cppa.program.builder import Builder
from cppa.settings import SwitchedShunts


def add_jabr(builder: Builder, grid: Grid, switched_shunts: SwitchedShunts) -> AcNetwork:
    """Add voltages, flows, the cones `jabr`, `rating_from` and `rating_to`, and angle limits."""
    buses = grid.buses
    branches = grid.branches
    r = grid.impedance.real
    x = grid.impedance.imag
    z_squared = np.abs(grid.impedance) ** 2

    w_min = np.maximum(buses["v_min"], 0) ** 2
    w = builder.variables("w", buses.keys, w_min, buses["v_max"] ** 2, keep_fixed=True)
    p = builder.variables("p", branches.keys)
    q = builder.variables("q", branches.keys)
    ell_bound = np.where(z_squared > 0, np.inf, 0)  # a tie's current appears in no row
    ell = builder.variables("ell", branches.keys, -ell_bound, ell_bound)
    w_from = w[branches.bus]
    w_to = w[branches.to_bus]
    u = w_from * branches["tap"] ** -2.0
    drop = u - 2 * (r * p + x * q) + z_squared * ell - w_to
    builder.zero("voltage_drop", branches.keys, _drop_rows(grid, drop, ell))

    charging = grid.admittance("b") / 2
    p_from = p + grid.admittance("g_from") * w_from
    q_from = q - charging * u - grid.admittance("b_from") * w_from
    p_to = r * ell - p + grid.admittance("g_to") * w_to
    q_to = x * ell - q - (charging + grid.admittance("b_to")) * w_to

    ratio = branches["tap"] * np.exp(1j * np.radians(branches["shift"]))
    real = u - r * p - x * q
    imaginary = x * p - r * q
    c = ratio.real * real - ratio.imag * imaginary
    s = ratio.imag * real + ratio.real * imaginary

    # Parallel branches share c + js, so the cone of one is the cone of all.
    leaders = np.flatnonzero(grid.leads & (z_squared > 0))
    builder.cones("jabr", branches.keys[leaders], p[leaders], q[leaders], u[leaders], ell[leaders])
    overload = add_overload(builder, grid)
    branches_of = {
        "jabr": leaders,
        "rating_from": _add_rating(builder, grid, "rating_from", p_from, q_from, w_from, overload),
        "rating_to": _add_rating(builder, grid, "rating_to", p_to, q_to, w_to, overload),
        **_join_parallel_branches(builder, grid, c, s),
        **_add_angle_limits(builder, grid, c, s),
    }
    shunt_p, shunt_q, adjustable_shunts = _add_shunts(builder, grid, w, switched_shunts)
    return AcNetwork(
        p_from=p_from,
        p_to=p_to,
        q_from=q_from,
        q_to=q_to,
        shunt_p=shunt_p,
        shunt_q=shunt_q,
        w=w,
        overload=overload,
        angle=None,
        branches_of=branches_of,
        p=p,
        q=q,
        u=u,
        ell=ell,
        c=c,
        s=s,
        adjustable_shunts=adjustable_shunts,
    )


def _drop_rows(grid: Grid, drop: Affine, ell: Affine) -> Affine:
    """The voltage drops, but |z|²·ℓ = its leader's for a branch with the same voltage across it.

    Given the leader's drop and their shared c + js, the two rows say the same. But such a branch
    has no cone, and where |z| is tiny its own drop would leave ℓ free within any tolerance.
    The row is divided by |z|, which makes it one in lost power.
    """
    branches = grid.branches
    leader = grid.leader
    tap = branches["tap"]
    shift = branches["shift"]
    impedance = np.abs(grid.impedance)
    same_side = (branches.bus == branches.bus[leader]) | ((tap == 1) & (shift == 0))
    same_ratio = same_side & (tap == tap[leader]) & (shift == shift[leader])
    follows = ~grid.leads & (impedance > 0) & same_ratio
    leaders_weight = np.divide(
        impedance[leader] ** 2, impedance, out=np.zeros(len(branches)), where=follows
    )
    return drop * ~follows + ell * (impedance * follows) - ell[leader] * leaders_weight


def _add_rating(
    builder: Builder, grid: Grid, name: str, p: Affine, q: Affine, w: Affine, overload: Affine
) -> Ints:
    """(P/rating)² + (Q/rating)² ≤ w for a limit on current, or ≤ 1 for one on apparent power.

    An overload of a share e of the rating makes these bounds (w + e)·(1 + e) and (1 + e)². The
    first is the square of |V| + e to within 0.6% of e for voltages from 0.9 to 1.1, and unlike
    that square it is a cone.
    """
    rated = np.flatnonzero(np.isfinite(grid.rating))
    per_rating = 1 / grid.rating[rated]
    limits_current = grid.branches["limits_current"][rated].astype(float)
    beyond = overload[rated] * per_rating
    builder.cones(
        name,
        grid.branches.keys[rated],
        p[rated] * per_rating,
        q[rated] * per_rating,
        w[rated] * limits_current + (1 - limits_current) + beyond,
        1 + beyond,
    )
    return rated


def _join_parallel_branches(builder: Builder, grid: Grid, c: Affine, s: Affine) -> dict[str, Ints]:
    """Give each branch the c + js of its leader, or its conjugate if it runs the other way."""
    followers = np.flatnonzero(~grid.leads)
    leaders = grid.leader[followers]
    keys = grid.branches.keys[followers]
    same_way = np.where(grid.branches.bus[followers] == grid.branches.bus[leaders], 1.0, -1.0)
    scale = per_impedance(grid)[followers]
    builder.zero("parallel_c", keys, (c[followers] - c[leaders]) * scale)
    builder.zero("parallel_s", keys, (s[followers] - s[leaders] * same_way) * scale)
    return {"parallel_c": followers, "parallel_s": followers}


def _add_angle_limits(builder: Builder, grid: Grid, c: Affine, s: Affine) -> dict[str, Ints]:
    """tan(min)·c ≤ s ≤ tan(max)·c, for the limits inside ±90° that the rating does not imply."""
    branches = grid.branches
    shift = np.radians(branches["shift"])
    angle_bound = _angle_at_rating(grid)
    branches_of = {}
    for side, sign in SIDES.items():
        block = f"angle_{side}"
        limit = np.radians(branches[block])
        implied = angle_bound < sign * (limit - shift)
        chosen = np.flatnonzero((np.abs(limit) < np.pi / 2) & ~implied)
        rows = s[chosen] * np.cos(limit[chosen]) - c[chosen] * np.sin(limit[chosen])
        builder.nonpositive(block, branches.keys[chosen], rows * sign)
        branches_of[block] = chosen
    return branches_of


def _angle_at_rating(grid: Grid) -> Floats:
    """The most radians that a flow within the rating can turn the voltage by; NaN if any.

    It follows from |sin(angle − shift)| ≤ |z|·|p + jq| / u.
    """
    branches = grid.branches
    v_max = grid.buses["v_max"][branches.bus]
    u_min = (np.maximum(grid.buses["v_min"][branches.bus], 0) / branches["tap"]) ** 2
    shunt = np.abs(grid.admittance("b")) / 2 / branches["tap"] ** 2
    shunt += np.hypot(grid.admittance("g_from"), grid.admittance("b_from"))
    with np.errstate(invalid="ignore", divide="ignore"):  # unlimited ratings and voltages
        flow = grid.hard_rating * np.maximum(v_max, 1) + shunt * v_max**2
        return np.arcsin(np.abs(grid.impedance) * flow / u_min)


def _add_shunts(
    builder: Builder, grid: Grid, w: Affine, switched_shunts: SwitchedShunts
) -> tuple[Affine, Affine, Ints]:
    """The active and reactive power that shunts take from each bus, and which are adjustable.

    An adjustable shunt injects between b_min·w and b_max·w, and any other injects b·w.
    """
    shunts = grid.shunts
    base = grid.base
    bus_count = len(grid.buses)
    as_set = ~shunts["switched"] | (switched_shunts == "fixed")
    lower = upper = as_set * shunts["b"]
    if switched_shunts == "continuous":
        lower = np.where(as_set, shunts["b"], shunts["b_min"])
        upper = np.where(as_set, shunts["b"], shunts["b_max"])
    adjustable = lower < upper
    keys = shunts.keys[adjustable]
    injection = builder.variables("shunt_q", keys)
    squared = w[shunts.bus[adjustable]]
    builder.nonpositive("shunt_min", keys, squared * (lower[adjustable] / base) - injection)
    builder.nonpositive("shunt_max", keys, injection - squared * (upper[adjustable] / base))
    conductance = sum_into(shunts["g"] / base, shunts.bus, bus_count)
    susceptance = sum_into(~adjustable * lower / base, shunts.bus, bus_count)
    taken_q = -(w * susceptance) - injection.sum_into(shunts.bus[adjustable], bus_count)
    return w * conductance, taken_q, np.flatnonzero(adjustable)
