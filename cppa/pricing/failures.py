"""The ways in which a clearing model can turn out to have no prices, with what explains them."""

from cppa.cuts.tangents import Cuts
from cppa.model.clearing import ClearingModel
from cppa.solvers.outcomes import Infeasible, LocallyInfeasible, Unsolved


class InfeasibleClearing(Exception):
    """A clearing model is infeasible: `proof` is for it, with `cuts` in place of its cones."""

    def __init__(self, proof: Infeasible, clearing: ClearingModel, cuts: Cuts | None) -> None:
        super().__init__()
        self.proof = proof
        self.clearing = clearing
        self.cuts = cuts


class NoAcPoint(Unsolved):
    """No point of an AC clearing model was found. `nearest` has the least shortfall that was."""

    def __init__(self, nearest: LocallyInfeasible, clearing: ClearingModel) -> None:
        super().__init__(*nearest.args)
        self.nearest = nearest
        self.clearing = clearing
