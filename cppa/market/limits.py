"""The three forms in which a network model can hold its limits.

A model describes its limits in these terms, and `multipliers.py` gives their shadow prices.
`kind` is the name that the table `limits` gives, and `owner` says for each limit which of the
Grid's branches, buses or shunts it belongs to.
"""

from typing import NamedTuple

from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints

SIDES = {"min": -1.0, "max": 1.0}
# For each kind of limit: the table and the column that hold it, and its unit.
NETWORK_KINDS = {
    "rating": ("branches", "rating", "MVA"),
    "current": ("branches", "rating", "MVA"),
    "angle_min": ("branches", "angle_min", "degree"),
    "angle_max": ("branches", "angle_max", "degree"),
    "voltage_min": ("buses", "v_min", "p.u."),
    "voltage_max": ("buses", "v_max", "p.u."),
    "shunt_min": ("shunts", "b_min", "MVAr"),
    "shunt_max": ("shunts", "b_max", "MVAr"),
}


class BoundLimits(NamedTuple):
    """One side of the bounds of some variables, of which each owner has one."""

    kind: str
    variables: Affine
    side: str
    slope: Floats  # how far the bound moves for one MW or per unit on the limit


class RowLimits(NamedTuple):
    """A block of the Program's inequalities."""

    kind: str
    block: str
    owner: Ints
    slope: Floats  # how far the row moves for one MVA, MVAr or degree on the limit


class ConeLimits(NamedTuple):
    """A block of the Program's cones, each of which holds a flow within a circle."""

    kind: str
    block: str
    owner: Ints
    radius: Floats  # MVA


Limits = BoundLimits | RowLimits | ConeLimits
