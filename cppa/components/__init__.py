"""The kinds of participant and limit. Each owns its rows, tables, accounts and end state.

docs/background/architecture.md shows how to add one.
"""

from collections.abc import Sequence

from cppa.components.branch_limits import Branches
from cppa.components.constraints import Constraints
from cppa.components.emissions import Emissions
from cppa.components.generators import Generators
from cppa.components.links import Links
from cppa.components.loads import Loads
from cppa.components.outage_limits import OutageLimits
from cppa.components.reserves.requirements import Reserves
from cppa.components.storage import Storage
from cppa.market.component import Component
from cppa.market.grid import Grid
from cppa.settings import Settings

# In the order of their variables and of their rows in tables. Every run takes those that are here.
KINDS: list[type[Component]] = [
    *(Generators, Loads, Branches, Links, Storage),
    *(Reserves, Constraints, Emissions, OutageLimits),
]


def make_components(
    grid: Grid, settings: Settings, kinds: Sequence[type[Component]] = KINDS
) -> list[Component]:
    """One of each kind that the run has anything of."""
    components = (kind(grid, settings) for kind in kinds)
    return [component for component in components if component.is_present]
