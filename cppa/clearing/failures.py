"""The ways in which a clearing model can turn out to have no prices, with what explains them."""

from cppa.market.clearing import ClearingModel
from cppa.market.network_model import NetworkModel
from cppa.networks.cp import CuttingPlanes
from cppa.solvers.outcomes import Infeasible, LocallyInfeasible, Unsolved


class InfeasibleClearing(Exception):
    """A clearing model is infeasible: `proof` is for it, with `cuts` in place of its cones."""

    def __init__(self, proof: Infeasible, clearing: ClearingModel, network: NetworkModel) -> None:
        super().__init__()
        self.proof = proof
        self.clearing = clearing
        cutter = network.cutter if isinstance(network, CuttingPlanes) else None
        self.cuts = cutter.cuts if cutter and not proof.elastic.program.cones else None


class NoAcPoint(Unsolved):
    """No point of an AC clearing model was found. `nearest` has the least shortfall that was."""

    def __init__(self, nearest: LocallyInfeasible, clearing: ClearingModel) -> None:
        super().__init__(*nearest.args)
        self.nearest = nearest
        self.clearing = clearing
