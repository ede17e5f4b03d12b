"""Prices and welfare against published values, a peer, and an independent implementation."""

import os
from pathlib import Path

import polars as pl
import pytest
from ac_cases import pglib_case, pypower_case
from pypower.api import ppoption, rundcopf

import cppa

# PGLib-OPF's BASELINE.md: the AC cost in $/h, and the SOC gap in percent.
BASELINE = {
    "case3_lmbd": (5812.6, 1.32),
    "case5_pjm": (17552, 14.55),
    "case30_ieee": (8208.5, 18.84),
    "case14_ieee__sad": (2776.8, 21.53),
    "case89_pegase": (107290, 0.75),
    "case118_ieee__api": (249610, 26.17),
    "case300_ieee": (565220, 2.63),
}


@pytest.mark.parametrize("model", ["soc", "cp"])
@pytest.mark.parametrize("name", BASELINE)
def test_pglib_soc_gaps(name, model):
    cost, gap = BASELINE[name]
    welfare = cppa.price(pglib_case(name), model=model).welfare
    assert 100 * (1 + welfare / cost) == pytest.approx(gap, abs=0.02)


@pytest.mark.parametrize(
    "name", ["case5_pjm", "case24_ieee_rts__api", "case118_ieee", "case300_ieee"]
)
def test_dc_prices_are_pypowers(name):
    peer = rundcopf(pypower_case(name), ppoption(VERBOSE=0, OUT_ALL=0))
    result = cppa.price(pglib_case(name), model="dc")
    assert result.prices["price_p"].to_numpy() == pytest.approx(peer["bus"][:, 13], abs=1e-4)
    assert result.welfare == pytest.approx(-peer["f"], rel=1e-7)
    assert result.prices["price_q"].is_null().all()


@pytest.fixture(scope="module")
def reference():
    folder = os.environ.get("CPPA_TEST_REFERENCE")
    if not folder:
        pytest.skip("set CPPA_TEST_REFERENCE to the results of an independent implementation")
    return Path(folder)


@pytest.mark.parametrize("family", ["C2FEN", "C2S", "pglib"])
def test_welfare_and_mean_prices_of_an_independent_implementation(reference, goc2_data, family):
    most = int(os.environ.get("CPPA_TEST_BUSES", 7000))
    rows = pl.read_csv(reference / "summaries.csv").filter(pl.col("case").str.starts_with(family))
    assert rows.height
    for name, *settings, welfare, mean, _ in rows.iter_rows():
        published = name.removeprefix("pglib_opf_")
        case = pglib_case(published) if family == "pglib" else cppa.read_case(goc2_data / name)
        if case.buses.height <= most:
            result = cppa.price(
                case, **dict(zip(("model", "rule", "switched_shunts"), settings, strict=True))
            )
            assert result.welfare == pytest.approx(welfare, rel=2e-5), (name, settings)
            assert result.summary["mean_price"] == pytest.approx(mean, rel=1e-3), (name, settings)


@pytest.mark.parametrize("model", ["soc", "cp"])
def test_each_price_of_an_independent_implementation(reference, goc2_data, model):
    case = cppa.read_case(goc2_data / "C2FEN00617" / "scenario_017")
    prices = cppa.price(case, model=model, rule="ip", switched_shunts="ignore").prices
    expected = pl.read_csv(reference / "C2FEN00617_017_soc_ip_prices.csv")
    for column in ("price_p", "price_q"):
        assert cppa.distance(prices, expected, column) < 0.05
