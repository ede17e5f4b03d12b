"""From a model and a rule to one checked solution."""

from dataclasses import replace

from cppa.model.clearing import Clearing
from cppa.model.network import AcNetwork
from cppa.pricing.commitment import commit
from cppa.pricing.rounds import Refuted, Rounds, Stage
from cppa.solvers.portfolio import Unsolved
from cppa.solvers.solution import Failure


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
    """Ipopt's local optimum, at cp's commitments under ip. Only cp can prove infeasibility."""
    from cppa.ac import solve_ac

    settings, commitment, relaxation = rounds.settings, None, None
    rounds.settings = settings.model_copy(update={"model": "cp", "solver": "auto"})
    if settings.rule == "ip" and first.program.integer.any():
        relaxation = _apply_rule(rounds, first)
        commitment = relaxation.cleared.commitment
    answer = solve_ac(rounds.grid, settings, commitment, relaxation.cleared if relaxation else None)
    if isinstance(answer, Failure) and not relaxation:
        relaxation = rounds.clear(None, first)
        answer = solve_ac(rounds.grid, settings, None, relaxation.cleared)
    if isinstance(answer, Failure):
        raise Unsolved(
            f"the relaxation is feasible, but no AC solution was found ({answer.detail})"
        )
    rounds.cutter.cuts = None
    line = rounds.record(answer, 0.0)
    return (
        replace(relaxation, cleared=answer, round=line)
        if relaxation and commitment is not None
        else Stage(answer, line)
    )
