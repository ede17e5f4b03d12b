"""Constraints that are left out of a model at first, and added as rows where they are violated.

The round loop knows such a constraint only as a `Separator`. The cones are one, and the loop law
in `loops.py` is another.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

from cppa.cuts.cutter import Cutter
from cppa.cuts.separation import Violation
from cppa.model.solution import ClearingSolution


class Change(Enum):
    """What a separator has done to the model between two rounds."""

    ADDED = auto()  # it only added rows, so the next solution is no further outside them
    DROPPED = auto()  # it also dropped rows, so the next solution may be worse
    REWRITTEN = auto()  # the same may happen, and the clearing model must be built again


class Separator(Protocol):
    """One family of constraints that a solution may violate."""

    def violation(self, cleared: ClearingSolution) -> float:
        """How far a solution is outside the constraints, on the scale of `cuts.tolerance`."""

    def add_rows(self, last_round: bool) -> Change:
        """Cut off the solution that was measured last. `last_round` if only one more follows."""


@dataclass(frozen=True)
class ConeSeparator:
    """The Jabr and rating cones under cp.

    Without a `cutter` the solver moves the cuts itself, and all that is left is to measure.
    """

    cutter: Cutter | None

    def violation(self, cleared: ClearingSolution) -> float:
        """The losses that the violated cones hide, as a share of demand, or the worst overload."""
        return Violation.of(cleared.clearing, cleared.solution).size

    def add_rows(self, last_round: bool) -> Change:
        """Add tangents, and drop old ones unless no round would be left to make up for that."""
        dropped = self.cutter is not None and self.cutter.renew(drop=not last_round)
        return Change.DROPPED if dropped else Change.ADDED
