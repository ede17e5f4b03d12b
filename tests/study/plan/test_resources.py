import json
from types import SimpleNamespace

import pytest

from cppa.study.plan import resources

pytestmark = pytest.mark.parametrize("ask", [resources.solve_mb, resources.solve_minutes])


@pytest.fixture
def asked(ask, tmp_path):
    def asked(attempt=1, **facts):
        (tmp_path / "facts.json").write_text(json.dumps(facts))
        files = SimpleNamespace(facts=tmp_path / "facts.json")
        return ask(SimpleNamespace(model="cp+loops", rule="ch"), files, attempt)

    return asked


def test_a_job_asks_for_more_on_a_larger_grid_and_on_a_retry(asked):
    assert asked(buses=30_000) > 4 * asked(buses=100)
    assert asked(3, buses=30_000) == 2 * asked(2, buses=30_000) == 4 * asked(buses=30_000)


def test_a_day_asks_for_more_with_its_periods_and_its_units(asked):
    assert asked(buses=2000, units=0, periods=24) >= asked(buses=48_000)
    assert asked(buses=1, units=1000, periods=48) > 4 * asked(buses=1, units=1000, periods=1)
