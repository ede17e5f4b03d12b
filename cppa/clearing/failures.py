"""The ways in which a clearing model can turn out to have no prices, with what explains them."""

from dataclasses import replace

from cppa.market.clearing import ClearingModel
from cppa.market.network_model import NetworkModel
from cppa.market.solution import ClearingSolution
from cppa.networks.cp import CuttingPlanes
from cppa.solvers.elastic import Elastic, make_elastic
from cppa.solvers.outcomes import Infeasible, LocallyInfeasible, Unsolved
from cppa.solvers.tangent import convexified


class InfeasibleClearing(Exception):
    """A clearing model is infeasible: `proof` is for it, with `cuts` in place of its cones."""

    def __init__(self, proof: Infeasible, clearing: ClearingModel, network: NetworkModel) -> None:
        super().__init__()
        self.proof = proof
        self.clearing = clearing
        cutter = network.cutter if isinstance(network, CuttingPlanes) else None
        self.cuts = cutter.cuts if cutter and not proof.elastic.program.cones else None

    def elastic_solution(self) -> ClearingSolution:
        """The proof, as a solution of the clearing model's elastic problem."""
        solved = self.proof.solved
        elastic = self.proof.elastic
        solution = solved.solution
        if self.cuts is not None:
            elastic = make_elastic(self.clearing.program, elastic.weights)
            solution = self.cuts.lift(elastic.program, solution)
        clearing = replace(self.clearing, program=elastic.program)
        return ClearingSolution(clearing, solution, solved.residuals, solved.solver)

    @property
    def elastic(self) -> Elastic:
        """Which says by how much a point misses each equality."""
        return self.proof.elastic


class NoAcPoint(Unsolved):
    """No point of an AC clearing model was found. `nearest` has the least shortfall that was."""

    def __init__(self, nearest: LocallyInfeasible, clearing: ClearingModel) -> None:
        super().__init__(*nearest.args)
        self.nearest = nearest
        self.clearing = clearing

    def elastic_solution(self) -> ClearingSolution:
        """The nearest point, as a solution of the convex problem that agrees there."""
        solved = self.nearest.solved
        program, solution = convexified(self.elastic.program, solved.solution)
        clearing = replace(self.clearing, program=program)
        return ClearingSolution(clearing, solution, solved.residuals, solved.solver)

    @property
    def elastic(self) -> Elastic:
        """Which says by how much a point misses each equality."""
        return self.nearest.elastic
