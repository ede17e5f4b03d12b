"""A study gives losses, emissions and constraints to its runs, its outages and its page."""

import pytest
from policies import constrained, market
from studies import summarise

import cppa


def test_a_study_prices_as_the_function_does(tmp_path):
    case = constrained(market(False), east=({"1-3-1": 1}, {"max": 80}))
    cppa.save_case(case, tmp_path / "towns.parquet")
    settings = {"co2_price": 5, "co2_cap": 95, "reference": "load"}
    outages = {"outages": "1-2-1", "models": "dc+losses"}
    config = {"cases": [{"path": "towns.parquet", "contingencies": outages}], "settings": settings}
    summary = summarise(tmp_path, config | {"models": ["dc", "dc+losses"], "rules": "elmp"})
    intact, after = (
        cppa.price(case, model="dc", losses=True, rule="elmp", outages=out, **settings)
        for out in ([], "1-2-1")
    )
    lossless, lossy = (summary["runs"].filter(model=model) for model in ("dc", "dc+losses"))
    assert lossless["welfare"].item() > lossy["welfare"].item() == pytest.approx(intact.welfare)
    added = summary["screen"]["added_cost"].item()
    assert added == pytest.approx(intact.welfare - after.welfare, abs=0.01)
    assert {"constraint", "co2"} <= set(summary["limits"]["kind"])
