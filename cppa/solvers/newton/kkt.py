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

from dataclasses import dataclass, field
from typing import Protocol

from cppa.program.affine import Floats
from cppa.program.program import Program
from cppa.solvers.newton.blocks.ordering import NodeOrder
from cppa.solvers.newton.form import Form
from cppa.solvers.newton.sparse import Pattern, SparseSystem

# Below this many nodes, a solve takes less time than loading the compiled code would.
COMPILED_FROM = 1000


def runs_compiled(nodes: int) -> bool:
    """Whether a program with so many nodes takes the compiled path. If so, that is made ready."""
    if nodes < COMPILED_FROM:
        return False
    from cppa.solvers.newton.blocks.system import compile_kernels

    compile_kernels()
    return True


class KktSystem(Protocol):
    """The rows of one program, and the Newton system at the point where they were evaluated."""

    form: Form

    def evaluate(self, x: Floats) -> Floats:
        """The value of each row. The form's Jacobian and bends move to x."""

    def factorise(self, diagonal: Floats, softness: Floats, curvature: Floats) -> int | None:
        """Factorise for d, δ and the curved rows' c.

        Gives the number of directions of negative curvature that the rows leave open, which is
        zero at a minimum, or None if the factorisation breaks down.
        """

    def solve(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        """dx and dλ, with the latest factor."""


@dataclass
class SymbolicFactorisation:
    """The symbolic work that outlives one solve. Hand the same one to related programs."""

    pattern: Pattern = field(default_factory=Pattern)
    order: NodeOrder = field(default_factory=NodeOrder)
    may_compile: bool = True
    _latest: KktSystem | None = None

    def system(self, program: Program) -> KktSystem:
        """The system of a program, by the faster way that suits it."""
        if self._latest is None or self._latest.form.program is not program:
            self._latest = None  # frees its memory first
            self._latest = self._make(Form(program))
        return self._latest

    def fork(self) -> "SymbolicFactorisation":
        """One that starts from this, and leaves it as it is if a program does not fit."""
        return SymbolicFactorisation(self.pattern.fork(), self.order.fork(), self.may_compile)

    def _make(self, form: Form) -> KktSystem:
        nodes = form.program.nodes
        if nodes and self.may_compile and runs_compiled(len(nodes.keys)):
            from cppa.solvers.newton.blocks.system import BlockSystem

            if system := BlockSystem.of(form, self.order):
                return system
        return SparseSystem(form, self.pattern)
