"""AC power flows of a priced dispatch, beside pandapower's and beside the AC model's own point."""

import json
from functools import cache

import numpy as np
import polars as pl
import pytest
from ac_cases import DEMO, awkward_case, edited, pglib_case
from peer_flow import PeerFlow
from polars import col

import cppa
from cppa.case.outages import branch_names
from cppa.cli import main
from cppa.components.outage_limits import findings
from cppa.networks.power_flow.compiled import KERNELS, factor


@cache
def priced(model):
    case = pglib_case("case24_ieee_rts").scale_load(0.9)
    return case, cppa.price(case, model=model)


def two_lines(load, **tables):
    lines = {"from_bus": 1, "to_bus": 2, "circuit": ["1", "2"], "x": 0.4, "rating": 100}
    unit = {"bus": 1, "p_max": 500, "q_min": -500, "q_max": 500, "cost_p": 10}
    return cppa.make_case(
        branches=lines, generators=[unit], loads=[{"bus": 2, "p": load}], **tables
    )


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_violations_are_those_that_pandapower_finds(model):
    case, result = priced(model)
    outages = ["6-10-1" if model == "ac" else "5-10-1", "15-24-1", "8-9-1", "gen-23-3"]
    found = cppa.verify(case, result, outages).violations
    assert found.height > 1
    peer = PeerFlow(case, result)
    normal = dict(zip(branch_names(case), case.branches["rating"], strict=True))
    emergency = normal | {
        f"{start}-{end}-{circuit}": rating
        for start, end, circuit, rating in case.emergency_ratings.iter_rows()
    }
    for outage in [None, *outages]:
        values = peer.after(outage)
        limits = {name: (0, limit) for name, limit in (emergency if outage else normal).items()}
        limits |= {f"bus {bus}": (0.95, 1.05) for bus in case.buses["bus"]}
        expected = {
            name: values[name]
            for name, (low, high) in limits.items()
            if values[name] < low - 1e-4 or values[name] > high * (1 + 1e-4)
        }
        rows = found.filter(col("outage").eq_missing(outage))
        assert dict(rows.select("element", "value").rows()) == pytest.approx(expected, rel=1e-4)
    assert (found["value"] / found["limit"] - 1).abs().is_sorted(descending=True)


def test_an_ac_point_is_its_own_power_flow_with_ties_links_and_switched_shunts():
    case = awkward_case()
    result = cppa.price(case, model="ac", switched_shunts="continuous")
    found = cppa.verify(case, result)
    intact = found.outages.row(0, named=True)
    assert (intact["outage"], intact["violations"]) == (None, 0)
    assert intact["imbalance"] == pytest.approx(0, abs=1e-3)
    assert intact["loading"] == pytest.approx(result.flows["loading"].max(), abs=1e-4)
    assert intact["voltage_min"] == pytest.approx(result.voltages["magnitude"].min(), abs=1e-5)
    lost = dict(found.outages.select("outage", "lost_load").rows())
    assert (lost["5-6-1"], lost["1-2-1"]) == pytest.approx((60, 0))
    relaxed = cppa.verify(case, cppa.price(case, model="soc"), "none")
    assert relaxed.outages["status"].to_list() == ["solved"]


def test_each_period_has_the_voltage_of_the_formula_or_no_solution():
    """Over a reactance x from 1 p.u., V² = (1 + √(1 − 4·x²·P²)) / 2, and so P is at most 1/2x."""
    demand = {"table": "loads", "element": "load-2-1", "column": "p", "period": [1, 2, 3]}
    case = two_lines(100, periods={"hours": [1, 1, 1]}, series=demand | {"value": [50, 120, 130]})
    found = cppa.verify(case, cppa.price(case, model="dc"), ["1-2-1"])
    assert found.outages.filter(status="no solution").select("period", "outage").rows() == [
        (3, "1-2-1")
    ]
    assert "no solution was found after 1-2-1" in found.summary["warnings"]
    voltage = np.sqrt((1 + np.sqrt(1 - 4 * 0.4**2 * 1.2**2)) / 2)
    assert found.violations.rows() == [
        (2, "1-2-1", "overload", "1-2-2", pytest.approx(120 / voltage), 100),
        (2, "1-2-1", "voltage_min", "bus 2", pytest.approx(voltage), 0.9),
    ]


def test_a_dispatch_that_the_intact_grid_cannot_carry_says_so():
    case = two_lines(190)
    case = edited(edited(case, "branches", 0, x=0.6), "branches", 1, x=0.6)
    found = cppa.verify(case, cppa.price(case, model="dc"))
    assert found.outages["status"].to_list() == ["no solution"]
    assert "intact   no solution" in str(found)


def test_the_factor_solves_with_a_matrix_and_its_transpose_despite_a_singular_pivot():
    KERNELS.compile()
    rng = np.random.default_rng(0)
    size = 12
    start = np.append(np.arange(size), rng.integers(size, size=12))
    end = (start + np.append(np.ones(size, int), rng.integers(1, size, size=12))) % size
    pattern = factor.pattern_of(size, start, end)
    blocks = np.zeros((size + 2 * len(pattern.rows), 2, 2))
    dense = np.zeros((size, 2, size, 2))
    rank = pattern.rank
    for at, row, column in (
        *((each, each, each) for each in range(1, size)),  # the first pivot stays zero
        *zip(pattern.from_block, rank[start], rank[end], strict=True),
        *zip(pattern.to_block, rank[end], rank[start], strict=True),
    ):
        block = rng.normal(size=(2, 2)) + 5 * np.eye(2) * (row == column)
        dense[row, :, column] += block
        blocks[at] += block.T
    dense, blocks = dense.reshape(2 * size, -1), blocks.ravel()
    for matrix, own in ((dense.T, factor.transposed(blocks, size)), (dense, blocks)):
        x = np.ones(size, complex)
        factor.factorise(pattern, own, np.empty(size, np.uint32))
        factor.substitute(pattern, own, x)
        assert matrix @ x.view(float) == pytest.approx([1, 0] * size, abs=1e-4)


def test_only_the_worst_of_too_many_violations_are_kept(monkeypatch):
    case, result = priced("dc")
    every = cppa.verify(case, result).violations
    monkeypatch.setattr(findings, "MOST_VIOLATIONS", 3)
    found = cppa.verify(case, result)
    assert found.violations.equals(every.head(3))
    assert found.summary["violations"] == every.height
    assert "violations has only the worst 3" in found.summary["warnings"]


def test_the_command_stores_a_versioned_folder_and_refuses_another_case(tmp_path, capsys):
    result, out = str(tmp_path / "priced"), tmp_path / "verified"
    assert main(["price", str(DEMO), "--model", "dc", "--scale-load", "0.9", "--out", result]) == 0
    assert main(["verify", str(DEMO), "--from", result, "--out", str(out), "--csv"]) == 0
    assert "Worst violations" in capsys.readouterr().out
    assert json.loads((out / "summary.json").read_text())["format_version"] == 1
    expected = cppa.verify(cppa.read_case(DEMO), cppa.load_result(result)).violations
    assert cppa.load_verification(out).violations.equals(expected)
    assert pl.read_csv(out / "violations.csv").height == expected.height > 0
    with pytest.raises(cppa.InputError, match="priced from another case"):
        cppa.verify(two_lines(50), cppa.load_result(result))
    assert main(["verify", str(DEMO), "--from", result, "--outages", "1-99"]) == 2
    assert "names no branch" in capsys.readouterr().err
