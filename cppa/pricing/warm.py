"""What one run hands to the next: the cut pool, the restart point and the loops' linearisation."""

import numpy as np
import polars as pl

from cppa.case.tables import Case
from cppa.cuts.pool import check_pool, from_pool, to_pool
from cppa.cuts.reroute import reroute_cuts
from cppa.cuts.separation import seed
from cppa.cuts.stencil import stencil_cuts
from cppa.errors import InputError
from cppa.model.clearing import ClearingModel
from cppa.model.grid import Grid
from cppa.model.keys import participant_keys
from cppa.model.market.commitment import commitment_range
from cppa.model.periods import PERIOD_STRIDE
from cppa.pricing import loops
from cppa.pricing.rounds import CommitmentResult, RoundLoop
from cppa.program.arrays import Floats
from cppa.program.keys import find
from cppa.results.result import Result
from cppa.settings import Settings
from cppa.solvers.newton.interior import InteriorPoint
from cppa.solvers.solution import Restart

Tables = dict[str, pl.DataFrame]
WARM_TABLES = ("pool", "restart", "linearisation", "security", "dispatch")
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


def start(loop: RoundLoop, tables: Tables) -> ClearingModel:
    """Set up the first round, from what there is of an earlier result's WARM_TABLES."""
    if loop.loop_law and "linearisation" in tables:
        loop.loop_law.point = loops.from_table(loop.grid, tables["linearisation"])
    if loop.security:
        loop.security.warm(tables)
    if "dispatch" in tables and loop.settings.rule == "ip":
        loop.earlier_commitment = _read_commitment(loop.grid, tables["dispatch"])
    clearing = loop.build(None)
    restart = _read_restart(tables.get("restart"))
    loop.solver.restart = restart
    if loop.cutter and "pool" in tables:
        # Seeds come first, since a cone that has the cuts of an outage's move would get none.
        cuts = seed(clearing, from_pool(clearing, tables["pool"]))
        loop.cutter.cuts = cuts + reroute_cuts(clearing, restart) if restart else cuts
    return clearing


def warm_tables(loop: RoundLoop, result: CommitmentResult, first: ClearingModel) -> Tables:
    """The tables that `start` reads. `first` is the model of the run's first round."""
    tables = {}
    point = loop.loop_law.point if loop.loop_law else result.cleared.clearing.linearisation
    if point and loop.settings.loops:
        tables["linearisation"] = loops.to_table(loop.grid, point)

    cuts = loop.solver.cuts
    restart = loop.solver.restart
    converged = result.round.violation < NEARLY_CONVERGED * loop.settings.cuts.tolerance
    if cuts is not None and loop.method == "newton":
        cuts = stencil_cuts(result.cleared, cuts)
    elif cuts is not None and converged and len(loop.history) > 1:
        cuts = stencil_cuts(result.cleared, cuts)
        if loop.solvers.can_restart:  # the old point belongs to the cuts that were replaced
            program = (loop.build(None) if loop.loop_law else first).program
            restart = InteriorPoint(cuts.linearise(program), None, loop.solvers.symbolic).centre()
    if cuts is not None:
        tables["pool"] = to_pool(first, cuts)
    if restart and (loop.method or loop.solvers.linked):
        tables["restart"] = pl.DataFrame([restart.keys, restart.values], RESTART_SCHEMA)
    return tables


def _read_commitment(grid: Grid, dispatch: pl.DataFrame) -> Floats | None:
    """The earlier commitments, rounded and held to what each unit may do now."""
    if not {"kind", "bus", "id", "commitment"} <= set(dispatch.columns):
        return None
    earlier = dispatch.filter(kind="generator")
    if "period" in earlier.columns:
        earlier = earlier.with_columns(pl.col("bus") + (pl.col("period") - 1) * PERIOD_STRIDE)
    known, rows = find(grid.generators.keys, participant_keys(earlier))
    commitment = np.zeros(len(grid.generators))
    commitment[known] = np.round(earlier["commitment"].fill_null(0).to_numpy()[rows])
    return np.clip(commitment, *commitment_range(grid))


def _read_restart(table: pl.DataFrame | None) -> Restart | None:
    """The stored point. One that is missing or unusable is no error, as it only costs time."""
    if table is None or dict(table.schema) != RESTART_SCHEMA:
        return None
    table = table.drop_nulls().filter(pl.col("value").abs() < LARGEST_RESTART_VALUE)
    return Restart(table["key"].to_numpy(), table["value"].to_numpy())
