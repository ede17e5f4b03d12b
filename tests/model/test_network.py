"""The branch-flow rows and the cuts, against complex arithmetic on random voltages."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from ac_cases import DEMO, pglib_case

import cppa
from cppa.case.tables import assemble_case
from cppa.clearing.rounds import RoundLoop
from cppa.market.grid import make_grid
from cppa.networks.cp.pool import from_pool
from cppa.networks.loop_law import Linearisation
from cppa.settings import Settings


def random_case(rng):
    """Five buses with every kind of branch datum, and parallels that run both ways."""
    ends = np.array([(1, 2), (2, 1), (1, 2), (2, 3), (4, 3), (4, 1), (5, 4), (4, 5)]).T
    ranges = {
        "r": (-0.01, 0.05), "x": (0.02, 0.3), "b": (0, 0.3), "tap": (0.9, 1.1), "shift": (-10, 10),
        "g_from": (0, 0.02), "b_from": (-0.05, 0.05), "g_to": (0, 0.02), "b_to": (-0.05, 0.05),
    }  # fmt: skip
    return assemble_case(
        "random",
        base_mva=40.0,
        buses={"bus": [1, 2, 3, 4, 5]},
        branches={
            "from_bus": ends[0],
            "to_bus": ends[1],
            "circuit": list("abcdefgh"),
            "rating": rng.uniform(100, 200, 8),
            "limits_current": rng.random(8) < 0.5,
            **{name: rng.uniform(*span, 8) for name, span in ranges.items()},
        },
        generators={"bus": [1], "p_max": [100.0]},
    )


def physics(grid, voltage):
    """Series current, and the power entering each end in MVA, straight from the Case."""
    b, base = grid.branches, grid.case.base_mva
    at_from, at_to = voltage[b.bus], voltage[b.to_bus]
    ratio = b["tap"] * np.exp(1j * np.radians(b["shift"]))
    series = (at_from / ratio - at_to) / (b["r"] + 1j * b["x"])
    into_from = (series + 0.5j * b["b"] * at_from / ratio) / ratio.conj()
    into_from += (b["g_from"] + 1j * b["b_from"]) * at_from
    into_to = -series + (0.5j * b["b"] + b["g_to"] + 1j * b["b_to"]) * at_to
    inner = at_from / ratio * series.conj() * base
    return series * base, inner, at_from * into_from.conj() * base, at_to * into_to.conj() * base


def point_at(clearing, voltage):
    grid, network, x = clearing.grid, clearing.network, np.zeros(clearing.program.size)
    series, inner, *_ = physics(grid, voltage)
    values = {
        "w": np.abs(voltage) ** 2,
        "p": inner.real / grid.base,
        "q": inner.imag / grid.base,
        "ell": np.abs(series / grid.base) ** 2,
        "angle": np.angle(voltage / voltage[grid.references[0]]),
    }
    for name, value in values.items():
        if (variables := getattr(network, name)) is not None:
            x[variables.columns] = value[variables.rows]
    return x


def random_voltage(rng, grid, spread=0.3):
    count = len(grid.buses)
    return rng.uniform(0.9, 1.1, count) * np.exp(1j * rng.uniform(-spread, spread, count))


@pytest.mark.parametrize("seed", range(10))
def test_every_row_agrees_with_complex_power_flow(seed):
    rng = np.random.default_rng(seed)
    grid = make_grid(random_case(rng))
    voltage = random_voltage(rng, grid)
    product = voltage[grid.branches.bus] * voltage[grid.branches.to_bus].conj()
    about = replace(Linearisation.flat(grid), product=product)
    loop = RoundLoop(grid, Settings(i2=True, loops=True, method="rounds"))
    loop.network.conic.loop_law.point = about
    clearing = loop.build()
    network, program, x = clearing.network, clearing.program, point_at(clearing, voltage)
    _, _, from_end, to_end = physics(grid, voltage)

    assert (network.p_from.at(x) + 1j * network.q_from.at(x)) * grid.base == pytest.approx(from_end)
    assert (network.p_to.at(x) + 1j * network.q_to.at(x)) * grid.base == pytest.approx(to_end)
    assert network.product(x) == pytest.approx(product)
    assert program.equalities.at(x)[~program.equalities.named("balance")] == pytest.approx(
        0, abs=1e-9
    )
    p, q, u, ell = program.cone_values(x).T
    used = (p**2 + q**2) / (u * ell)
    assert used[program.cones.blocks["jabr"]] == pytest.approx(1)
    branches = grid.branches
    for end, power, bus in (("from", from_end, branches.bus), ("to", to_end, branches.to_bus)):
        current = np.abs(power / voltage[bus]) / branches["rating"]
        loading = np.where(branches["limits_current"], current, np.abs(power) / branches["rating"])
        assert used[program.cones.blocks[f"rating_{end}"]] == pytest.approx(loading**2)
        bound = program.inequalities.at(x)[program.inequalities.blocks[f"current_{end}"]]
        assert bound + 1 == pytest.approx(
            (current * np.where(branches["limits_current"], 1, 0.9)) ** 2
        )


def pools():
    own = cppa.price(cppa.read_case(DEMO), rounds=3).tables["pool"]
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(2, own.height)) * 10.0 ** rng.integers(-3, 6, own.height)
    noise[0, :4] = np.nan, np.inf, -np.inf, 1e300
    return {
        "own": own,
        "another grid's": cppa.price(pglib_case("case14_ieee__api")).tables["pool"],
        "turned round": own.rename({"from_bus": "to_bus", "to_bus": "from_bus"}),
        "noise": own.with_columns(a=noise[0], b=noise[1], kind=pl.col("kind").shuffle(1)),
    }


def test_no_cut_from_any_pool_removes_an_ac_feasible_point():
    rng = np.random.default_rng(1)
    grid = make_grid(cppa.read_case(DEMO))
    clearing = RoundLoop(grid, Settings()).build()
    for name, pool in pools().items():
        cuts = from_pool(clearing, pool)
        rows = cuts.linearise(clearing.program).inequalities
        assert len(cuts) > 10 and np.isfinite(rows.matrix.data).all(), name
        tested = np.zeros(len(cuts), bool)
        for spread in np.geomspace(0.003, 0.5, 200):
            voltage = 1 + (random_voltage(rng, grid, 1.0) - 1) * spread
            x = point_at(clearing, voltage)
            p, q, u, ell = clearing.program.cone_values(x).T
            within_rating = (p**2 + q**2 <= u * ell * (1 + 1e-9))[cuts.cone]
            assert (rows.at(x)[rows.blocks["cuts"]][within_rating] <= 1e-9).all(), name
            tested |= within_rating
        assert tested.all(), name
