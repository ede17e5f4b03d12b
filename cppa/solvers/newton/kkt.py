"""Former names, until their users have moved."""

from cppa.solvers.newton.symbolic import SymbolicFactorisation, runs_compiled
from cppa.solvers.newton.system import NewtonSystem as KktSystem

__all__ = ["KktSystem", "SymbolicFactorisation", "runs_compiled"]
