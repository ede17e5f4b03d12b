"""The loop law under the method rounds: its linearisation moves until it stays still."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from cppa.errors import InputError
from cppa.market.component import Change
from cppa.market.grid import Grid
from cppa.market.keys import bus_in_period, element_keys, stored_ends
from cppa.market.solution import ClearingSolution
from cppa.networks.branch_flow import ac_network, per_impedance
from cppa.networks.loop_law import Linearisation
from cppa.program.arrays import Floats
from cppa.program.cones import tangent_points
from cppa.program.keys import find

# The law's error is a sum over all branches, and moves prices less than hidden losses do, so it
# may be this many times the tolerance.
LOOP_ALLOWANCE = 10.0

# A cone is slack if its fictitious losses are above this, in per unit, and its dual is below this
# share of what those losses are worth. The solver's own tolerance leaves less than either.
SLACK_LOSSES = 1e-5
SLACK_DUAL = 1e-4
# A slack cone's first penalty, as a share of what its losses are worth. Closing one cone often
# opens its neighbour, so it is also at least this share of the highest penalty so far.
FIRST_PENALTY = 0.1
SHARE_OF_HIGHEST = 0.3
GROWTH = 4.0  # of the penalty in each round that its cone stays slack
MARGIN = 1.5  # a closed cone keeps this many times the penalty that it needs, or it opens again
DECAY = 0.7  # a penalty falls to no less than this share in a round, or it would oscillate

STORED = ("c", "s", "a", "b", "penalty")
LEAST_STORED_PRODUCT = 0.01  # |c| + |s| is near 1, and the tangent at a tiny one has no meaning


@dataclass
class LoopLawSeparator:
    """The loop law as a `Separator`. Its rows are the law's tangents at `point`."""

    point: Linearisation

    def violation(self, cleared: ClearingSolution) -> float:
        """How far a solution is from an AC power flow, as a share of demand.

        That adds the flow which the tangents misroute, the fictitious losses on slack cones, and
        the penalties' pull towards the old point. The point moves to the solution at once, so that
        the next commitment and the next warm start also begin from there.
        """
        clearing = cleared.clearing
        grid = clearing.grid
        network = ac_network(clearing.network)
        x = cleared.solution.x
        assert network.angle is not None
        old = self.point

        product = network.product(x)
        angle = network.angle.at(x)
        across = angle[grid.branches.bus] - angle[grid.branches.to_bus]
        misrouted = np.abs(np.angle(product * np.exp(-1j * across))) * per_impedance(grid)
        current, excess = tangent_points(network.series(x))
        penalty, fictitious = _next_penalties(cleared, old.penalty, excess)
        pull = old.penalty / clearing.program.cost_scale * np.abs(current - old.current) ** 2

        self.point = Linearisation(product, current, penalty)
        error = (misrouted[grid.leads].sum() + fictitious + pull.sum()) / grid.demand
        return float(error) / LOOP_ALLOWANCE

    def add_rows(self, last_round: bool) -> Change:
        """The tangents at the new point replace the old ones."""
        return Change.REWRITTEN


def _next_penalties(
    cleared: ClearingSolution, penalties: Floats, excess: Floats
) -> tuple[Floats, float]:
    """Each branch's next penalty, and the fictitious losses on the cones that are slack now.

    A slack cone's penalty grows until it closes. A closed one's falls to a margin above what it
    needs, which is the penalty less the cone's dual, since any more would hold the flow back.
    """
    clearing = cleared.clearing
    grid = clearing.grid
    coned = clearing.network.branches_of["jabr"]
    impedance = np.abs(grid.impedance[coned])
    dual = cleared.solution.cone_duals[: len(coned), 3]
    old = penalties[coned]

    price = np.abs(cleared.prices("p"))[grid.branches.bus[coned]] * grid.base
    worth = impedance * np.maximum(price, clearing.program.cost_scale)  # of one unit of ℓ
    fictitious = impedance * -excess[coned]
    slack = (fictitious > SLACK_LOSSES) & (dual < SLACK_DUAL * worth)

    first = worth * max(FIRST_PENALTY, SHARE_OF_HIGHEST * np.max(old / worth, initial=0))
    if_slack = np.maximum(GROWTH * old, first)
    if_closed = np.maximum(MARGIN * (old - dual), DECAY * old)
    new = np.zeros(len(penalties))
    new[coned] = np.where(slack, if_slack, if_closed)
    return new, float(fictitious[slack].sum())


def to_table(grid: Grid, point: Linearisation) -> pl.DataFrame:
    """One row a branch: a and b in MW and MVAr, the penalty in $/h for each MVA²."""
    current = point.current * grid.base
    columns = (
        point.product.real,
        point.product.imag,
        current.real,
        current.imag,
        point.penalty / grid.base**2,
    )
    names = stored_ends(grid.branches.select("from_bus", "to_bus", "circuit"))
    return names.with_columns(**dict(zip(STORED, columns, strict=True)))


def from_table(grid: Grid, table: pl.DataFrame) -> Linearisation:
    """The stored point for branches that it names and that run the same way; else no flow."""
    if {"from_bus", "to_bus", "circuit", *STORED} - set(table.columns):
        raise InputError("the earlier result's linearisation.parquet is damaged: it lacks columns")
    table = table.drop_nulls().filter(
        pl.all_horizontal(pl.col(STORED).is_finite()),
        pl.col("c").abs() + pl.col("s").abs() > LEAST_STORED_PRODUCT,
    )
    known, rows = find(grid.branches.keys, element_keys(table))
    same_way = (
        bus_in_period(grid.branches["from_bus"], grid.branches.period)[known]
        == table["from_bus"].to_numpy()[rows]
    )
    branches = np.flatnonzero(known)[same_way]
    c, s, a, b, penalty = (table[name].to_numpy()[rows[same_way]] for name in STORED)
    point = Linearisation.flat(grid)
    point.product[branches] = c + 1j * s
    point.current[branches] = (a + 1j * b) / grid.base
    point.penalty[branches] = np.maximum(penalty, 0) * grid.base**2
    return point
