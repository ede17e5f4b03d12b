"""The ways of a large day on a lossy network, forced on a small one."""

import pytest
from days import triangle

import cppa
from cppa.solvers.newton import stages, symbolic
from cppa.solvers.newton.blocks import loose


def force(monkeypatch):
    """Returns the numbers of loose rows in each factor, and the stages that were solved alone."""
    for module in (symbolic, stages):
        monkeypatch.setattr(module, "COMPILED_FROM", 1)
    monkeypatch.setattr(loose, "FEWEST_ROWS", 1)
    monkeypatch.setattr(stages, "FEWEST_STAGES", 2)
    counts, solved = [], []
    diagonal, stage = loose.LooseRows.diagonal, stages.Stage
    monkeypatch.setattr(
        loose.LooseRows,
        "diagonal",
        lambda self, weights: counts.append(len(self.rows)) or diagonal(self, weights),
    )
    monkeypatch.setattr(stages, "Stage", lambda *parts: solved.append(1) or stage(*parts))
    return counts, solved


@pytest.mark.parametrize(("model", "rule"), [("ac", "elmp"), ("soc", "ch")])
def test_loose_rows_and_a_start_by_stages_change_no_price(monkeypatch, model, rule):
    expected = cppa.price(triangle(1), model=model, rule=rule)
    counts, solved = force(monkeypatch)
    result = cppa.price(triangle(1), model=model, rule=rule)
    assert max(counts) > 0
    assert bool(solved) == (model == "ac")
    assert (result.status, result.summary["solver"]) == ("optimal", "interior")
    assert result.welfare == pytest.approx(expected.welfare, rel=1e-6)
    prices = expected.prices["price_p"].to_list()
    assert result.prices["price_p"].to_list() == pytest.approx(prices, abs=0.05)


def test_the_stage_that_has_no_ac_point_is_named(monkeypatch):
    """The relaxation burns the 8 MW too many in the line, which the AC network cannot do."""
    case = cppa.make_case(
        generators=[{"bus": 1, "p_min": 60, "p_max": 100, "cost_p": 10, "q_min": -99, "q_max": 99}],
        branches=[{"from_bus": 1, "to_bus": 2, "r": 0.05, "x": 0.05}],
        loads=[{"bus": 2, "p": [80, 50, 80]}],
    )
    expected = cppa.price(case, model="ac")
    _, solved = force(monkeypatch)
    result = cppa.price(case, model="ac")
    assert solved and result.status == expected.status == "failed"
    for each in (result, expected):
        assert "is 7.929 MW too much at bus 2 (7.929) in period 2;" in each.summary["message"]
