"""Schedules that have been tried on the network that was asked for, and what came of them."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from cppa.model.clearing import ClearingModel
from cppa.model.grid import Grid
from cppa.model.market import Market
from cppa.model.market.storage import has_two_directions
from cppa.model.solution import ClearingSolution
from cppa.pricing.failures import InfeasibleClearing, NoAcPoint
from cppa.pricing.rounds import CommitmentResult, RoundLoop
from cppa.pricing.schedule.cuts import shortfall_cuts
from cppa.pricing.schedule.master import Master
from cppa.program.arrays import Floats, Ints, Mask
from cppa.solvers.outcomes import Infeasible, LocallyInfeasible, Unsolved

# Per unit. Storage that charges and discharges by less than this is within the solver's tolerance.
LEAST_BOTH_WAYS = 1e-5


@dataclass
class Trials:
    """The best schedule so far, and the failures. The master problem learns from each."""

    loop: RoundLoop
    master: Master
    market: Market  # whose variables a schedule is given in
    best: CommitmentResult | None = None
    best_point: Floats | None = None
    infeasible: list[InfeasibleClearing] = field(default_factory=list)
    without_ac_point: list[NoAcPoint] = field(default_factory=list)
    unsolved: list[Unsolved] = field(default_factory=list)
    tried: list[tuple[Ints, Floats]] = field(default_factory=list)  # integers, and their values
    # If the network refused the latest schedule: the duals of its elastic problem's balances.
    shortfall_duals: Floats | None = None

    @property
    def cost(self) -> float:
        """That of the best schedule, in the Program's units."""
        return self.best.cleared.cost if self.best else np.inf

    def attempt(self, x: Floats) -> float:
        """Solve at the commitments of a point of the master problem, and return the cost.

        It is infinite where there is no solution, and for a schedule that has been tried already,
        which the master problem may then not propose again.
        """
        self.shortfall_duals = None
        x = np.abs(np.round(x))
        for columns, values in self.tried:
            if np.array_equal(x[columns], values):
                self.master.excluded.append((columns, values))
                return np.inf
        columns = self.market.commitment.columns
        self.tried.append((columns, x[columns]))
        try:
            result = self._clear(x)
        except InfeasibleClearing as failure:
            self._learn_shortfall(failure.clearing, failure.proof)
            self.infeasible.append(failure)
        except NoAcPoint as failure:
            self._learn_shortfall(failure.clearing, failure.nearest)
            self.without_ac_point.append(failure)
        except Unsolved as failure:
            self.master.excluded.append(self.tried[-1])
            self.unsolved.append(failure)
        else:
            self.master.learn(result.cleared)
            if result.cleared.cost < self.cost:
                self.best = result
                self.best_point = x
            return result.cleared.cost
        return np.inf

    def _clear(self, x: Floats) -> CommitmentResult:
        """Leave storage free to choose its direction, except where it would use both.

        An idle unit that is held to one direction could not set the price in the other.
        """
        loop = self.loop
        grid = loop.grid
        commitment = self.market.commitment.at(x)
        charging = self.market.storage.charging
        held = np.zeros(len(grid.storage), bool)
        try:
            while True:
                result = loop.clear(commitment)
                both = uses_both_directions(result.cleared)
                if not both.any():
                    break
                held |= both
                loop.grid = _one_way(grid, held, charging.at(x) == 1)
                columns = np.append(self.market.commitment.columns, charging[held].columns)
                self.tried[-1] = (columns, x[columns])
            # A price values one more MW, so a unit that is held and idle must be free to give it.
            cleared = result.cleared
            charges = (
                cleared.clearing.market.storage.charge.at(cleared.solution.x) > LEAST_BOTH_WAYS
            )
            if (held & (charging.at(x) == 1) & ~charges).any():
                loop.grid = _one_way(grid, held, charges)
                with suppress(InfeasibleClearing, NoAcPoint, Unsolved):
                    turned = loop.clear(commitment)
                    if not uses_both_directions(turned.cleared).any():
                        return turned
            return result
        finally:
            loop.grid = grid

    def _learn_shortfall(
        self, clearing: ClearingModel, outcome: Infeasible | LocallyInfeasible
    ) -> None:
        solution = outcome.solved.solution
        unserved = outcome.elastic.violations(solution.x)
        self.master.cuts += shortfall_cuts(clearing, solution, unserved)
        balances = np.flatnonzero(clearing.program.equalities.named("balance"))
        self.shortfall_duals = solution.y[balances].reshape(-1, len(clearing.grid.buses))


def uses_both_directions(cleared: ClearingSolution) -> Mask:
    """Whether each storage unit charges and discharges at once, where that makes a difference."""
    storage = cleared.clearing.market.storage
    x = cleared.solution.x
    both = np.minimum(storage.charge.at(x), storage.discharge.at(x))
    return (both > LEAST_BOTH_WAYS) & has_two_directions(cleared.clearing.grid)


def _one_way(grid: Grid, held: Mask, charging: Mask) -> Grid:
    """The grid in which the storage that is `held` has only its one direction."""
    units = grid.storage
    table = units.table.with_columns(
        charge_max=pl.Series(np.where(held & ~charging, 0.0, units["charge_max"])),
        discharge_max=pl.Series(np.where(held & charging, 0.0, units["discharge_max"])),
    )
    return replace(grid, storage=replace(units, table=table))
