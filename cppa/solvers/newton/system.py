"""The linear algebra of an interior-point step, behind one interface.

With J the Jacobian of the rows f, a step solves

    [ diag(d) + Σ cᵢ·∇²fᵢ      Jᵀ        ] [ dx ]   [ top    ]
    [ J                      −diag(δ)    ] [ dλ ] = [ bottom ]

Every δ is positive, so a row can be folded into the first block as ∇f·∇fᵀ/δ, and the factor does
not grow with the number of cuts. Where the first block is positive definite the matrix is
quasi-definite: any ordering factorises it without pivoting (Vanderbei, 1995), and one analysis
serves every step.

`solvers/sparse.py` does this for any program, and `solvers/blocks` does it several times faster,
in compiled code, for a program that has nodes.
"""

from typing import Protocol

from cppa.program.arrays import Floats
from cppa.solvers.newton.form import SmoothForm


class NewtonSystem(Protocol):
    """The rows of one program, and the Newton system at the point where they were evaluated."""

    form: SmoothForm

    def evaluate(self, x: Floats) -> Floats:
        """The value of each row. The form's Jacobian and bends move to x."""

    def factorise(self, diagonal: Floats, softness: Floats, curvature: Floats) -> int | None:
        """Factorise for d, δ and the curved rows' c.

        Gives the number of directions of negative curvature that the rows leave open, which is
        zero at a minimum, or None if the factorisation breaks down.
        """

    def solve(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        """dx and dλ, with the latest factor."""
