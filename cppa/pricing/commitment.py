"""The mixed-integer problem of the ip rule, by outer approximation."""

from dataclasses import replace

import numpy as np

from cppa.cuts.tangents import Cuts, touching
from cppa.pricing.rounds import Rounds, Stage


def commit(rounds: Rounds, relaxed: Stage) -> Stage:
    """The best commitment's stage, and its relative gap."""
    clearing = relaxed.cleared.clearing
    program, bound = clearing.program, relaxed.cleared.cost
    if not program.integer.any():
        return replace(relaxed, mip_gap=0.0)

    def tangents(stage: Stage) -> Cuts:
        point = touching(stage.cleared.clearing.program.cone_values(stage.cleared.solution.x))[0]
        duals = stage.cleared.solution.cone_duals
        used = np.flatnonzero(duals[:, 3] > 1e-8 * program.cost_scale)
        return Cuts.at(used, point[used, None] * np.array([1, 0.8, 1.2]))

    cuts = tangents(relaxed)
    proposal, best, seen = relaxed.cleared.commitment, None, set()
    if np.abs(proposal - proposal.round()).max() > 1e-4:
        proposal = None
    gap = rounds.settings.mip_gap * abs(bound)
    while True:
        if proposal is None:
            found = rounds.portfolio.solve_integer(cuts.linearise(program), gap / 2, 100.0)
            bound, proposal = max(bound, found.bound), clearing.market.commitment.at(found.x)
        proposal = np.abs(proposal.round())
        if proposal.tobytes() not in seen:
            stage = rounds.clear(proposal)
            cuts += tangents(stage)
            best = stage if best is None or stage.cleared.cost < best.cleared.cost else best
        if best.cleared.cost - bound <= gap or proposal.tobytes() in seen:
            return replace(best, mip_gap=max(best.cleared.cost - bound, 0) / abs(bound))
        seen.add(proposal.tobytes())
        proposal = None
