import pytest
from reports import HOSTILE, price_dc, small_summary, triangle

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
