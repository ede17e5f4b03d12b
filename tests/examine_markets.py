"""Hold every way of pricing the awkward markets to what must be true.

    python tests/examine_markets.py FIRST_SEED LAST_SEED [--quick]

prints each finding, and then the counts. docs/background/accuracy.md says what each mode checks.
"""

import argparse
from collections import Counter
from dataclasses import dataclass, replace
from itertools import product
from math import inf

import numpy as np
import polars as pl
from awkward_markets import market, penalty_prices, pick
from polars import col

import cppa
from cppa.case.schema import complete_table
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
STEP_ERROR = 0.03  # $/h, which is what two solves to a gap of 1e-6 may differ by
STAND_INS = (1e5, 1e9, 1e20)
# The radii of the neighbourhoods in which a local optimum is sought, in per unit of voltage and in
# radians. The wide one forgives a loosely converged voltage, and the other fits a narrow basin.
RADII = (1e-2, 1e-3)
INSIDE = 0.9  # of the radius; a point that is further off is pressed against the edge
# Two findings are no fault, and are counted apart. Each is given only with its proof: that of
# `Run.basin`, and that of `are_flagged`.
TWO_OPTIMA = "two local optima"
FLAGGED = "two valid sets of prices"
NO_FAULTS = (TWO_OPTIMA, FLAGGED)


@dataclass(frozen=True)
class Run:
    """A case, the settings that it was priced with, and the result."""

    case: cppa.Case
    settings: dict
    result: cppa.Result

    @property
    def nonconvex(self):
        return self.settings.get("loops", False) or self.settings.get("model") == "ac"

    @property
    def penalties(self):
        return {name: value for name, value in self.settings.items() if name.endswith("_price")}

    def state(self):
        """Each bus's voltage, and the angle across each branch in radians; NaN with no supply."""
        voltages = self.result.tables["voltages"]
        from_angle, to_angle = (
            self.case.branches[end].replace_strict(voltages["bus"], voltages["angle"]).to_numpy()
            for end in ("from_bus", "to_bus")
        )
        return voltages["magnitude"].to_numpy(), np.radians(from_angle - to_angle)

    def neighbourhood(self, radius):
        """The case with its limits drawn in, so that its state is within `radius` of this one."""
        buses = self.case.buses
        branches = self.case.branches
        magnitude, across = self.state()
        buses = buses.with_columns(
            v_min=np.fmax(buses["v_min"], magnitude - radius),
            v_max=np.fmin(buses["v_max"], magnitude + radius),
        )
        branches = branches.with_columns(
            angle_min=np.fmax(branches["angle_min"], np.degrees(across - radius)),
            angle_max=np.fmin(branches["angle_max"], np.degrees(across + radius)),
        )
        return replace(self.case, buses=buses, branches=branches)

    def basin(self):
        """A neighbourhood that proves the result to be a local optimum, or None.

        Held to it, a fresh solve must find a checked local optimum of the same welfare that is
        clear of its edge. From a slope or a saddle point, the solve would run into the edge.
        """
        state = np.concatenate(self.state())
        for radius, way in product(RADII, WAYS["ac"][:2]):
            nearby = self.neighbourhood(radius)
            found = price(nearby, way | self.penalties, self.result.summary["outages"])
            if found.result.welfare is None:
                continue
            distance = np.nanmax(np.abs(np.concatenate(found.state()) - state))
            gain = found.result.welfare - self.result.welfare
            if distance < INSIDE * radius and abs(gain) <= STEP_ERROR:
                return nearby
        return None


def price(case, settings, outages=(), warm=None):
    """As `cppa.price`, less the checks of the case and the explanation, which are half its time."""
    pricer = Pricer(case, "", Settings(**settings), warm and warm.tables, [])
    return Run(case, settings, pricer.price(outages, None, complete=False))


def close(one, other):
    """Whether two welfares agree to 2e-5 of their size, or to 0.1 $/h."""
    return abs(one - other) <= max(2e-5 * abs(one), 2e-5 * abs(other), 0.1)


def differences(one, other):
    """How two runs of one problem differ. Their prices must be in the same order of buses."""
    first, second = one.result, other.result
    if "limit" in (first.status, second.status):
        return
    if first.status != second.status:
        yield f"{first.status} against {second.status}"
    elif first.welfare is None:
        return
    elif not close(first.welfare, second.welfare):
        yield TWO_OPTIMA if are_local_optima(one, other) else "welfare"
    elif (differ := ~agree(prices_of(first), prices_of(second))).any():
        if are_flagged(first, second, differ):
            yield FLAGGED
        elif abs(first.welfare - second.welfare) > STEP_ERROR and are_local_optima(one, other):
            yield TWO_OPTIMA
        else:
            yield "prices"


def prices_of(result):
    return result.prices["price_p"].to_numpy()


def agree(prices, others):
    return np.isclose(prices, others, rtol=2e-3, atol=0.05, equal_nan=True)


def are_flagged(first, second, differ):
    """Whether a result says that it gives just one valid set, and each has the other's in range."""
    if "one valid set" not in outcome(first) + outcome(second):
        return False
    for result, other in ((first, second), (second, first)):
        if "price_ranges" not in result.tables:
            return False
        ranges = result.prices.join(
            result.tables["price_ranges"], "bus", "left", maintain_order="left"
        )
        ends = ranges.select("price_p_min", "price_p_max").to_numpy().T
        if not agree(prices_of(other), np.clip(prices_of(other), *ends))[differ].all():
            return False
    return True


def are_local_optima(*runs):
    return all(run.nonconvex and run.basin() for run in runs)


def between_the_slopes(run, rng):
    """A price lies between the cost of one MW less and of one MW more."""
    row = int(rng.integers(run.case.buses.height))
    bus, given = run.result.prices.select("bus", "price_p").row(row)
    if given is None:
        return

    # The extra load can itself be shed or dumped, where the run has a price for that.
    slopes = {
        -STEP: max(given, -run.settings.get("surplus_price", inf)),
        STEP: min(given, run.settings.get("shortage_price", inf)),
    }

    def undercuts_the_price(case, step):
        extra = complete_table("loads", {"bus": [bus], "id": "extra", "p": step})
        moved = price(replace(case, loads=pl.concat([case.loads, extra])), run.settings).result
        if moved.status != "optimal":
            return False
        return run.result.welfare - moved.welfare < slopes[step] * step - STEP_ERROR

    for step in slopes:
        if undercuts_the_price(run.case, step):
            basin = run.nonconvex and run.basin()
            holds_nearby = basin and not undercuts_the_price(basin, step)
            yield TWO_OPTIMA if holds_nearby else "price outside the slopes"


def warm_is_cold(run, rng):
    """An outage has the same result from the intact grid's solution as from no start."""
    branches = run.case.branches.select("from_bus", "to_bus", "circuit")
    outage = "-".join(map(str, branches.row(int(rng.integers(branches.height)))))
    warm = price(run.case, run.settings, outage, run.result)
    yield from differences(warm, price(run.case, run.settings, outage))


def disguise_changes_nothing(run, rng):
    """Other bus numbers, row orders and base, and a stand-in for each limit that does not exist."""
    case = run.case
    stand_in = pick(rng, *STAND_INS)
    numbers = {bus: 100 - 7 * bus for bus in case.buses["bus"]}
    limit = col("^(rating|.*_min|.*_max)$")
    tables = {}
    for name in ("buses", "branches", "generators", "loads", "links"):
        table = getattr(case, name).sample(fraction=1, shuffle=True, seed=int(rng.integers(99)))
        tables[name] = table.with_columns(
            col("^(.*_)?bus$").replace(numbers),
            pl.when(limit.abs() >= 1e9).then(limit.sign() * stand_in).otherwise(limit).name.keep(),
        )
    tables["branches"] = tables["branches"].with_columns(col("r", "x") * 10)
    other = price(replace(case, base_mva=10 * case.base_mva, **tables), run.settings)
    if other.result.welfare is not None:
        other.result.tables["prices"] = other.result.prices.sort("bus", descending=True)
    yield from differences(run, other)


def ip_is_the_best_commitment(run, _):
    """The ip rule finds the best of all commitments, each of which is solved here."""
    case = run.case
    free = np.flatnonzero(case.generators["may_switch"].to_numpy())
    if not len(free):
        return

    def committed(on):
        units = case.generators.with_columns(was_on=on, may_switch=False)
        return replace(case, generators=units)

    default = {name: value for name, value in run.settings.items() if name not in HOW}
    feasible = []
    for choice in product((False, True), repeat=len(free)):
        on = pl.Series(np.ones(case.generators.height, bool)).scatter(free, choice)
        fixed = price(committed(on), default)
        if fixed.result.welfare is not None:
            feasible.append(fixed)
    best = max(feasible, key=lambda fixed: fixed.result.welfare, default=None)
    found = price(case, run.settings | {"rule": "ip"})
    status = found.result.status
    if status != "limit" and (found.result.welfare is None) != (best is None):
        yield f"ip is {status}"
    elif status == "optimal" and not close(found.result.welfare, best.result.welfare):
        on = found.result.dispatch["commitment"][: case.generators.height] > 0.5
        found = replace(found, case=committed(on))
        yield TWO_OPTIMA if are_local_optima(found, best) else "ip is not the best"


HOW = ("solver", "method")  # the settings that must not change an answer
PROPERTIES = (between_the_slopes, warm_is_cold, disguise_changes_nothing, ip_is_the_best_commitment)


def bounded_by_the_relaxation(run):
    """AC is infeasible exactly when soc is, and otherwise costs no less."""
    result = run.result
    relaxed = price(run.case, {"model": "soc"} | run.penalties).result
    if (relaxed.status == "infeasible") != (result.status == "infeasible"):
        yield f"{result.status} though soc is {relaxed.status}"
    elif result.status == "optimal" and result.welfare > relaxed.welfare + 0.05:
        yield "cheaper than soc"


def examine(seed, thorough=True):
    """The status of one market, and the findings, each as what was checked and what was found.

    Seeds take the problems and their ways in turn. The way is held against the default one, and
    to every property or, if not `thorough`, to one.
    """
    case = market(seed)
    rng = np.random.default_rng(seed)
    turn, problem = divmod(seed, len(WAYS))
    ways = list(WAYS.values())[problem]
    default = ways[0] | penalty_prices(seed)
    settings = ways[turn % len(ways)] | penalty_prices(seed)
    properties = PROPERTIES if thorough else [pick(rng, *PROPERTIES)]
    if warm_is_cold in properties:  # only a complete result leaves a start
        run = Run(case, settings, cppa.price(case, **settings))
    else:
        run = price(case, settings)

    result = run.result
    checks = {}
    if result.status == "failed" and "shortfalls" not in result.tables:
        checks["status"] = ["failed"]
    if settings != default:
        checks["same_as_the_default"] = differences(run, price(case, default))
    if run.nonconvex:
        checks["bounded_by_the_relaxation"] = bounded_by_the_relaxation(run)
    if result.status == "optimal":
        checks |= {check.__name__: check(run, rng) for check in properties}
    findings = [(f"{settings} {name}", found) for name, check in checks.items() for found in check]
    return outcome(result), findings


def outcome(result):
    """The status, and what the warnings say about prices that are not unique."""
    warnings = " ".join(result.summary["warnings"])
    phrases = ("not unique", "one valid set", "ranges were not found")
    return ", ".join([result.status, *(phrase for phrase in phrases if phrase in warnings)])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, help="the last seed")
    parser.add_argument("--quick", action="store_true", help="hold each market to one property")
    arguments = parser.parse_args()
    counts = Counter()
    for seed in range(arguments.first, arguments.last + 1):
        try:
            status, findings = examine(seed, thorough=not arguments.quick)
        except Exception as error:  # one crash must not end a long run
            status, findings = "crashed", [("crashed", repr(error))]
        for checked, found in findings:
            print(f"{seed} {checked}: {found}", flush=True)
        kinds = {found for _, found in findings}
        counts[status] += 1
        counts.update(f"with {kind}" for kind in kinds.intersection(NO_FAULTS))
        counts["with faults"] += bool(kinds.difference(NO_FAULTS))
    for name, count in sorted(counts.items()):
        print(f"{count:6,d} {name}")


if __name__ == "__main__":
    main()
