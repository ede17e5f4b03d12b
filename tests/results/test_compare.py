"""What changed between two results, against the triangle's prices on paper."""

from dataclasses import replace

import polars as pl
import pytest
from ac_cases import DEMO
from pytest import approx
from triangle import FIRST_RELEASE, HOURS, triangle

import cppa


@pytest.fixture(scope="module")
def before():
    return cppa.price(triangle(), model="dc")


@pytest.fixture(scope="module")
def after():
    """Without line 1-3, line 1-2 is full: unit 1 makes 160 MW, and the prices are 10, 30 and 30."""
    return cppa.price(triangle(), model="dc", outages="1-3")


def test_price_moves_and_limits(before, after):
    changes = cppa.compare(before, after)
    assert changes.prices.row(0) == approx((3, "City", 50, 30, -20))
    assert changes.prices["move"][1:].to_list() == approx([0, 0], abs=1e-5)
    limits = changes.limits.select("change", "element", "shadow_price_a", "shadow_price_b")
    assert limits.rows() == [approx(("ceased", "1-3-1", 60, 0)), approx(("began", "1-2-1", 0, 20))]
    assert changes.summary["welfare"] == approx((3000 - 2200) * HOURS)
    assert changes.summary["load_payment"] == approx(-20 * 150 * HOURS)


def test_distance_takes_results_or_tables(before, after):
    for first, second in ((before, after), (before.prices, after), (before.prices, after.prices)):
        assert cppa.distance(first, second) == approx(20 / 3)
    assert cppa.distance(before, after, "price_q") is None


def test_a_bus_that_lost_its_price_comes_last(before):
    cut_off = cppa.price(triangle(), model="dc", outages=["1-2", "1-3"])
    changes = cppa.compare(before, cut_off)
    assert changes.prices.row(-1) == approx((1, "Dam", 10, None, None))
    assert [changes.summary[key] for key in ("buses", "only_a", "only_b")] == [2, 1, 0]
    assert "buses priced only in A: 1" in str(changes)


def test_results_of_the_first_release(before):
    old = cppa.compare(FIRST_RELEASE / "cp", str(FIRST_RELEASE / "ac"))
    stored = [pl.read_parquet(FIRST_RELEASE / run / "prices.parquet") for run in ("cp", "ac")]
    moves = stored[1]["price_p"] - stored[0]["price_p"]
    assert old.prices["move"].abs().to_list() == sorted(moves.abs(), reverse=True)
    assert old.summary["load_payment"] is None

    mixed = cppa.compare(cppa.price(cppa.read_case(DEMO), model="dc"), FIRST_RELEASE / "ac")
    assert mixed.prices.filter(bus=2)["name"].item() == "DAM"


def test_what_cannot_be_compared_is_refused(before):
    with pytest.raises(cppa.InputError, match="infeasible, so it has no prices to compare"):
        cppa.compare(before, FIRST_RELEASE / "infeasible")
    renumbered = {"prices": before.prices.with_columns(pl.col("bus") + 10)}
    with pytest.raises(cppa.InputError, match="no bus number in common"):
        cppa.compare(before, replace(before, tables=renumbered))
