"""The interior-point settings that differ between linear programs and those with curved rows."""

from dataclasses import dataclass, replace
from math import inf


@dataclass(frozen=True)
class Tuning:
    """One set of those settings. All other constants stand beside the code that uses them."""

    # How many of Gondzio's correctors a step may try, and whether half of one is tried too.
    # With curved rows, more than one whole corrector saves less than it costs.
    correctors: int
    half_correctors: bool

    # Among a hundred thousand rows, a handful nearly always block the step. This share of the rows
    # may cross the boundary and be put back. That saves a third of the steps on large grids, but
    # costs steps among a linear program's many nearly parallel cuts.
    crossing_share: float

    # No step aims below this share of the final μ. Curved rows need steps of their own to settle,
    # and a μ that ran ahead of them would leave those steps no room.
    floor_share: float

    # While they settle, the primal regularisation is this many times as large. The variables would
    # otherwise drift on along directions that cost nothing, and keep disturbing the curved rows.
    settling_damping: float

    # The check is run only below this primal residual, since above it the check would fail. A
    # curved row's residual is a true error, but a linear row's is often only one in its slack.
    check_below: float

    # A step leaves a row short by its dual regularisation times the change in its dual. So that
    # regularisation is divided by the size of the dual, up to this much, or the duals of a
    # congested grid would only creep. A linear program has no curvature to outweigh the rounding
    # errors that this adds.
    most_regularisation_divisor: float

    # Recentring moves a slack by this many times the change in its dual, for a row of scale one.
    # Too little would keep the duals of rows that no longer bind, and too much would keep slacks.
    proximal_weight: float

    # A restart's μ is this many times as large. A change sends the optimum of a linear program to
    # another vertex, and with no more room than curved rows need, a restart is slower than none.
    restart_room: float = 1.0


LINEAR = Tuning(
    correctors=2,
    half_correctors=True,
    crossing_share=0.0,
    floor_share=1e-4,
    settling_damping=1.0,
    check_below=inf,
    most_regularisation_divisor=1.0,
    proximal_weight=300.0,
)
PLAIN = replace(LINEAR, proximal_weight=3.0, restart_room=100.0)  # for linear rows that are no cuts
CURVED = Tuning(
    correctors=1,
    half_correctors=False,
    crossing_share=0.002,
    floor_share=0.1,
    settling_damping=100.0,
    check_below=1e-5,
    most_regularisation_divisor=1e3,
    proximal_weight=50.0,
)
