"""Small seeded markets of the kind that people make by hand, and what must be true of each.

    python tests/awkward_markets.py FIRST_SEED LAST_SEED [--quick]

tries those seeds, and prints every fault and the counts. `--quick` holds each to one property.
"""

import sys
from collections import Counter
from dataclasses import replace
from itertools import product
from math import inf

import numpy as np
import polars as pl
from polars import col

import cppa
from cppa.case.tables import complete_table, make_case
from cppa.pricing.pricer import Pricer
from cppa.settings import Settings

# Every way to price each problem. The first of each is the default.
WAYS = {
    "dc": [{"model": "dc", "solver": solver} for solver in ("auto", "highs", "interior")],
    "soc": [
        {"model": "soc"},
        {"model": "soc", "solver": "clarabel"},
        {"model": "cp"},
        {"model": "cp", "method": "rounds"},
        {"model": "cp", "solver": "highs"},
        {"model": "cp", "solver": "clarabel"},
    ],
    "ac": [
        {"model": "ac"},
        {"model": "ac", "solver": "ipopt"},
        {"loops": True},
        {"model": "soc", "loops": True},
        {"loops": True, "method": "rounds"},
    ],
}
STEP = 0.5  # MW, for finite differences
STAND_INS = (1e5, 1e9, 1e20)


def market(seed):
    """Round numbers and ties, with now and then an island, a link, a shifter or a vast limit."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    size, lossless = int(rng.integers(2, 6)), rng.random() < 0.3
    pairs = [(int(rng.integers(1, bus)), bus) for bus in range(2, size + 1) if rng.random() < 0.93]
    pairs += [tuple(rng.permutation(size)[:2] + 1) for _ in range(rng.integers(not pairs, 3))]
    branches = [
        {
            "from_bus": start,
            "to_bus": end,
            "circuit": str(number),
            "r": 0.0 if lossless else pick(0.0, 0.01, 0.01, 0.02),
            "x": pick(0.05, 0.1, 0.1),
            "rating": pick(inf, inf, inf, 1e9, 50.0, 100.0, 150.0),
            "shift": pick(*[0.0] * 9, 2.0),
        }
        for number, (start, end) in enumerate(pairs)
    ]
    units = []
    for number in range(rng.integers(2, 5)):
        switchable, most = rng.random() < 0.25, pick(0.0, 50.0, 100.0, 100.0, 150.0, 200.0, 1e9)
        units.append(
            {
                "bus": int(rng.integers(1, size + 1)),
                "id": str(number),
                "p_min": min(pick(0.0, 0.0, 0.0, 20.0, 50.0), most),
                "p_max": min(most, 300.0) if switchable else most,
                "q_max": pick(100.0, 100.0, 300.0, 0.0 if switchable else 1e9),
                "cost_p": pick(0.0, -5.0, 10.0, 10.0, 20.0, 30.0, 30.0, 50.0),
                "cost_p2": pick(0.0, 0.0, 0.0, 0.1),
                "may_switch": switchable,
                "was_on": not switchable,
                "on_cost": pick(0.0, 100.0, 500.0) * switchable,
            }
        )
    loads = [
        {"bus": int(bus), "p": pick(20.0, 50.0, 50.0, 100.0), "q": pick(0.0, 0.0, 10.0)}
        for bus in rng.permutation(size)[: rng.integers(1, 3)] + 1
    ]
    capacity = sum(unit["p_max"] for unit in units)
    if rng.random() < 0.15 and 0 < capacity < 400:  # all that there is, or all but a little
        loads = [loads[0] | {"p": capacity * pick(1.0, 0.99, 0.97)}]
    links = {"from_bus": [1], "to_bus": [size], "circuit": "L", "p_min": 0.0, "p_max": 50.0}
    return make_case(
        f"market {seed}",
        buses={"bus": list(range(1, size + 1))},
        branches=pl.DataFrame(branches),
        generators=pl.DataFrame(units).with_columns(q_min=-col("q_max")),
        loads=pl.DataFrame(loads),
        links=links | {"loss_share": pick(0.0, 0.05)} if rng.random() < 0.15 else {},
    )


def price(case, outages=(), warm=None, **settings):
    """As `cppa.price`, less the checks of the case and the explanation, which are half its time."""
    pricer = Pricer(case, "", Settings(**settings), warm and warm.tables, [])
    return pricer.price(outages, None, complete=False)


def disagreements(one, other, local):
    """How two results of one problem differ. Local optima may, unless they cost the same."""
    if "limit" in (one.status, other.status):
        return
    if one.status != other.status:
        yield f"{one.status} against {other.status}"
    elif one.welfare is not None and not close(one.welfare, other.welfare):
        yield f"{'another local optimum' if local else 'welfare'}"
    elif one.welfare is not None:
        both = one.prices.join(other.prices, "bus").select("price_p", "price_p_right").to_numpy()
        if not np.allclose(*both.T, rtol=2e-3, atol=0.05, equal_nan=True):
            yield "prices"


def close(one, other):
    return abs(one - other) <= 2e-5 * max(abs(one), abs(other), 5e3)


def between_the_slopes(case, result, settings, rng):
    """A price lies between the cost of one MW less and of one MW more."""
    bus, given = result.prices.select("bus", "price_p").row(int(rng.integers(case.buses.height)))
    for sign in (-1, 1) if given is not None else ():
        extra = complete_table("loads", {"bus": [bus], "id": "extra", "p": sign * STEP})
        moved = price(replace(case, loads=pl.concat([case.loads, extra])), **settings)
        if (
            moved.status == "optimal"
            and result.welfare - moved.welfare < sign * given * STEP - 0.03
        ):
            yield "price outside the slopes"


def warm_is_cold(case, result, settings, rng):
    start, end, circuit = case.branches[:, :3].row(int(rng.integers(case.branches.height)))
    outage = f"{start}-{end}-{circuit}"
    warm, cold = (price(case, outage, w, **settings) for w in (result, None))
    yield from (f"warm: {how}" for how in disagreements(warm, cold, is_local(settings)))


def disguise_changes_nothing(case, result, settings, rng):
    """Other bus numbers, row orders and base, and a stand-in for each limit that does not exist."""
    stand_in = STAND_INS[rng.integers(len(STAND_INS))]
    number = {bus: 100 - 7 * bus for bus in case.buses["bus"]}
    tables = {}
    for name in ("buses", "branches", "generators", "loads", "links"):
        table = getattr(case, name).sample(fraction=1, shuffle=True, seed=int(rng.integers(99)))
        vast = col("^(rating|.*_min|.*_max)$")
        tables[name] = table.with_columns(
            col("^(.*_)?bus$").replace(number),
            pl.when(vast.abs() >= 1e9).then(vast.sign() * stand_in).otherwise(vast).name.keep(),
        )
    tables["branches"] = tables["branches"].with_columns(col("r", "x") * 10)
    other = price(replace(case, base_mva=1000.0, **tables), **settings)
    if other.welfare is not None:
        back = other.prices.with_columns(bus=(100 - col("bus")) // 7)
        other = replace(other, tables={"prices": back})
    yield from (f"disguised: {how}" for how in disagreements(result, other, is_local(settings)))


def ip_is_the_best_commitment(case, _, settings, __):
    units = case.generators
    free = np.flatnonzero(units["may_switch"].to_numpy())
    if not len(free):
        return
    welfares = []
    for choice in product((False, True), repeat=len(free)):
        on = pl.Series(np.ones(units.height, bool)).scatter(free, choice)
        fixed = replace(case, generators=units.with_columns(was_on=on, may_switch=False))
        welfares.append(price(fixed, model=settings.get("model", "cp"), loops=is_looped(settings)))
    best = max((found.welfare for found in welfares if found.welfare is not None), default=None)
    found = price(case, rule="ip", **settings)
    if found.status != "limit" and (found.welfare is None) != (best is None):
        yield f"ip is {found.status}"
    elif found.status == "optimal" and not close(found.welfare, best):
        yield "ip is not the best" + " local optimum" * is_local(settings)


def is_looped(settings):
    return settings.get("loops", False)


def is_local(settings):
    return is_looped(settings) or settings.get("model") == "ac"


PROPERTIES = (between_the_slopes, warm_is_cold, disguise_changes_nothing, ip_is_the_best_commitment)


def examine(seed, thorough=True):
    """The status of one market, and its faults.

    Seeds take the problems and their ways in turn. The way is held against the default one, and
    to every property or, if not `thorough`, to one.
    """
    case, rng = market(seed), np.random.default_rng(seed)
    problem = list(WAYS)[seed % len(WAYS)]
    default, *_ = ways = WAYS[problem]
    settings = ways[seed // len(WAYS) % len(ways)]
    checks = PROPERTIES if thorough else [PROPERTIES[rng.integers(len(PROPERTIES))]]
    result, faults = (cppa.price if warm_is_cold in checks else price)(case, **settings), []
    if settings != default:
        faults += disagreements(result, price(case, **default), is_local(settings))
    if result.status == "failed" and "shortfalls" not in result.tables:
        faults.append("failed")
    if problem == "ac":
        relaxed = price(case, model="soc")
        if (relaxed.status == "infeasible") != (result.status == "infeasible"):
            faults.append(f"{result.status} though soc is {relaxed.status}")
        elif result.status == "optimal" and result.welfare > relaxed.welfare + 0.05:
            faults.append("cheaper than soc")
    for check in checks if result.status == "optimal" else ():
        faults += check(case, result, settings, rng)
    status = result.status + ", not unique" * ("price_ranges" in result.tables)
    return status, [f"{settings}: {fault}" for fault in faults]


if __name__ == "__main__":
    statuses, faulty = Counter(), 0
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        status, faults = examine(seed, "--quick" not in sys.argv)
        statuses[status] += 1
        faulty += bool(faults)
        for fault in faults:
            print(seed, fault, flush=True)
    print(f"{statuses.total()} markets, {faulty} with faults: {dict(statuses)}")
