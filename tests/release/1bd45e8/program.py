"""A user's program, written against the second release. It must keep working, so never edit it.

Run in a folder that holds `resources/` and `study.yaml`, it uses the public names, flags and config
keys that the first release lacked. It writes `surface.json`: each summary's keys, each table's
columns and types, and some values.
"""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import polars as pl

import cppa
from cppa.cli import main

surface = {"keys": {}, "columns": {}, "values": {}}
CASE_TABLES = (
    "buses branches generators loads blocks shunts links contingencies sites periods series "
    "period_blocks unit_limits start_costs storage reserves reserve_offers emergency_ratings"
)


def note(name, stored):
    surface["keys"][name] = sorted(stored.summary)
    for table, frame in stored.tables.items():
        surface["columns"][f"{name}/{table}"] = describe(frame)
    stored.save(folder=name)


def describe(frame):
    return [f"{column}: {dtype}" for column, dtype in frame.schema.items()]


def command(line, code=0):
    assert main(shlex.split(line)) == code, line


made = cppa.make_case(
    buses={"bus": [1, 2, 3], "name": ["West", "East", "Town"], "zone": ["a", "a", "b"]},
    branches={"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "r": 0.01, "x": 0.1, "rating": 120},
    generators=[
        {"bus": 1, "p_min": 20, "p_max": 200, "cost_p": 20, "ramp": 80},
        {"bus": 2, "p_min": 10, "p_max": 90, "may_switch": True, "was_on": False, "on_cost": 90},
        {"bus": 3, "p_max": 80, "cost_p": 75, "commitment": [1, None, 1]},
    ],
    loads=[{"bus": 3, "p": [90, 190, 150], "q": 10}],
    blocks={"bus": 2, "width": [50, 40], "price": [31, 38]},
    shunts={"bus": 3, "b": 5},
    links={"from_bus": 1, "to_bus": 3, "p_min": 0, "p_max": 10, "cost_p": 0.5},
    contingencies={"name": "west", "outage": "1-3-1"},
    sites=None,
    periods={"hours": [1, 0.5, 2], "label": ["night", "peak", "day"]},
    series={"element": "gen-1-1", "column": "cost_p", "period": 2, "value": 23},
    unit_limits={"bus": 2, "min_up": 1.5, "min_down": 1, "hours_in_state": 3, "start_limit": 70},
    start_costs={"bus": 2, "hours_off": [0, 4], "cost": [100, 160]},
    storage={"bus": 3, "charge_max": 10, "energy_max": 20, "charge_efficiency": 0.9},
    reserves={"product": "spin", "requirement": 12, "minutes": 30, "shortage_price": 400},
    reserve_offers={"product": "spin", "bus": [1, 3], "mw": 20, "price": [2, 3]},
    emergency_ratings={"from_bus": [1, 2], "to_bus": 3, "rating": 140},
    name="made",
    base_mva=100,
    interval_hours=1,
)
cppa.save_case(made, "made.parquet")
for table in CASE_TABLES.split():
    surface["columns"][f"case/{table}"] = describe(getattr(made, table))
edited = (
    made.scale_load(factor=1.1, area=None, zone="b", bus="Town", id=1)
    .set_load(mw=200, mvar=12, bus=3)
    .scale_offers(factor=1.2, unit="gen-1-1")
    .set_offers(price=70, zone="b")
    .scale_ratings(factor=0.9, branch="1-3-1")
    .set_ratings(mva=130, bus=2)
    .set_series(series={"gen-1-1 available": [200, 150, 200]})
    .add_generator(bus=2, p_max=5, cost_p=1, q_max=2)
    .add_branch(from_bus=1, to_bus=2, x=0.3, rating=40)
)

lines = Path("resources/day/series.csv").read_text().splitlines()
Path("morning.csv").write_text("\n".join([lines[0], *lines[7:11]]) + "\n")
sheets = {name: f"resources/day/{name}.csv" for name in ("bids", "storage", "reserves")}
morning = cppa.read_case("resources/day/network.m", series=["morning.csv"], **sheets)
cppa.save_case(morning, "morning.parquet")
demo = cppa.read_case("resources/demo")

PENALTIES = {"shortage_price": 2000, "surplus_price": 300, "overload_price": 900}
runs = {
    "ip": cppa.price(made, model="dc", rule="ip", secure=True, secure_against="all"),
    "elmp": cppa.price(made, model="dc", rule="elmp"),
    "ch": cppa.price(made, model="dc"),
    "cp": cppa.price(made, rule="ip", method="newton"),
    "ac": cppa.price(made, model="ac", rule="ip"),
    "edited": cppa.price(edited, model="dc", rule="ip"),
    "short": cppa.price(made.scale_load(2.5), model="dc", rule="ip", **PENALTIES),
    "morning": cppa.price(morning, model="dc", rule="ip"),
    "interval": cppa.price(demo, method="rounds"),
}
for name, result in runs.items():
    note(name, result)
    assert result.has_prices
    surface["values"][name] = [result.status, result.welfare]
day = runs["short"]
for table in ("nodes", "zones", "congestion", "payments", "limits", "violations", "periods"):
    assert len(getattr(day, table)), table
assert len(day.storage) and len(day.reserve_prices) and len(runs["ip"].reserves)
surface["values"]["prices"] = runs["ac"].period(period=2).prices["price_p"].to_list()
assert runs["ac"].plot(static=False, period=2) is not None

changes = cppa.compare(a=runs["ip"], b="ac", period=2)
assert isinstance(changes, cppa.Comparison)
surface["keys"]["comparison"] = sorted(changes.summary)
surface["columns"]["comparison/prices"] = describe(changes.prices)
surface["columns"]["comparison/limits"] = describe(changes.limits)

cppa.screen(demo, outages="all", progress=False, model="dc").save(folder="screen", csv=False)
screened = cppa.load_screen(folder="screen")
assert isinstance(screened, cppa.Screen) and screened.base.has_prices
surface["columns"]["screen/screen"] = describe(screened.table)
surface["values"]["screen"] = [screened.table.height, screened.table["added_cost"].max()]

settled = cppa.settle(made, results=None, model="dc")
assert isinstance(settled, cppa.Settlement) and len(settled.participants)
note("settlement", settled)
surface["values"]["settlement"] = cppa.load_settlement(folder="settlement").totals["rule"].to_list()
note("redispatch", cppa.redispatch(made, runs["cp"]))

DAY = "resources/day/network.m --series morning.csv " + " ".join(
    f"--{name} {path}" for name, path in sheets.items()
)
command(f"check {DAY}")
command(
    f"price {DAY} --model dc --rule ip --out one --secure --secure-against all --method auto "
    "--shortage-price 2000 --surplus-price 300 --overload-price 900 --scale-load 1.01 "
    "--scale-offers 1.1 --scale-ratings 1.2 --report"
)
command("explain one --bus 3 --period 2")
command("compare one morning --period 1 --top 2")
command("screen resources/demo --outages units 6-7-1 --model dc --top 2 --csv --quiet --out two")
command("settle morning.parquet --from morning --out three --csv --quiet")
command("report morning --settlement three --out page.html")

study = ["--configfiles", "study.yaml", "-C", "output=results", "--cores", "1", "results/tables"]
subprocess.run([sys.executable, "-m", "cppa", "run", *study], check=True)
for path in sorted(Path("results/tables").glob("*.parquet")):
    surface["columns"][path.as_posix()] = describe(pl.read_parquet(path))
Path("surface.json").write_text(json.dumps(surface, indent=1) + "\n")
