from dataclasses import replace

import polars as pl
import pytest
from reports import HOSTILE, price_dc, small_summary, triangle, triangle_day

from cppa.report import write_result_page
from cppa.report.figures import draw_figures
from cppa.report.pages.study import write_study_page


@pytest.fixture(scope="session")
def summary():
    return small_summary()


@pytest.fixture(scope="session")
def town():
    return price_dc(triangle())


@pytest.fixture(scope="session")
def study_page(summary, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    draw_figures(summary, folder / "figures")
    write_study_page(summary, folder / "figures", HOSTILE[0], folder / "report.html")
    return folder / "report.html"


@pytest.fixture(scope="session")
def hostile_page(tmp_path_factory):
    result = price_dc(triangle(HOSTILE, name=HOSTILE[1]))
    return write_result_page(result, tmp_path_factory.mktemp("hostile"))


@pytest.fixture(scope="session")
def day():
    return price_dc(triangle_day(), rule="ip")


@pytest.fixture(scope="session")
def hostile_day_page(tmp_path_factory):
    result = price_dc(triangle_day(names=HOSTILE, spin=HOSTILE[2]), rule="ip")
    periods = result.periods.with_columns(label=pl.Series(HOSTILE))
    labelled = replace(result, tables=result.tables | {"periods": periods})
    return write_result_page(labelled, tmp_path_factory.mktemp("day"))
