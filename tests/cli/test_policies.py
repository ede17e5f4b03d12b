"""Constraints, emissions and losses through every command."""

import polars as pl
import pytest
from policies import constrained, market

import cppa
from cppa.cli import main


@pytest.mark.parametrize("day", [False, True], ids=["interval", "day"])
def test_every_command_shows_them(day, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    east = {"1-3-1": 1}, {"max": 60, "penalty": 8}
    take = {"gen-4-far": 1}, {"min": 20, "over": "horizon"}
    cppa.save_case(constrained(market(day), east=east, take=take), "case.parquet")

    def run(line):
        assert main(line.split()) == 0
        return capsys.readouterr().out

    flags = "case.parquet --model dc --losses --reference load --quiet"
    cap = 450 if day else 70
    shown = run(f"price {flags} --rule elmp --co2-cap {cap} --co2-price 2 --out capped --csv")
    for words in ("dc with losses", f"{cap}.00 t, priced at 2 $/t, the cap's", "By fuel"):
        assert words in shown
    assert "beyond constraints" in shown and "constraint of east" in shown
    assert "the load-weighted price" in run("explain capped --bus 3")
    run(f"price {flags} --rule elmp --out free")
    change = cap - cppa.load_result("free").summary["co2"]
    shown = run("compare free capped")
    assert f"{change:+,.2f} t" in shown and "co2 of co2" in shown
    assert "revenue from constraints" in run("settle case.parquet --from capped --out settled")
    run("report capped --out page.html --settlement settled")
    page = (tmp_path / "page.html").read_text()
    for words in ("with marginal losses", "Marginal emission rates", "Sums and their prices"):
        assert words in page
    run("redispatch case.parquet --from capped --out carried")
    carried = cppa.load_redispatch("carried").tables["constraints"]
    assert carried.filter(kind="co2")["value"].item() == pytest.approx(cap)
    run(f"screen {flags} --rule elmp --co2-price 9 --shortage-price 900 --out screened")
    assert cppa.load_screen("screened").table["added_cost"].count() >= 3
    if day:
        stored = cppa.load_result("capped")
        tonnes = [stored.period(period).summary["co2"] for period in (1, 2, 3)]
        assert sum(tonnes) == pytest.approx(cap)
        assert stored.period(2).tables["fuels"].select(pl.sum("co2")).item() == pytest.approx(
            tonnes[1]
        )
