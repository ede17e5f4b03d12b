"""N-1 screens, against the triangle's outages on paper and against cold runs."""

import json
import re

import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pytest
from ac_cases import DEMO, awkward_case
from pytest import approx
from triangle import HOURS, triangle

import cppa
from cppa.screening.choice import choose_outages


@pytest.fixture(scope="module")
def screened():
    return cppa.screen(triangle(), model="dc")


def test_the_ranking_on_paper(screened):
    """Without 2-3, only 90 MW reach the city. Without 1-2, unit 1 is held to 90 MW. Without 1-3,
    it can make 160 MW, so that outage saves money."""
    table = screened.table
    assert table.select("rank", "outage", "status").rows() == [
        (1, "2-3-1", "infeasible"),
        (2, "1-2-1", "optimal"),
        (3, "1-3-1", "optimal"),
    ]
    assert "60 MW short at bus 3" in table["reason"][0]
    assert table["added_cost"].to_list() == approx([None, 600 * HOURS, -800 * HOURS])
    assert table.select("price_move", "bus", "bus_name").row(2) == approx((-20, 3, "City"))
    assert table["mean_move"][2] == approx(20 / 3)
    assert table["new_limits"].to_list() == [None, None, "rating of 1-2-1"]
    assert table["new_limit_count"].to_list() == [None, 0, 1]


@pytest.mark.parametrize("shape", [1, [0.5, 1, 0.25]], ids=["interval", "day"])
def test_outages_without_prices_are_ranked_by_what_is_short(shape, tmp_path):
    """Each spoke of a star cuts off a load, or a unit that must make 10 MW."""
    loads = {2: 6, 3: 184, 4: 40}
    star = cppa.make_case(
        branches={"from_bus": 1, "to_bus": [5, 2, 3, 4], "x": 0.1},
        generators={"bus": [1, 5], "p_min": [0, 10], "p_max": [500, 10], "cost_p": 10},
        loads=[{"bus": bus, "p": np.multiply(shape, mw).tolist()} for bus, mw in loads.items()],
    )
    cppa.screen(star, model="dc").save(tmp_path)
    assert pl.read_csv(tmp_path / "screen.csv")["outage"].to_list() == [
        f"1-{bus}-1" for bus in (3, 4, 2, 5)
    ]
    imbalances = pl.read_csv(tmp_path / "screen_imbalances.csv")
    assert imbalances["short_p"].to_list() == approx([184, 40, 6, 0], abs=1e-4)
    assert imbalances["excess_p"].to_list() == approx([0, 0, 0, 10], abs=1e-4)
    assert re.search(
        r"short, MW.*\n +1 +1-3-1 +infeasible +184.00", str(cppa.load_screen(tmp_path))
    )


def test_a_shortage_price_gives_every_outage_a_cost():
    worst = cppa.screen(triangle(), model="dc", shortage_price=1000).table.row(0, named=True)
    assert worst["outage"] == "2-3-1"
    assert worst["shed_load"] == approx(60)
    assert worst["added_cost"] == approx((60 * 1000 + 120 * 10 - 3000) * HOURS)
    assert (worst["price_move"], worst["bus"]) == approx((950, 3))


def test_outages_that_go_together_may_leave_a_bus_without_a_price():
    row = cppa.screen(triangle(), [["1-2", "1-3"]], model="dc").table.row(0, named=True)
    assert (row["outage"], row["unpriced_buses"]) == ("1-2 + 1-3", 1)
    assert row["added_cost"] == approx((180 * 30 - 3000) * HOURS)


def test_warm_outages_cost_what_cold_ones_do():
    case = cppa.read_case("case57_ieee")
    found = cppa.screen(case, ["1-2", "36-40", "gen-3-1"], shortage_price=1000)
    for row in found.table.iter_rows(named=True):
        cold = cppa.price(case, outages=row["outage"], shortage_price=1000, model="soc")
        assert row["added_cost"] == approx(found.base.welfare - cold.welfare, abs=0.1)
        largest = cppa.compare(found.base, cold).prices["move"][0]
        assert row["price_move"] == approx(largest, rel=1e-3, abs=1e-3)


def test_unconverged_outages_are_not_passed_off_as_converged():
    found = cppa.screen(cppa.read_case(DEMO), ["1-3-2"], rounds=1)
    assert found.table["status"].item() == "limit" and found.table["reason"].item()
    assert "1 of the outages have not converged" in found._repr_html_()


def test_the_choice_of_outages():
    case = awkward_case()
    branches = list(choose_outages(case, "branches"))
    units = list(choose_outages(case, "Units"))
    assert len(branches) == 10 and branches[-1] == "1-7-1"  # the link
    assert units == [f"gen-{bus}-1" for bus in (1, 2, 3, 4, 8)]
    assert list(choose_outages(case, ["all", "units"])) == branches + units
    listed = choose_outages(cppa.read_case(DEMO), "listed")
    assert len(listed) == 8 and listed["TOWER_1_3"] == ["1-3-1", "1-3-2"]


def test_every_wrong_choice_is_named_at_once():
    with pytest.raises(cppa.InputError) as refused:
        cppa.screen(triangle(), ["listed", "1-2", "1-9"])
    assert len(refused.value.problems) == 2
    assert "lists no contingencies" in str(refused.value) and "'1-9'" in str(refused.value)
    with pytest.raises(cppa.InputError, match="no outage to screen"):
        cppa.screen(triangle(), [])


def test_the_folder_is_a_result_with_a_versioned_ranking(screened, tmp_path):
    screened.save(tmp_path)
    stamp = json.loads(pq.read_metadata(tmp_path / "screen.parquet").metadata[b"cppa"])
    assert stamp == {"format": "cppa-screen", "format_version": 1}
    assert {path.stem for path in tmp_path.glob("*.csv")} == {"screen", "screen_imbalances"}
    assert pl.read_csv(tmp_path / "screen.csv")["outage"].equals(screened.table["outage"])
    loaded = cppa.load_screen(tmp_path)
    assert loaded.table.equals(screened.table)
    assert loaded.base.tables.keys() == screened.base.tables.keys()
    assert cppa.load_result(tmp_path).nodes.equals(screened.base.nodes)

    screened.base.save(tmp_path)
    assert not list(tmp_path.glob("screen*"))
    with pytest.raises(cppa.InputError, match="not a screen"):
        cppa.load_screen(tmp_path)
