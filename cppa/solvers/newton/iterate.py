"""A point of the interior-point method."""

from dataclasses import dataclass
from functools import cached_property

from cppa.program.arrays import Floats


@dataclass(frozen=True)
class Iterate:
    """Variables, duals and slacks, in the order of the smooth form's rows: equations come first."""

    x: Floats
    duals: Floats  # λ, for every row
    s: Floats  # the slacks, for the inequalities alone
    values: Floats  # f(x), for every row

    @property
    def equation_count(self) -> int:
        """The number of rows without a slack."""
        return len(self.duals) - len(self.s)

    @property
    def y(self) -> Floats:
        """The duals of the equations."""
        return self.duals[: self.equation_count]

    @property
    def z(self) -> Floats:
        """The duals of the inequalities."""
        return self.duals[self.equation_count :]

    @cached_property
    def products(self) -> Floats:
        """The complementarity products s·z, which are all equal on the central path."""
        return self.s * self.z

    @cached_property
    def mu(self) -> float:
        """The barrier μ, which is the mean of the products."""
        return float(self.s @ self.z) / max(len(self.s), 1)

    @cached_property
    def residuals(self) -> Floats:
        """The primal residuals: f(x) for an equation, and f(x) + s for an inequality."""
        residuals = self.values.copy()
        residuals[self.equation_count :] += self.s
        return residuals
