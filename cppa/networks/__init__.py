"""The models of the network, behind one interface.

dc, losses   the DC power flow, without and with marginal losses
soc          Jabr's cone relaxation, which may take the loop law in rounds
ac/          the AC power flow itself
cp/          the paper's cutting planes and their pool, in place of the cones of soc or ac
"""

from collections.abc import Sequence

from cppa.market.component import Participant
from cppa.market.grid import Grid
from cppa.market.network_model import NetworkModel
from cppa.networks.ac import Ac
from cppa.networks.cp import CuttingPlanes
from cppa.networks.dc import Dc
from cppa.networks.losses import DcWithLosses
from cppa.networks.soc import Soc, SocWithLoops
from cppa.settings import Method, Settings


def network_model(
    grid: Grid, settings: Settings, participants: Sequence[Participant], method: Method | None
) -> NetworkModel:
    """The model that the settings name, solved by this method.

    A loop law that is linearised afresh at every Newton step makes the AC problem itself.
    """
    kind: type[NetworkModel] = Soc
    if settings.model == "dc":
        kind = DcWithLosses if settings.losses else Dc
    elif settings.loops and method == "rounds":
        kind = SocWithLoops
    elif settings.loops or settings.model == "ac":
        kind = Ac
    model = kind(grid, settings, participants)
    return CuttingPlanes(model, in_rounds=method == "rounds") if settings.model == "cp" else model
