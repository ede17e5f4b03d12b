"""From a failed clearing to the solution of its elastic problem, which explains the failure."""

from contextlib import suppress

from cppa.clearing.failures import InfeasibleClearing, NoAcPoint
from cppa.clearing.rounds import RoundLoop
from cppa.explain.infeasibility import Diagnosis, explain_shortfall
from cppa.networks.cp import CuttingPlanes
from cppa.solvers.chain import SolverChain
from cppa.solvers.outcomes import Unsolved

ELASTIC_ROUNDS = 6  # enough for the few digits that a message gives
COLLAPSED = (
    "nothing is left to cover losses, active or reactive, so some branches can carry no current. "
    "A little more supply may be enough. With those branches idle: "
)


def diagnose(failure: InfeasibleClearing, loop: RoundLoop, refine: bool) -> Diagnosis:
    """Explain a proof of infeasibility.

    Loose cuts prove infeasibility but understate it, so `refine` runs more rounds on the
    elastic problem.
    """
    cleared = failure.elastic_solution()
    clearing = cleared.clearing
    if refine and failure.cuts is not None:
        solvers = SolverChain(threads=loop.settings.threads)
        # New security rows would have the model built again, and not as an elastic one.
        settings = loop.settings.model_copy(update={"secure": False})
        rounds = RoundLoop(clearing.grid, settings, solvers, ELASTIC_ROUNDS)
        assert isinstance(rounds.network, CuttingPlanes) and rounds.network.cutter
        rounds.network.cutter.cuts = failure.cuts
        with suppress(InfeasibleClearing, Unsolved):
            cleared = rounds.clear(None, clearing).cleared
    message, tables = explain_shortfall(cleared, failure.elastic, loop.components)
    return Diagnosis(COLLAPSED + message if failure.clearing.program.collapsed else message, tables)


def diagnose_ac(failure: NoAcPoint, loop: RoundLoop) -> Diagnosis:
    """Explain the least shortfall at which an AC point was found."""
    cleared = failure.elastic_solution()
    found = explain_shortfall(cleared, failure.elastic, loop.components)
    sought = "AC solution" if loop.network.reactive else "solution with true losses"
    message = (
        f"no {sought} was found. The least shortfall found is {found.message}. "
        "This is no proof that there is none: the relaxation has one, and the search is local"
    )
    return Diagnosis(message, found.tables)
