"""What one run hands to the next: the cut pool, the restart point and the loops' linearisation."""

import polars as pl

from cppa.case.tables import Case
from cppa.clearing.rounds import CommitmentResult, RoundLoop
from cppa.errors import InputError
from cppa.market.component import Tables
from cppa.market.network_model import Run
from cppa.networks.cp.pool import check_pool
from cppa.results.result import Result
from cppa.settings import Settings
from cppa.solvers.solution import Restart

STORED_FOR_WARM_STARTS = ("linearisation", "pool", "restart")
WARM_TABLES = (*STORED_FOR_WARM_STARTS, "security", "dispatch")  # all that a warm start reads
RESTART_SCHEMA = {"key": pl.UInt64, "value": pl.Float64}
LARGEST_RESTART_VALUE = 1e15  # a stored value beyond it is damaged, and would overflow
# A run within this many times the tolerance is near enough for a stencil around its flows.
NEARLY_CONVERGED = 100


def check_warm(warm: Result, case: Case, settings: Settings) -> None:
    """Refuse an earlier result that has nothing for a cp run to start from."""
    if settings.model != "cp":
        return
    if "pool" in warm.tables:
        check_pool(warm.tables["pool"], case)
    elif "restart" not in warm.tables or settings.chosen_method() == "rounds":
        raise InputError(
            "warm: the earlier result has no cut pool; it is a {model} run that ended {status}, "
            "and only a priced cp run leaves one".format(**warm.summary)
        )


def start(loop: RoundLoop, tables: Tables) -> None:
    """Set up the first round, from what there is of an earlier result's WARM_TABLES."""
    loop.network.warm(tables)
    for component in loop.components:
        component.warm(tables)
    loop.network.restart = _read_restart(tables.get("restart"))
    loop.earlier = tables


def warm_tables(loop: RoundLoop, result: CommitmentResult) -> dict[str, pl.DataFrame]:
    """The tables that only `start` reads."""
    is_near = result.round.violation < NEARLY_CONVERGED * loop.settings.cuts.tolerance
    run = Run(loop.solvers, is_near and len(loop.history) > 1, loop.build)
    tables = loop.network.warm_tables(result.cleared, run)
    restart = loop.network.restart
    if restart and (loop.method or loop.solvers.linked):
        tables["restart"] = pl.DataFrame([restart.keys, restart.values], RESTART_SCHEMA)
    return tables


def _read_restart(table: pl.DataFrame | None) -> Restart | None:
    """The stored point. One that is missing or unusable is no error, as it only costs time."""
    if table is None or dict(table.schema) != RESTART_SCHEMA:
        return None
    table = table.drop_nulls().filter(pl.col("value").abs() < LARGEST_RESTART_VALUE)
    return Restart(table["key"].to_numpy(), table["value"].to_numpy())
