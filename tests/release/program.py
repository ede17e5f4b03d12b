"""A user's program, written against the first release. It must keep working, so never edit it.

Run in a folder that holds `resources/` and `study.yaml`, it uses every public name, flag and config
key. It writes `surface.json`: each summary's keys, each table's columns and types, and some values.
"""

import json
import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import polars as pl

import cppa
from cppa.cli import main

surface = {"keys": {}, "columns": {}, "values": {}}


def note(name, stored):
    surface["keys"][name] = sorted(stored.summary)
    for table, frame in stored.tables.items():
        surface["columns"][f"{name}/{table}"] = describe(frame)


def describe(frame):
    return [f"{column}: {dtype}" for column, dtype in frame.schema.items()]


def command(line, code=0):
    assert main(shlex.split(line)) == code, line


def snakemake(line):
    subprocess.run([sys.executable, "-m", "cppa", "run", *shlex.split(line)], check=True)


case = cppa.read_case(path="resources/demo", bids=None)
assert isinstance(case, cppa.Case) and case.name and case.base_mva and case.interval_hours
assert isinstance(case.assumptions, tuple)
for table in ("buses", "branches", "generators", "loads", "blocks", "shunts", "links"):
    surface["columns"][f"case/{table}"] = describe(getattr(case, table))
surface["columns"]["case/contingencies"] = describe(case.contingencies)
cppa.save_case(case=case, path="case.parquet")

lines = []
base = cppa.price(case, warm=None, outages=(), progress=lines.append)
assert isinstance(base, cppa.Result) and base.status == "optimal" and lines
assert all(len(t) for t in (base.prices, base.dispatch, base.flows, base.voltages, base.history))
base.save(folder="cp", csv=True)
runs = {
    "cp": cppa.load_result(folder="cp"),
    "loops": cppa.price(case, loops=True, i2=True, rounds=30),
    "soc": cppa.price(case, model="soc", solver="clarabel", threads=2, warm=base),
    "dc": cppa.price(case, model="dc", rule="ip", mip_gap=1e-7, time_limit=600, solver="highs"),
    "ac": cppa.price(case, model="ac", switched_shunts="ignore"),
    "warm": cppa.price(case, warm="cp", outages="1-3-2", rounds=30, cuts={"max_age": 5}),
    "infeasible": cppa.price(case, outages=["1-2-1", "1-3-1", "1-3-2", "gen-8-1"]),
    "edited": cppa.price(replace(case, loads=case.loads.with_columns(pl.col("q") * 0.9))),
    "swept": next(cppa.sweep(case, outage_sets=[["1-2-1"]], warm=base, rounds=30)),
}
for name, result in runs.items():
    note(name, result)
    result.save(name)
    surface["values"][name] = [result.welfare, result.summary["mean_price"]]
surface["values"]["distance"] = [cppa.distance(runs["dc"].prices, others=base.prices)]
assert cppa.distance(base.prices, base.prices, column="price_q") == 0

settled = cppa.redispatch(case, result=runs["dc"], solver=None)
assert isinstance(settled, cppa.Redispatch) and len(settled.participants)
settled.save(folder="redispatch", csv=True)
note("redispatch", cppa.load_redispatch(folder="redispatch"))
surface["values"]["redispatch"] = [settled.summary["welfare"]]
try:
    cppa.price(case, model="none")
except cppa.InputError as error:
    surface["values"]["problems"] = [len(error.problems), isinstance(error, ValueError)]

OWN = "resources/own_bids/network.m --bids resources/own_bids/bids.csv"
command(f"check {OWN}")
command(f"price {OWN} --out one --csv --quiet --model cp --rule ip --switched-shunts fixed")
command(
    f"price {OWN} --out two --warm one --outage 1-2-1 --loops --i2 --rounds 2 --time-limit 600 "
    "--mip-gap 1e-4 --solver interior --threads 1 --cut-tolerance 1e-5 --cut-jabr-share 0.9 "
    "--cut-limit-share 0.9 --cut-parallel 1e-9 --cut-max-age 4 --cut-look-ahead 0.01 "
    "--cut-stall-rounds 4 --cut-stall-tolerance 1e-6"
)
command("explain one --bus 1")
command(f"redispatch {OWN} --from one --out three --csv")
command("price nowhere --out four", code=2)
command("init started.yaml")

snakemake("--configfile study.yaml --config output=planned --profile profiles/default --dry-run")
Path("config.yaml").write_text(
    "cases: [{bundled: demo}]\nmodels: cp\nrules: ip\nredispatch: true\n"
    "contingencies: {outages: [1-2-1], models: cp}\n"
)
snakemake("--cores 1 results/tables")
for path in sorted(Path("results").rglob("*.parquet")):
    if path.parent.name in ("tables", "summary", "outages", "1"):
        surface["columns"][path.as_posix()] = describe(pl.read_parquet(path))
Path("surface.json").write_text(json.dumps(surface, indent=1) + "\n")
