"""The choice of a program's linear algebra, and the symbolic work that outlives one solve."""

from copy import copy
from dataclasses import dataclass, field

import numpy as np

from cppa.program.program import Program
from cppa.solvers.newton.blocks.ordering import NodeOrder
from cppa.solvers.newton.form import SmoothForm
from cppa.solvers.newton.sparse import Pattern, SparseSystem
from cppa.solvers.newton.system import NewtonSystem

# Below this many nodes, a solve takes less time than loading the compiled code would.
COMPILED_FROM = 1000
# So many variables count as a node, since a thousand units may all stand at one.
VARIABLES_PER_NODE = 20
# The sparse path condenses every inequality, which takes a term for each pair of its entries.
DENSE_TERMS = 1e6


def is_large(program: Program) -> bool:
    """Say whether a program has nodes, and is large enough for the compiled path."""
    if program.nodes is None:
        return False
    lengths = np.diff(program.inequalities.matrix.indptr).astype(float)
    if lengths @ lengths > DENSE_TERMS:
        return True
    return max(len(program.nodes.keys), program.size / VARIABLES_PER_NODE) >= COMPILED_FROM


def runs_compiled(nodes: int) -> bool:
    """Say whether a program with so many nodes takes the compiled path, and if so load that."""
    if nodes < COMPILED_FROM:
        return False
    from cppa.solvers.newton.blocks.system import compile_kernels

    compile_kernels()
    return True


@dataclass
class SymbolicFactorisation:
    """The order of elimination and the factor's pattern. Hand the same one to related programs."""

    pattern: Pattern = field(default_factory=Pattern)  # for the sparse path
    order: NodeOrder = field(default_factory=NodeOrder)  # for the compiled path
    may_compile: bool = True
    _latest: NewtonSystem | None = None

    def holds(self, program: Program) -> bool:
        """Say whether the Newton system of this very program is at hand."""
        return self._latest is not None and self._latest.form.program is program

    def system(self, program: Program) -> NewtonSystem:
        """Return the Newton system of a program, on the faster path that suits it."""
        if self._latest is None or not self.holds(program):
            self._latest = None  # frees its memory before the next is made
            self._latest = self._make_system(SmoothForm(program))
        return self._latest

    def release(self) -> None:
        """Free the memory of the latest Newton system, and keep the symbolic work."""
        self._latest = None

    def fork(self) -> "SymbolicFactorisation":
        """Return one that shares this one's work, and leaves it alone if a program does not fit."""
        return SymbolicFactorisation(copy(self.pattern), copy(self.order), self.may_compile)

    def _make_system(self, form: SmoothForm) -> NewtonSystem:
        if self.may_compile and is_large(form.program):
            from cppa.solvers.newton.blocks.system import BlockSystem

            return BlockSystem(form, self.order)
        return SparseSystem(form, self.pattern)
