"""A study's figures for print."""

from dataclasses import replace

import numpy as np
import polars as pl
from reports import CASES, PRICES

from cppa.report import figures


def test_the_figures_show_the_summarys_numbers(summary):
    cp, dc = figures.delta_by_round(summary).axes[0].lines
    assert list(cp.get_ydata()[:2]) == [2, 1]
    assert dc.get_ydata()[0] == 60
    dots = {line.get_label(): line for line in figures.prices_against_soc(summary).axes[0].lines}
    assert dots["cp"].get_xydata().T.tolist() == [PRICES["soc"], PRICES["cp"]]
    _, congested, buses = figures.draw_grid(summary, CASES[0]).axes[1].collections
    by_price = np.argsort(buses.get_facecolors()[:, 1])  # the palette's green rises with price
    assert np.allclose(congested.get_segments(), [buses.get_offsets()[by_price[1:]]])


def test_a_curve_of_rounds_is_labelled_with_the_model_that_ran_them(summary):
    rounds = summary.rounds.with_columns(model=pl.lit("cp+rounds"))
    figure = figures.delta_by_round(replace(summary, rounds=rounds))
    assert figure.axes[0].lines[0].get_label() == "cp+rounds"
