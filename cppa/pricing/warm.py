"""What one run hands to the next: the cut pool, the restart point and the loops' linearisation."""

import polars as pl

from cppa.case.tables import Case
from cppa.cuts.cutter import Cutter
from cppa.cuts.pool import check_pool, from_pool, to_pool
from cppa.cuts.reroute import reroute_cuts
from cppa.cuts.separation import seed
from cppa.cuts.stencil import stencil_cuts
from cppa.errors import InputError
from cppa.model.clearing import ClearingModel
from cppa.model.network.loop_law import Linearisation
from cppa.pricing import loops
from cppa.pricing.rounds import CommitmentResult, RoundLoop
from cppa.results.result import Result
from cppa.settings import Settings
from cppa.solvers.newton.interior import InteriorPoint
from cppa.solvers.solution import Restart

Tables = dict[str, pl.DataFrame]
WARM_TABLES = ("pool", "restart", "linearisation")
RESTART_SCHEMA = {"key": pl.UInt64, "value": pl.Float64}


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


def start(rounds: RoundLoop, tables: Tables) -> ClearingModel:
    """Set up the first round, from what there is of an earlier result's WARM_TABLES."""
    grid = rounds.grid
    if rounds.settings.loops and rounds.method == "rounds":
        stored = tables.get("linearisation")
        rounds.linearisation = (
            Linearisation.flat(grid) if stored is None else loops.from_table(grid, stored)
        )
    clearing = rounds.build(None)
    restart = rounds.solver.restart = _restart(tables.get("restart"))
    if isinstance(rounds.solver, Cutter) and "pool" in tables:
        # Seeded first: a cone with only the cuts of its move would no longer count as bare.
        cuts = seed(clearing, from_pool(clearing, tables["pool"]))
        rounds.solver.cuts = cuts + reroute_cuts(clearing, restart) if restart else cuts
    return clearing


def warm_tables(rounds: RoundLoop, stage: CommitmentResult, first: ClearingModel) -> Tables:
    """The tables that `start` reads. `first` is the clearing of the run's first round."""
    tables, cuts, restart = {}, rounds.solver.cuts, rounds.solver.restart
    point = rounds.linearisation or stage.cleared.clearing.linearisation
    if point and rounds.settings.loops:
        tables["linearisation"] = loops.to_table(rounds.grid, point)
    converged = stage.round.violation < 100 * rounds.settings.cuts.tolerance
    if cuts is not None and rounds.method == "newton":
        cuts = stencil_cuts(stage.cleared, cuts)
    elif cuts is not None and converged and len(rounds.history) > 1:
        cuts = stencil_cuts(stage.cleared, cuts)
        program = (rounds.build(None) if rounds.linearisation else first).program
        if rounds.solvers.restarts:
            restart = InteriorPoint(cuts.linearise(program), None, rounds.solvers.analysis).centre()
    if cuts is not None:
        tables["pool"] = to_pool(first, cuts)
    if restart and rounds.method:
        tables["restart"] = pl.DataFrame([restart.keys, restart.values], RESTART_SCHEMA)
    return tables


def _restart(table: pl.DataFrame | None) -> Restart | None:
    """A point that is missing or unusable only costs time."""
    if table is None or dict(table.schema) != RESTART_SCHEMA:
        return None
    table = table.drop_nulls().filter(pl.col("value").abs() < 1e15)
    return Restart(table["key"].to_numpy(), table["value"].to_numpy())
