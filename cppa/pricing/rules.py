"""From a model and a rule to one checked solution."""

from cppa.model.clearing import ClearingModel
from cppa.pricing.commitment import commit
from cppa.pricing.rounds import CommitmentResult, InfeasibleClearing, RoundLoop
from cppa.solvers.chain import SolverChain, Unsolved


def clear(rounds: RoundLoop, first: ClearingModel) -> CommitmentResult:
    """Clear the market, starting from `first`, or raise Refuted or Unsolved."""
    try:
        return _apply_rule(rounds, first)
    except (InfeasibleClearing, Unsolved):
        if not rounds.linearisation:
            raise
    # The loop rows of a round are an approximation, so its failure proves nothing. The Newton
    # method solves the problem that the rounds were approaching, or lets the relaxation refute it.
    failed = rounds.solvers
    rounds.solvers = SolverChain("auto", failed.threads, fallbacks=failed.fallbacks + 1)
    rounds.linearisation = None
    rounds.use("newton")
    return _apply_rule(rounds, rounds.build(None))


def _apply_rule(rounds: RoundLoop, first: ClearingModel) -> CommitmentResult:
    relaxed = rounds.clear(None, first)
    return commit(rounds, relaxed) if rounds.settings.rule == "ip" else relaxed
