"""The cuts that a warm start lays where an outage will send the power."""

import polars as pl
import pytest

import cppa
from cppa.case.outages import apply_outages
from cppa.clearing.rounds import RoundLoop
from cppa.market.grid import make_grid
from cppa.networks.cp.reroute import reroute_cuts
from cppa.settings import Settings
from cppa.solvers.solution import Restart

NAME = ["from_bus", "to_bus", "circuit"]


def laid(case, base, outages):
    """The lowest and highest MW at which each branch gets a cut."""
    clearing = RoundLoop(make_grid(apply_outages(case, outages)), Settings()).build()
    stored = base.tables["restart"]
    cuts = reroute_cuts(clearing, Restart(stored["key"].to_numpy(), stored["value"].to_numpy()))
    branches = clearing.grid.branches.select(
        *NAME, chosen=clearing.network.branches_of["jabr"][cuts.cone]
    )
    return (
        branches.with_columns(at=cuts.point.real * clearing.grid.base)
        .group_by(NAME)
        .agg(low=pl.col("at").min(), high=pl.col("at").max())
    )


def test_an_intact_grid_gets_none(case, base):
    assert laid(case, base, []).is_empty()


@pytest.mark.parametrize("outage", ["8-30-1", "26-30-1", "38-65-1"])
def test_they_span_the_flows_that_move_most(case, base, outage):
    after = cppa.price(case, model="soc", outages=outage).flows
    moved = (
        after.filter(pl.col("p_from") != 0)
        .join(base.flows, NAME, suffix="_before")
        .top_k(3, by=(pl.col("p_from") - pl.col("p_from_before")).abs())
        .join(laid(case, base, [outage]), NAME)
    )
    assert moved.height == 3
    assert moved["p_from"].is_between(moved["low"], moved["high"]).all()
