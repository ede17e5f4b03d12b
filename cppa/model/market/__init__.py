"""The market: its participants, each kind of which has a file here.

A kind adds its variables and its costs in $/h to the Program, and says what it withdraws from
the buses. The market sums those withdrawals, and knows nothing of the network that serves them.
"""

from dataclasses import dataclass

import numpy as np

from cppa.model.grid import Grid
from cppa.model.market.links import add_links
from cppa.model.market.loads import add_loads
from cppa.model.market.reserves import Reserves
from cppa.model.market.storage import Storage, add_storage
from cppa.model.market.surplus import Surplus, add_surplus
from cppa.model.market.units import add_units
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints
from cppa.program.builder import Builder


@dataclass(frozen=True)
class Market:
    """The market's quantities in per unit, in the order of the Grid's elements."""

    commitment: Affine
    start: Affine
    stop: Affine
    generator_p: Affine
    generator_q: Affine
    load_p: Affine
    load_q: Affine
    link_p: Affine  # taken at the from bus
    link_q_from: Affine
    link_q_to: Affine
    shed: Affine  # the multiple of each load's p and q that is shed, and is not in `load_p`
    surplus: Surplus
    storage: Storage
    reserves: Reserves
    units_of: dict[str, Ints]  # for a block of rows on ramps or reserves, each row's generator
    withdrawal_p: Affine  # from each bus, by all participants together
    withdrawal_q: Affine


def add_market(builder: Builder, grid: Grid, reactive: bool, commitment: Floats | None) -> Market:
    """Add all participants. Commitments are integer variables, unless they are given."""
    units = add_units(builder, grid, reactive, commitment)
    loads = add_loads(builder, grid)
    links = add_links(builder, grid, reactive)
    surplus = add_surplus(builder, grid, units.commitment.on, units.p)
    storage = add_storage(builder, grid, reactive)
    withdrawals = [
        part for kind in (loads, units, links, surplus, storage) for part in kind.withdrawals(grid)
    ]
    bus = np.concatenate([part.bus for part in withdrawals])
    return Market(
        commitment=units.commitment.on,
        start=units.commitment.start,
        stop=units.commitment.stop,
        generator_p=units.p,
        generator_q=units.q,
        load_p=loads.p,
        load_q=loads.q,
        link_p=links.p,
        link_q_from=links.q_from,
        link_q_to=links.q_to,
        shed=loads.shed,
        surplus=surplus,
        storage=storage,
        reserves=units.reserves,
        units_of=units.units_of,
        withdrawal_p=Affine.stack([part.p for part in withdrawals]).sum_into(bus, len(grid.buses)),
        withdrawal_q=Affine.stack([part.q for part in withdrawals]).sum_into(bus, len(grid.buses)),
    )
