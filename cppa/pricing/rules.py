"""From a model and a rule to one checked solution."""

from dataclasses import replace

from cppa.model.clearing import Clearing
from cppa.model.network import AcNetwork
from cppa.pricing.commitment import commit
from cppa.pricing.rounds import Refuted, Rounds, Stage
from cppa.solvers.portfolio import Portfolio, Unsolved


def clear(rounds: Rounds, first: Clearing) -> Stage:
    """Clear the market, starting from `first`, or raise Refuted or Unsolved."""
    if rounds.settings.model == "ac":
        return _clear_ac(rounds, first)
    try:
        return _apply_rule(rounds, first)
    except Refuted:
        if not rounds.linearisation:
            raise
    # The loop rows are an approximation, so their infeasibility proves nothing. The relaxation
    # decides, and if it is feasible its solution is a better point to linearise about.
    point, rounds.linearisation = rounds.linearisation, None
    relaxed = _apply_rule(rounds, rounds.build(None)).cleared
    assert isinstance(relaxed.clearing.network, AcNetwork)
    rounds.linearisation = replace(
        point, product=relaxed.clearing.network.product(relaxed.solution.x)
    )
    try:
        return _apply_rule(rounds, rounds.build(None))
    except Refuted:
        raise Unsolved(
            "the loop rows leave no feasible point, but the relaxation has one, so the case may "
            "or may not be AC-feasible; price it without --loops, or with --model ac"
        ) from None


def _apply_rule(rounds: Rounds, first: Clearing) -> Stage:
    relaxed = rounds.clear(None, first)
    return commit(rounds, relaxed) if rounds.settings.rule == "ip" else relaxed


def _clear_ac(rounds: Rounds, first: Clearing) -> Stage:
    """A local optimum, under ip at the commitments that are best for the relaxation."""
    if rounds.settings.rule == "ch" or not first.program.integer.any():
        return rounds.clear(None, first)
    conic = rounds.settings.model_copy(update={"model": "soc", "solver": "auto"})
    relaxed = replace(rounds, settings=conic, portfolio=Portfolio(threads=conic.threads))
    relaxed.solver.restart = rounds.solver.restart
    committed = _apply_rule(relaxed, relaxed.build(None))
    rounds.portfolio.fallbacks += relaxed.portfolio.fallbacks
    exact = rounds.clear(committed.cleared.commitment)
    return replace(committed, cleared=exact.cleared, round=exact.round)
