"""Shift factors, hubs and transmission rights, beside values worked out on paper."""

import polars as pl
import pytest
from ac_cases import DEMO

import cppa
from cppa.cli import main


def triangle(demand=(150,), **more):
    """Of a MW from bus 1 to bus 3, two thirds take the line between them, which is full."""
    hours = range(1, len(demand) + 1)
    series = {"table": "loads", "element": "load-3-1", "column": "p", "period": list(hours)}
    if len(demand) > 1:
        more |= {"periods": len(demand), "series": series | {"value": list(demand)}}
    return cppa.make_case(
        buses={"bus": [1, 2, 3], "name": ["Coal", "Gas", "Town"]},
        branches={"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "x": 0.1, "rating": [500, 80, 500]},
        generators={"bus": [1, 2], "p_max": 300, "cost_p": [10, 20]},
        loads=[{"bus": 3, "p": demand[0]}],
        **more,
    )


def test_shift_factors_are_those_of_the_triangle_in_each_congested_period():
    result = cppa.price(triangle((150, 60, 140)), model="dc")
    table = result.shift_factors
    assert table.select("period", "element", "bus").rows() == [
        (period, "1-3-1", bus) for period in (1, 3) for bus in (1, 2, 3)
    ]
    assert table["shift_factor"].to_list() == pytest.approx([0, 1 / 3, 2 / 3] * 2)
    assert table["shadow_price"].to_list() == pytest.approx([30] * 6)
    assert result.period(3).shift_factors.equals(table.filter(period=3).drop("period"))
    assert result.period(2).shift_factors.is_empty()
    assert result.explain("Town", 3).network["contribution"].to_list() == pytest.approx([20])
    assert "congestion" in repr(result.explain(3))


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_stored_shift_factors_times_shadow_prices_are_the_congestion_part(model, tmp_path):
    cppa.price(cppa.read_case(DEMO), model=model, secure=True, reference="load").save(tmp_path)
    result = cppa.load_result(tmp_path)
    rows = result.shift_factors.drop("shadow_price").join(result.limits, ["kind", "element"])
    sums = rows.group_by("bus").agg(total=(pl.col("shift_factor") * pl.col("shadow_price")).sum())
    both = result.tables["price_parts"].join(sums, "bus")
    assert both.height == result.prices.height and both["congestion"].abs().max() > 10
    assert both["total"].to_list() == pytest.approx(both["congestion"].to_list(), abs=0.02)


def test_rights_that_match_the_dispatch_are_paid_the_whole_rent(tmp_path):
    result = cppa.price(triangle(), model="dc")  # prices 10, 20 and 30, with 90 and 60 MW made
    sheet = tmp_path / "hubs.csv"
    sheet.write_text("Hub;Bus;Weight (%)\nPlants;Coal;60,0\nplants;2;40,0\nAll;1;\nAll;3;\n")
    hubs = cppa.hub_prices(result, sheet)
    assert dict(hubs.select("hub", "price_p").rows()) == pytest.approx({"Plants": 14, "All": 20})
    assert hubs.equals(cppa.hub_prices(result, {"Plants": {1: 0.6, 2: 0.4}, "All": [1, "Town"]}))
    rights = cppa.right_values(result, [("plants", "Town", 150), (3, 1, 5)], sheet)
    assert rights["value"].to_list() == pytest.approx([2400, -100])
    assert rights["rent"].to_list() == pytest.approx([80 * 30] * 2)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("A,1,1\nA,1,2", "has bus 1 twice"),
        ("A,1,1\nA,2,", "none for bus 2"),
        ("A,1,-1", "negative weight"),
        ("A,1,0", "all zero"),
        ("A,9,1", "line 2: there is no bus 9"),
        ("A,1,1\n,2,1", "line 3: the hub has no name"),
        ("1,2,1", "both a hub and bus 1"),
    ],
)
def test_a_faulty_hub_is_refused(rows, cause, tmp_path):
    (tmp_path / "hubs.csv").write_text(f"hub,bus,weight\n{rows}\n")
    with pytest.raises(cppa.InputError, match=cause):
        cppa.right_values(cppa.price(triangle(), model="dc"), [(1, 3, 1)], tmp_path / "hubs.csv")


def test_the_command_values_a_right_over_a_simulation(tmp_path, capsys):
    simulation = cppa.simulate(triangle((150, 60) * 24), out=tmp_path / "run", model="dc")
    assert cppa.right_values(simulation, [(1, 3, 10)])["value"].sum() == pytest.approx(24 * 200)
    run, out = str(tmp_path / "run"), tmp_path / "traded"
    assert main(["trade", run, "--right", "1", "Town", "10", "--out", str(out)]) == 0
    printed = capsys.readouterr().out
    assert "4,800.00 $ in all" in printed and "57,600.00 $ on branches" in printed
    assert pl.read_csv(out / "rights.csv").height == 48
    assert main(["trade", run, "--right", "1", "3", "lots"]) == 2
    assert "MW above zero" in capsys.readouterr().err
