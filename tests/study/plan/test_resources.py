import json
from types import SimpleNamespace

import pytest

from cppa.study.plan import resources


@pytest.mark.parametrize("ask", [resources.solve_mb, resources.solve_minutes])
def test_a_job_asks_for_more_on_a_larger_grid_and_on_a_retry(tmp_path, ask):
    def asked(buses, attempt):
        (tmp_path / "facts.json").write_text(json.dumps({"buses": buses}))
        files = SimpleNamespace(facts=tmp_path / "facts.json")
        return ask(SimpleNamespace(model="cp+loops", rule="ch"), files, attempt)

    assert asked(30_000, 1) > 4 * asked(100, 1)
    assert asked(30_000, 3) == 2 * asked(30_000, 2) == 4 * asked(30_000, 1)
