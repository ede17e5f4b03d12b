"""The market: its participants, each kind of which has a file here.

A kind adds its variables and its costs in $/h to the Program, and says what it withdraws from
the buses. The market sums those withdrawals, and knows nothing of the network that serves them.
"""

from dataclasses import dataclass

import numpy as np

from cppa.model.grid import Grid
from cppa.model.market.links import add_links
from cppa.model.market.loads import add_loads
from cppa.model.market.offers import typical_price
from cppa.model.market.surplus import Surplus, add_surplus
from cppa.model.market.units import add_units, commitment_range
from cppa.program.affine import Affine
from cppa.program.arrays import Floats
from cppa.program.builder import Builder

__all__ = ["Market", "add_market", "commitment_range", "typical_price"]


@dataclass(frozen=True)
class Market:
    """The market's quantities in per unit, in the order of the Grid's elements."""

    commitment: Affine
    generator_p: Affine
    generator_q: Affine
    load_p: Affine
    load_q: Affine
    link_p: Affine  # taken at the from bus
    link_q_from: Affine
    link_q_to: Affine
    shed: Affine  # the multiple of each load's p and q that is shed, and is not in `load_p`
    surplus: Surplus
    withdrawal_p: Affine  # from each bus, by all participants together
    withdrawal_q: Affine


def add_market(builder: Builder, grid: Grid, reactive: bool, commitment: Floats | None) -> Market:
    """Add all participants. Commitments are integer variables, unless they are given."""
    units = add_units(builder, grid, reactive, commitment)
    loads = add_loads(builder, grid)
    links = add_links(builder, grid, reactive)
    surplus = add_surplus(builder, grid, units.commitment)
    withdrawals = [
        part for kind in (loads, units, links, surplus) for part in kind.withdrawals(grid)
    ]
    bus = np.concatenate([part.bus for part in withdrawals])
    return Market(
        commitment=units.commitment,
        generator_p=units.p,
        generator_q=units.q,
        load_p=loads.p,
        load_q=loads.q,
        link_p=links.p,
        link_q_from=links.q_from,
        link_q_to=links.q_to,
        shed=loads.shed,
        surplus=surplus,
        withdrawal_p=Affine.stack([part.p for part in withdrawals]).sum_into(bus, len(grid.buses)),
        withdrawal_q=Affine.stack([part.q for part in withdrawals]).sum_into(bus, len(grid.buses)),
    )
