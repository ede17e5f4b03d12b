import json
import re

import polars as pl
import pytest
from rts_files import rts_folder
from studies import plan_in, script_of

import cppa
from cppa.cli import main
from cppa.study.provenance import Records

# One unit, whose battery gains by keeping its energy for the dear third day.
DEMAND = [50] * 48 + [130] * 24 + [50] * 24
SCENARIOS = {"dear": [{"scale_offers": 2}, {"settings": {"shortage_price": 300}}]}


def stored(folder, **more):
    unit = {"bus": 1, "p_max": 100, "cost_p": 20}
    case = cppa.make_case(periods=96, generators=unit, loads=[{"bus": 1, "p": DEMAND}], **more)
    cppa.save_case(case, folder / "grid.parquet")
    return {"path": "grid.parquet", "days": 4, "partition_days": 2, "overlap_days": 1}


def run(folder, simulation):
    plan = plan_in(folder, {"simulations": [simulation]})
    jobs = list(plan.jobs())
    Records(plan.study.output).submit({job.name: job.task for job in jobs})
    for job in jobs:
        script_of(plan, job)()
    return plan.study.output / "simulations"


def test_partitions_are_joined_without_their_overlap(tmp_path):
    out = run(tmp_path, stored(tmp_path) | {"scenarios": SCENARIOS})
    joined = cppa.load_simulation(out / "grid/dear")
    assert joined.day_ahead.prices["price_p"].to_list() == pytest.approx(
        [300 if mw > 100 else 40 for mw in DEMAND]
    )
    table = pl.read_csv(out / "scenarios.csv")
    energy = 72 * 50 + 24 * 100
    assert table["cost"].to_list() == pytest.approx([20 * energy, 40 * energy])
    assert table["welfare_change"][1] == pytest.approx(-20 * energy + 24 * 30 * (5000 - 300))
    assert table["within_gaps"].to_list() == [None, False]
    assert table["seams_apart"].to_list() == [0, 0]
    assert 'href="grid/dear/report.html"' in (out / "report.html").read_text()


def test_a_seam_shows_the_energy_that_one_partition_never_stored(tmp_path):
    # At 1 MW the store gains 24 MWh a day, and the second partition has one day less to fill it.
    store = {"bus": 1, "charge_max": 1, "discharge_max": 30, "energy_max": 500}
    out = run(tmp_path, stored(tmp_path, storage=store) | {"look_ahead": 48})
    seam = pl.read_parquet(out / "grid/base/seams.parquet").row(0, named=True)
    assert (seam["day"], seam["stored_energy"]) == (3, pytest.approx(24))
    assert "jumps at 1 of 1 seams" in (out / "grid/base/report.html").read_text()


def test_a_change_touches_only_its_own_partitions(tmp_path):
    simulation = stored(tmp_path) | {"days": 3, "scenarios": SCENARIOS}

    def tasks(**changes):
        plan = plan_in(tmp_path, {"simulations": [simulation | changes]})
        return {job.name: job.task for job in plan.jobs() if job.name.startswith("simulate")}

    def touched(**changes):
        before = tasks()
        return {name[14:] for name, task in tasks(**changes).items() if before.get(name) != task}

    assert touched(days=4) == {"base-2", "dear-2"}
    assert touched(scenarios={"dear": {"scale_offers": 3}}) == {"dear-1", "dear-2"}
    assert touched(settings={"threads": 2}) == set()
    for changes, cause in [
        ({"settings": {"co2_cap": 5}}, "co2_cap ties all days together"),
        ({"scenarios": {"Base": {"scale_load": 2}}}, "would share the folder"),
        ({"scenarios": {"a": {"settings": {"co2_prise": 2}}}}, "did you mean co2_price"),
        ({"real_time": 5}, "needs `actuals`"),
    ]:
        with pytest.raises(cppa.InputError, match=cause):
            tasks(**changes)


def test_the_page_of_both_markets(tmp_path):
    grid = {"path": str(rts_folder(tmp_path / "grid")), "start": "2021-03-02", "days": 1}
    folder = run(tmp_path, grid | {"real_time": 60, "real_time_step": 720}) / "grid/base"
    assert main(["report", str(folder), "--out", str(tmp_path / "page.html")]) == 0
    found = re.findall(
        r'<h3>([^<]*)</h3>\n<script type="application/json">(.*)</script>',
        (tmp_path / "page.html").read_text(),
    )
    charts = {title: json.loads(figure)["data"] for title, figure in found}
    *fuels, demand = charts["Generation by fuel"]
    assert demand["y"] == pytest.approx(range(128, 152))
    supply = [sum(mw) for mw in zip(*(fuel["y"] for fuel in fuels), strict=True)]
    assert supply == pytest.approx(demand["y"], abs=0.03)
    prices = cppa.load_simulation(folder).real_time.periods["price_p"]
    cells = [row[0] for row in charts["Price by day and hour, real time"][0]["z"]]
    assert cells == pytest.approx(prices.to_list(), abs=0.006)
    curve = charts["Price duration curves"][1]["y"]
    assert (curve[0], curve[-1]) == pytest.approx((prices.max(), prices.min()), abs=0.006)
    assert {"Real time less day ahead, by hour", "The costliest limits"} <= charts.keys()
