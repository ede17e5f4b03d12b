"""The constants of the search for a schedule."""

from typing import Any

# Each try costs a solve of the whole day, and a gap that so many leave open closes slowly.
MOST_TRIES = 50
# With no more integers than this, branch and bound is as quick as the neighbourhoods.
FEW_INTEGERS = 200
# A day with more commitments to decide than this would take hours to reach the usual `mip_gap`.
# Unless a gap is given it gets LARGE_DAY_GAP, which is what day-ahead markets commonly accept.
LARGE_DAY = 500
LARGE_DAY_GAP = 1e-3
# HiGHS would search neighbourhoods of its own within ours, which takes three quarters of its time.
WITHOUT_NEIGHBOURHOODS: dict[str, Any] = {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")
}
NEIGHBOURHOOD_NODES = 200  # a good schedule comes early, and the rest of a tree only proves it
# As shares of the gap that is allowed. A repair is a small problem, and can be solved closely.
NEIGHBOURHOOD_GAP = 0.5
REPAIR_GAP = 0.1
# Of the gap that is allowed, the share that is worth another solve.
WORTHWHILE = 0.2
# The master problem is solved this much closer than `mip_gap`, to allow for the solvers' errors.
GAP_MARGIN = 5e-7
QUIET_SECONDS = 2.0  # between two lines of progress
