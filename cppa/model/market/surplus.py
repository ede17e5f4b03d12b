"""Surplus: power that must be produced, that nobody takes, and that is dumped at a price."""

from dataclasses import dataclass

import numpy as np

from cppa.model.grid import Grid
from cppa.model.market.rows import add_rows, add_when_on
from cppa.model.market.withdrawal import Withdrawal
from cppa.program.affine import Affine
from cppa.program.builder import Builder


@dataclass(frozen=True)
class Surplus:
    """What is dumped, in per unit, of each unit's output and of each negative load."""

    of_units: Affine
    of_loads: Affine

    def withdrawals(self, grid: Grid) -> list[Withdrawal]:
        """Dumping takes active power only."""
        return [
            Withdrawal(grid.generators.bus, self.of_units, 0.0 * self.of_units),
            Withdrawal(grid.loads.bus, self.of_loads, 0.0 * self.of_loads),
        ]


def add_surplus(builder: Builder, grid: Grid, on: Affine, p: Affine) -> Surplus:
    """Let a unit that is on dump its least output, and a negative load all that it must inject.

    Output above that could be turned down instead. Dumping it would only pay where an offer is
    below minus the surplus price, and would then be a sale to nobody.
    """
    units = grid.generators
    loads = grid.loads
    price = grid.penalties.surplus
    if price is None:
        return Surplus(Affine.of(np.zeros(len(units))), Affine.of(np.zeros(len(loads))))
    least = grid.of_units(grid.timeline.unit_rules.least_output)
    must_produce = np.where(units["p_min"] < 0, 0, least) / grid.base
    of_units = add_when_on(builder, "surplus", units.keys, on, np.zeros(len(units)), must_produce)
    # A unit that starts again is rid of the ramp that held it up, and can dump only what it makes.
    may_make_less = (least > units["p_min"]) & (units["p_min"] >= 0)
    add_rows(builder, "surplus_made", units.keys, of_units - p, may_make_less)
    most_taken = np.maximum(loads["t_min"] * loads["p"], loads["t_max"] * loads["p"])
    must_inject = np.maximum(-most_taken, 0) / grid.base
    of_loads = builder.variables("load_surplus", loads.keys, 0.0, must_inject)
    builder.minimise(of_units * (price * grid.base * grid.weight(units)))
    builder.minimise(of_loads * (price * grid.base * grid.weight(loads)))
    return Surplus(of_units, of_loads)
