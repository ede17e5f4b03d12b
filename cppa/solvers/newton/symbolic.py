"""The symbolic factorisation, which outlives one solve."""

from dataclasses import dataclass, field

from cppa.program.program import Program
from cppa.solvers.newton.blocks.ordering import NodeOrder
from cppa.solvers.newton.form import SmoothForm
from cppa.solvers.newton.sparse import Pattern, SparseSystem
from cppa.solvers.newton.system import NewtonSystem

# Below this many nodes, a solve takes less time than loading the compiled code would.
COMPILED_FROM = 1000


def runs_compiled(nodes: int) -> bool:
    """Whether a program with so many nodes takes the compiled path. If so, that is made ready."""
    if nodes < COMPILED_FROM:
        return False
    from cppa.solvers.newton.blocks.system import compile_kernels

    compile_kernels()
    return True


@dataclass
class SymbolicFactorisation:
    """The symbolic work that outlives one solve. Hand the same one to related programs."""

    pattern: Pattern = field(default_factory=Pattern)
    order: NodeOrder = field(default_factory=NodeOrder)
    may_compile: bool = True
    _latest: NewtonSystem | None = None

    def system(self, program: Program) -> NewtonSystem:
        """The system of a program, by the faster way that suits it."""
        if self._latest is None or self._latest.form.program is not program:
            self._latest = None  # frees its memory first
            self._latest = self._make(SmoothForm(program))
        return self._latest

    def fork(self) -> "SymbolicFactorisation":
        """One that starts from this, and leaves it as it is if a program does not fit."""
        return SymbolicFactorisation(self.pattern.fork(), self.order.fork(), self.may_compile)

    def _make(self, form: SmoothForm) -> NewtonSystem:
        nodes = form.program.nodes
        if nodes and self.may_compile and runs_compiled(len(nodes.keys)):
            from cppa.solvers.newton.blocks.system import BlockSystem

            if system := BlockSystem.of(form, self.order):
                return system
        return SparseSystem(form, self.pattern)
