"""The charts and the map of a day, against the day that tests/reports.py works out on paper."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx
from reports import trace

import cppa
from cppa.report import plot_prices, runs
from cppa.report.charts import of_day, of_units
from cppa.report.charts.shapes import LineChart
from cppa.report.runs import run_of_result


@pytest.fixture(scope="module")
def run(day):
    return run_of_result(day)


def with_units(run, commitment, output):
    """The run with other generators, given as arrays of shape (units, periods)."""
    units, periods = np.indices(np.shape(output)).reshape(2, -1)
    dispatch = pl.DataFrame(
        {"period": periods + 1, "kind": "generator", "bus": 1, "id": units.astype(str)}
        | {"commitment": np.ravel(commitment) * 1.0, "p": np.ravel(output) * 1.0}
    )
    return replace(run, tables=run.tables | {"dispatch": dispatch})


def test_prices_reserves_storage_and_congestion(run):
    prices = of_day.prices(run)
    assert prices.lines[-1].values == approx([20, 40, 20])
    assert (prices.band.low, prices.band.high) == (approx([20, 20, 20]), approx([20, 40, 20]))
    assert of_day.reserve_prices(run).lines[0].values == approx([3, 3, 3])
    assert of_day.storage(run).lines[0].values == approx([10, 0, 0], abs=1e-4)
    congestion = of_day.congestion(run)
    assert (congestion.names, congestion.values[0]) == (["1-3-1"], approx([0, 30, 0]))


def test_the_bars_stand_on_each_other_and_charging_hangs_below_zero(run):
    first, second, battery = of_units.dispatch(run).layers
    assert (first.members, first.values[0]) == (["gen-1-1, North"], approx([65, 100, 90], abs=1e-4))
    assert (second.name, second.bases[0, 1]) == ("gen-2-1, South", approx(100))
    assert battery.values[0, :2] == approx([-5, 10])
    assert battery.bases[0, :2] == approx([0, 140])


def test_the_commitment_chart_has_the_unit_that_starts_first(run):
    chart = of_units.commitment(run)
    assert chart.names == ["gen-2-1, South", "gen-1-1, North"]
    assert chart.values == approx(np.array([[0, 100, 0], [65, 100, 90]]), abs=1e-4)
    relaxed = of_units.commitment(with_units(run, [[0.25, 1, 0], [0, 0, 0]], np.ones((2, 3))))
    assert relaxed.values.tolist() == [[25, 100, 0]]
    assert "relaxes commitments" in relaxed.note and "Not shown: 1 always off." in relaxed.note


def test_small_units_share_a_bar_and_no_output_is_lost(run, monkeypatch):
    monkeypatch.setattr(of_units, "MOST_BARS", 60)
    rng = np.random.default_rng(0)
    commitment = rng.random((1000, 3)) < 0.7
    output = commitment * rng.uniform(1, 99, (1000, 3))
    layers = of_units.dispatch(with_units(run, commitment, output)).layers
    assert [layer.name for layer in layers][-2:] == ["Varying", "Started or stopped"]
    assert sum(len(layer.members) for layer in layers) <= 20 + len(layers)
    assert layers[-1].bases[-1] + layers[-1].values[-1] == approx(output.sum(axis=0))


def test_a_time_stands_at_the_start_of_its_period_and_a_date_only_where_it_changes():
    times = ["2024-03-30 23:00", "2024-03-31 00:00", "2024-03-31 01:00"]
    ticks = LineChart("", "", "", times, []).ticks()
    assert ticks == {0.5: "23:00\n2024-03-30", 1.5: "00:00\n2024-03-31", 2.5: "01:00"}
    assert list(LineChart("", "", "", [""] * 48, []).ticks().values())[:3] == ["1", "5", "9"]


def prices_on(figure):
    buses = trace(figure, "Buses")
    return [
        price for _, price in sorted(zip(buses["hovertext"], buses["marker"]["color"], strict=True))
    ]


def test_the_map_of_a_day_has_its_mean_and_each_period(day):
    figure = plot_prices(day).to_dict()
    assert prices_on(figure) == approx([20, 22.5, 25])
    assert [frame["name"] for frame in figure["frames"]][::2] == ["Mean", "Period 2"]
    buses = figure["frames"][2]["data"][-1]
    assert sorted(buses["marker"]["color"]) == approx([20, 30, 40])
    assert "x" not in buses

    peak = plot_prices(day, period=2).to_dict()
    assert prices_on(peak) == approx([20, 30, 40])
    assert peak["layout"]["title"]["text"] == "day: dc under ip, period 2"
    with pytest.raises(cppa.InputError, match="no period 4"):
        plot_prices(day, period=4)


def test_a_map_too_large_for_all_periods_keeps_the_dearest(day, monkeypatch):
    monkeypatch.setattr(runs, "MOST_PRICES", 3)
    assert [frame.name for frame in plot_prices(day).frames] == ["Mean", "Period 2"]
