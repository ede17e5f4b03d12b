"""What one run hands to the next: the cut pool, the restart point and the loops' linearisation."""

import polars as pl

from cppa.cuts.contingency import contingency_cuts
from cppa.cuts.pool import from_pool, to_pool
from cppa.cuts.reroute import reroute_cuts
from cppa.cuts.separation import seed
from cppa.errors import InputError
from cppa.model.clearing import Clearing
from cppa.model.strengthening import Linearisation
from cppa.pricing import loops
from cppa.pricing.rounds import Rounds, Stage
from cppa.result import Result
from cppa.settings import Settings
from cppa.solvers.interior import InteriorPoint
from cppa.solvers.solution import Restart

RESTART_SCHEMA = {"key": pl.UInt64, "value": pl.Float64}


def check_warm(warm: Result, settings: Settings) -> None:
    """Refuse an earlier result that has nothing for this run to start from."""
    if settings.model == "cp" and "pool" not in warm.tables:
        raise InputError(
            "warm: the earlier result has no cut pool; it is a {model} run that ended {status}, "
            "and only a priced cp run leaves one".format(**warm.summary)
        )


def start(rounds: Rounds, warm: Result | None) -> Clearing:
    """Set up the first round, from `warm` if there is one."""
    tables, grid = warm.tables if warm else {}, rounds.grid
    if rounds.settings.loops:
        stored = tables.get("linearisation")
        rounds.linearisation = (
            Linearisation.flat(grid) if stored is None else loops.from_table(grid, stored)
        )
    clearing = rounds.build(None)
    if rounds.settings.model == "cp" and "pool" in tables:
        # Seeded first: a cone with only the cuts of its move would no longer count as bare.
        cuts = seed(clearing, from_pool(clearing, tables["pool"]))
        restart = _restart(tables.get("restart"))
        rounds.cutter.cuts = cuts + reroute_cuts(clearing, restart) if restart else cuts
        rounds.cutter.restart = restart
    return clearing


def warm_tables(rounds: Rounds, stage: Stage, first: Clearing) -> dict[str, pl.DataFrame]:
    """The tables that `start` reads. `first` is the clearing of the run's first round."""
    tables, cuts, restart = {}, rounds.cutter.cuts, rounds.cutter.restart
    if rounds.linearisation:
        tables["linearisation"] = loops.to_table(rounds.grid, rounds.linearisation)
    if cuts is None:
        return tables
    if stage.round.violation < 100 * rounds.settings.cuts.tolerance and len(rounds.history) > 1:
        cuts = contingency_cuts(stage.cleared, cuts)
        program = (rounds.build(None) if rounds.linearisation else first).program
        if rounds.portfolio.restarts:
            restart = InteriorPoint(
                cuts.linearise(program), None, rounds.portfolio.analysis
            ).centre()
    tables["pool"] = to_pool(first, cuts)
    if restart:
        tables["restart"] = pl.DataFrame([restart.keys, restart.values], RESTART_SCHEMA)
    return tables


def _restart(table: pl.DataFrame | None) -> Restart | None:
    """A point that is missing or unusable only costs time."""
    if table is None or dict(table.schema) != RESTART_SCHEMA:
        return None
    table = table.drop_nulls().filter(pl.col("value").abs() < 1e15)
    return Restart(table["key"].to_numpy(), table["value"].to_numpy())
