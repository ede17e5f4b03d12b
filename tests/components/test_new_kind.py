"""A kind of coupling that the package has never heard of, against the market that it stands for."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from policies import HOURS, assert_explained, market, priced
from pytest import approx

import cppa
from cppa.components import KINDS
from cppa.market.component import Component
from cppa.market.coupling import Coupling, Terms

MOST = 105.0


class Corridor(Component):
    """What enters the third branch, and a tenth of the first unit's output, is at most MOST."""

    def couplings(self, market):
        terms = {}
        for name, table, row, weight in (
            ("branch.p_from", "branches", 2, 1.0),
            ("generator.p", "generators", 0, 0.1),
        ):
            elements = self.grid.elements(table)
            chosen = np.flatnonzero(elements.row == row)
            terms[name] = Terms.of(elements.period[chosen], chosen, weight)
        periods = np.arange(len(self.grid.timeline))
        yield Coupling("corridor", pl.Series(["north"] * len(periods)), periods, terms, upper=MOST)


@pytest.fixture
def corridor():
    KINDS.append(Corridor)
    yield
    KINDS.remove(Corridor)


@pytest.mark.parametrize("model", ["dc", "cp", "ac"])
def test_it_is_in_the_prices_the_limits_and_the_parts(corridor, model, monkeypatch):
    result = priced(market(True), model=model, rule="elmp")
    flow = result.flows.filter(from_bus=1, to_bus=3)["p_from"]
    assert (flow + 0.1 * result.dispatch.filter(id="coal")["p"]).max() == approx(MOST)
    limits = result.limits.filter(kind="corridor", element="north")
    worth = limits["shadow_price"].to_numpy() @ np.take(HOURS, limits["period"] - 1)
    assert result.nodes.filter(bus=3, period=2)["congestion"].item() > 0.1
    assert_explained(result)
    monkeypatch.setitem(globals(), "MOST", MOST + 0.05)
    eased = priced(market(True), model=model, rule="elmp")
    assert (eased.welfare - result.welfare) / 0.05 == approx(worth, rel=0.01)


def test_it_is_in_the_hull_and_the_settlement(corridor):
    """With a ramp the relaxation is not the hull, so the search must see the row's price."""
    case = market(True)
    limits = {"bus": 3, "id": "peak", "ramp_up": 10.0, "start_limit": 15.0, "min_up": 1.5}
    case = replace(case, unit_limits=pl.DataFrame([limits]))
    runs = [priced(case, model="dc", rule=rule) for rule in ("ip", "ch")]
    assert all("corridor" in run.limits["kind"] for run in runs)
    settled = cppa.settle(case, runs)
    ip, hull = settled.totals.rows(named=True)
    assert hull["total_gloc"] == approx(hull["welfare"] - ip["welfare"], abs=0.05)
    rows = runs[0].tables["constraints"]
    coal = runs[0].dispatch.filter(id="coal")["p"].to_numpy()
    charged = settled.participants.filter(rule="ip", id="coal")["revenue_constraints"].item()
    assert charged == approx(0.1 * (rows["price"].to_numpy() * coal) @ HOURS) and charged < 0
    assert settled.participants.filter(rule="ip", id="coal")["gloc"].item() == approx(0, abs=0.05)
