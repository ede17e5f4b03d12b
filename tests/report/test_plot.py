"""The price map of a result, on a triangle worked out on paper."""

import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from reports import AWKWARD, price_dc, trace, triangle

from cppa.report import plot_prices
from cppa.report.maps.price_map import colour_scale

SITES = {"bus": [1, 2, 3], "x": [0, 400, 200], "y": [0, 0, 300]}


def test_each_bus_has_its_name_price_and_parts_at_its_coordinates():
    figure = plot_prices(price_dc(triangle(sites=SITES))).to_dict()
    buses = trace(figure, "Buses")
    town = buses["hovertext"].index("Bus 3 · Town")
    assert (buses["x"][town], buses["y"][town]) == (200, 300)
    assert buses["marker"]["color"][town] == pytest.approx(40)
    assert buses["customdata"][town] == pytest.approx([40, 20, 0, 20, 0])
    binding = trace(figure, "Binding branch")
    assert (binding["x"], binding["y"]) == ([0, 200, None], [0, 300, None])
    assert "stand at the case's coordinates" in figure["layout"]["title"]["subtitle"]["text"]


def test_an_outage_and_a_bus_that_it_leaves_without_a_price_are_marked():
    result = price_dc(triangle(sites=SITES), outages=["1-2-1", "1-3-1"])
    figure = plot_prices(result).to_dict()
    assert trace(figure, "Out of service")["x"] == [0, 400, None, 0, 200, None]
    assert trace(figure, "No price")["hovertext"] == ["Bus 1 · North"]
    legend = plot_prices(result, static=True).legends[0]
    assert [text.get_text() for text in legend.get_texts()] == ["Out of service", "No price"]


def test_the_map_for_print_is_saved_with_any_name_as_its_title(tmp_path):
    figure = plot_prices(price_dc(triangle(sites=SITES, name=AWKWARD)), static=True)
    _, binding, buses = figure.axes[0].collections
    assert np.allclose(binding.get_segments(), [[[0, 0], [200, 300]]])
    dearest = buses.get_facecolors()[:, 1].argmax()  # the palette's green rises with price
    assert buses.get_offsets()[dearest].tolist() == [200, 300]
    figure.savefig(tmp_path / "map.png")
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_a_result_draws_itself_and_says_if_it_has_not_converged(town):
    assert town.plot().layout.title.text == "case: dc under ch"
    stopped = type(town)(town.summary | {"status": "limit"}, town.tables)
    assert stopped.plot().layout.title.text.endswith("not converged")


def test_a_result_without_prices_has_no_map():
    with pytest.raises(LookupError, match="no prices, the run ended infeasible"):
        plot_prices(price_dc(triangle(), outages="2-3-1"))


def test_neither_a_spike_nor_a_rounding_error_sets_the_colours():
    spike = colour_scale(pl.Series([*np.linspace(20, 30, 200), 9000.0]))
    assert spike.clipped
    assert 29 < spike.high <= 30
    flat = colour_scale(pl.Series([50.0, 50.0 + 1e-7, None]))
    assert not flat.clipped
    assert flat.high - flat.low == pytest.approx(0.5)


def test_a_library_is_loaded_only_to_draw_with_it():
    program = (
        "import sys, cppa.report\n"
        "assert not {'polars', 'numpy', 'jinja2'} & set(sys.modules)\n"
        "import cppa.report.export, cppa.report.pages.study, cppa.report.plot\n"
        "assert not {'matplotlib', 'plotly', 'numba'} & set(sys.modules)\n"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
