"""The interior-point settings that differ between linear programs and those with curved rows."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class Tuning:
    """The other constants stand beside the code that uses them."""

    # How many of Gondzio's correctors a step may try, and whether half of one is tried too.
    # With curved rows, more than one whole corrector saves less than it costs.
    correctors: int
    half_correctors: bool

    # Among a hundred thousand rows, a handful nearly always block the step. This share of the rows
    # may cross the boundary and be put back. That saves a third of the steps on large grids, but
    # costs steps among a linear program's many nearly parallel cuts.
    crossing_share: float

    # No step aims below this share of the final μ. Curved rows need steps of their own to settle,
    # and a μ that ran ahead of them would leave those no room.
    floor_share: float

    # While they settle, the variables' regularisation is this many times as large. They would
    # otherwise drift on along directions that cost nothing, and keep bending the rows.
    settling: float

    # The largest residual at which the check is run. A curved row's residual is a true error, and
    # a linear row's often only one in its slack.
    worth_checking: float

    # A step leaves a row short by its regularisation times the change in its dual. So a row gets
    # less in proportion to its dual, by up to this factor, or the duals of a congested grid would
    # only creep. A linear program has no curvature to outweigh the rounding errors that this adds.
    stiffening: float

    # Recentring moves a slack by this many times the change in its dual, for a row of size one.
    # Too little would keep the duals of rows that no longer bind, and too much would keep slacks.
    slack_per_dual: float


LINEAR = Tuning(
    correctors=2,
    half_correctors=True,
    crossing_share=0.0,
    floor_share=1e-4,
    settling=1.0,
    worth_checking=inf,
    stiffening=1.0,
    slack_per_dual=300.0,
)
CURVED = Tuning(
    correctors=1,
    half_correctors=False,
    crossing_share=0.002,
    floor_share=0.1,
    settling=100.0,
    worth_checking=1e-5,
    stiffening=1e3,
    slack_per_dual=50.0,
)
