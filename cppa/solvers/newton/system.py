"""The linear algebra of an interior-point step, behind one interface.

With J the Jacobian of the rows f, and λᵢ the multipliers of the curved ones, a step solves the
Newton system

    [ diag(d) + Σ λᵢ·∇²fᵢ      Jᵀ        ] [ Δx ]   [ top    ]
    [ J                      −diag(δ)    ] [ Δλ ] = [ bottom ]

for a primal diagonal d and a dual diagonal δ. Every δ is positive, so any row can be condensed: its
Δλ = (∇f·Δx − bottom)/δ is substituted, which adds ∇f·∇fᵀ/δ to the first block. The factor then does
not grow with the number of cuts.

Where the first block is positive definite, the matrix is quasi-definite, and any ordering
factorises it without pivoting (Vanderbei, "Symmetric quasidefinite matrices", 1995). So one
symbolic factorisation serves every step.

`sparse.py` implements this for any program. `blocks/` does it several times faster, in compiled
code, for a program that has nodes.
"""

from typing import Protocol

from cppa.program.arrays import Floats
from cppa.solvers.newton.form import SmoothForm


class NewtonSystem(Protocol):
    """The rows of one program, and the Newton system at the point where they were evaluated."""

    form: SmoothForm

    def evaluate(self, x: Floats) -> Floats:
        """Return the value of each row, and move the form's Jacobian and Hessian factors to x."""

    def factorise(
        self, primal_diagonal: Floats, dual_diagonal: Floats, multipliers: Floats
    ) -> int | None:
        """Factorise for d, δ and the curved rows' λ.

        Returns the number of directions of negative curvature that the rows leave open, which is
        zero at a minimum, or None if a pivot is zero or not finite.
        """

    def solve(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        """Return Δx and Δλ, by the latest factor."""
