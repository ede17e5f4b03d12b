"""What every kind of participant tells the market."""

from typing import NamedTuple

from cppa.program.affine import Affine
from cppa.program.arrays import Ints


class Withdrawal(NamedTuple):
    """Power in per unit that is taken from buses. What is injected counts as negative."""

    bus: Ints  # for each entry, a position among the Grid's buses
    p: Affine
    q: Affine
