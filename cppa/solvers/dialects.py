"""What each outside solver calls the options that cppa sets through Pyomo."""

from dataclasses import dataclass, field
from typing import Any

from cppa.solvers.highs import QP_OPTIONS
from cppa.solvers.ipopt import QUIET


@dataclass(frozen=True)
class Dialect:
    """A solver's name in Pyomo, and its names for four options. One with no name is not set."""

    interface: str
    threads: str = ""
    seconds: str = ""
    absolute_gap: str = ""
    relative_gap: str = ""
    always: dict[str, Any] = field(default_factory=dict)  # tolerances that let the check pass
    takes_a_start: bool = False  # whether its interface knows the argument `warmstart`


DIALECTS = {
    "gurobi": Dialect(
        interface="gurobi_direct",
        threads="Threads",
        seconds="TimeLimit",
        absolute_gap="MIPGapAbs",
        relative_gap="MIPGap",
        always={"BarQCPConvTol": 1e-10, "Method": 1},
        takes_a_start=True,
    ),
    "cplex": Dialect(
        interface="cplex_direct",
        threads="threads",
        seconds="timelimit",
        absolute_gap="mip_tolerances_absmipgap",
        relative_gap="mip_tolerances_mipgap",
        always={"barrier_qcpconvergetol": 1e-10},
        takes_a_start=True,
    ),
    "mosek": Dialect(
        interface="mosek_persistent",
        threads="iparam.num_threads",
        seconds="dparam.optimizer_max_time",
        absolute_gap="dparam.mio_tol_abs_gap",
        relative_gap="dparam.mio_tol_rel_gap",
    ),
    "knitro": Dialect(
        interface="knitroampl",
        threads="numthreads",
        seconds="maxtime",
        absolute_gap="mip_opt_gap_abs",
        relative_gap="mip_opt_gap_rel",
        always={"feastol": 1e-9, "opttol": 1e-9},
    ),
    "highs": Dialect(
        interface="highs",
        threads="threads",
        seconds="time_limit",
        absolute_gap="mip_abs_gap",
        relative_gap="mip_rel_gap",
        always=QP_OPTIONS,
    ),
    "ipopt": Dialect(interface="ipopt", always={**QUIET, "tol": 1e-9}),
}


def dialect_of(name: str) -> Dialect:
    """Return a solver's dialect. One that is not listed runs with its default options."""
    return DIALECTS.get(name, Dialect(interface=name))
