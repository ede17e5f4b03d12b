"""Hold the awkward days under dc to a plain program, a checker of schedules, and duality.

    python tests/examine_days.py FIRST_SEED LAST_SEED [--thorough]

prints each fault, and then a line of counts. Every day is priced under `ip`. One in eight, or with
--thorough each one, is priced under `elmp` and `ch` too, and settled. Only cppa's public names are
used.
"""

import argparse
import sys
from collections import Counter
from math import inf

import numpy as np
from awkward_days import awkward_day
from day_checker import KINDS, SLACK, Figures, Schedule
from day_milp import Market
from plain_day import Day, name_of, tables_of

import cppa

THOROUGH_EVERY = 8  # seeds
STEP = 0.01  # MW
SPREAD = 2e-3  # $/MWh, by which a price may be off


def close(one, other):
    return one == other or abs(one - other) <= margin(one, other)


def margin(*costs):
    """The dollars by which two solves of one market may differ."""
    return 0.02 + 3e-6 * min(map(abs, costs))


def cost_of(result):
    return inf if result.welfare is None else -result.welfare


def prices_of(day, result):
    """The price of each bus that has one and of each requirement, by its name and its period."""
    figures = Figures(result.tables, day.count)
    series = {bus.name: figures("prices", bus.name, "price_p") for bus in day.buses}
    series |= {
        row.name: figures("reserve_prices", row.name, "shadow_price") for row in day.reserves
    }
    return {
        (name, t): price
        for name, prices in series.items()
        for t, price in enumerate(prices)
        if not np.isnan(price)
    }


def examine(tables, settings, thorough=True):
    """The outcome of one day under `ip`, and a sentence for each fault."""
    day = Day(tables, settings)
    stuck = {unit.name: day.excuses(unit)[1] for unit in day.generators}
    stuck = {name: t + 1 for name, t in stuck.items() if t is not None}
    try:
        case = cppa.make_case(**tables)
        result = cppa.price(case, model="dc", rule="ip", **settings)
    except cppa.InputError as error:
        return "refused", list(check_refusal(stuck, error))
    if stuck:
        return result.status, [f"not refused, though no schedule gets through {stuck}"]

    best = Market(day).cost()
    faults = list(check_status("ip", result, best))
    if result.has_prices:
        schedule = Schedule(Day(tables_of(case), settings), result.tables)
        faults += schedule.faults()
        if not close(schedule.cost(), cost_of(result)):
            faults.append(
                f"ip states {cost_of(result):.3f} for a schedule of {schedule.cost():.3f}"
            )
    if result.has_prices and not faults:
        faults += check_ip_prices(day, result, schedule)
        faults += check_payments(day, result, schedule)
    if thorough and not faults:
        results = {"ip": result}
        results |= {r: cppa.price(case, model="dc", rule=r, **settings) for r in ("elmp", "ch")}
        faults += check_relaxations(day, results)
        if result.has_prices and not faults:
            settled = cppa.settle(case, list(results.values()))
            faults += check_settlement(day, results, settled, schedule)
    return result.status, faults


def check_refusal(stuck, error):
    """A day is refused only for a unit that no schedule suits, by its name and the period."""
    if not stuck:
        yield f"refused: {error}"
    for name, period in stuck.items():
        if not any(name in line and f"period {period}" in line for line in error.problems):
            yield f"the refusal does not name {name} in period {period}: {error}"


def check_status(rule, result, cost):
    if result.status != ("optimal" if cost < inf else "infeasible"):
        yield f"{rule} is {result.status}, and should cost {cost:.3f}: {result.summary['message']}"
    elif not close(cost_of(result), cost):
        yield f"{rule} costs {cost_of(result):.3f}, and should cost {cost:.3f}"


def check_ip_prices(day, result, schedule):
    """With the commitments pinned, no trade at the prices lowers the cost."""
    figures = schedule.figures
    pinned = {u.name: figures("dispatch", u.name, "commitment").round() for u in day.generators}
    for store in day.storage:  # one that is idle may be held only where wasting energy could pay
        p = figures("dispatch", store.name, "p")
        may_turn = (abs(p) < SLACK) & (figures("storage", store.name, "energy_value") > -SPREAD)
        pinned[store.name] = np.where(may_turn, np.nan, p < -SLACK)
    prices = prices_of(day, result)
    traded = Market(day, pinned=pinned).cost(prices, SPREAD)
    if not close(traded, cost_of(result)):
        yield f"ip prices are no slopes: trade at them saves {cost_of(result) - traded:.3f}"
    for owner in [*day.generators, *day.storage, *day.loads]:
        gave_way = figures.gave_way("shed", owner) + figures.gave_way("surplus", owner)
        for t in np.flatnonzero(abs(schedule.injections[owner.name]) + gave_way > SLACK):
            place = (f"bus {owner.bus}", t)
            if place not in prices and any(
                Market(day, pinned=pinned).cost(extra={place: mw}) < inf for mw in (-STEP, STEP)
            ):
                yield f"{owner.name} has no price in period {t + 1}, though a MW can be traded"


def revenues(day, result, schedule):
    """What each participant earns for the schedule's energy and reserves, at a result's prices."""
    prices = prices_of(day, result)

    def worth(name, mw):
        return sum(prices.get((name, t), 0.0) * day.hours[t] * mw[t] for t in range(day.count))

    owners = [*day.generators, *day.storage, *day.loads]
    energy = {o.name: worth(f"bus {o.bus}", schedule.injections[o.name]) for o in owners}
    reserve = dict.fromkeys(energy, 0.0)
    for unit in day.generators:
        for offer in {offer.name: offer for offer in unit.offers}.values():
            mw = schedule.figures("reserves", offer.name, "mw")
            reserve[unit.name] += sum(
                worth(r.name, mw) for r in day.reserves if day.meets(offer, r)
            )
    return energy, reserve


def check_payments(day, result, schedule):
    """What participants pay in all is the rent of the network, and reserves earn their prices."""
    summary = result.summary
    energy, reserve = revenues(day, result, schedule)
    paid = result.tables["reserves"]["payment"].sum() if day.reserves else 0.0
    surplus = summary["load_payment"] - summary["generator_revenue"]
    prices = prices_of(day, result)
    drawn = sum(
        shunt.g * hours * prices.get((f"bus {shunt.bus}", t), 0.0)
        for shunt in day.shunts
        for t, hours in enumerate(day.hours)
        if not day.is_dead[day.position[shunt.bus], t]
    )
    sums = {
        "congestion_rent": (summary["congestion_rent"], drawn - sum(energy.values())),
        "merchandising_surplus": (surplus, summary["congestion_rent"] - summary["unbilled_cost"]),
        "payments": (result.tables["payments"]["payment"].sum(), -surplus),
        "payment for reserves": (paid, sum(reserve.values())),
    }
    for name, (stated, right) in sums.items():
        if not close(stated, right):
            yield f"{name} is {stated:.3f}, and should be {right:.3f}"


def check_relaxations(day, results):
    """`ch` has the hull's cost and prices that attain it, and `elmp` costs no more."""
    hull = Market(day, hull=True).cost()
    yield from check_status("ch", results["ch"], hull)
    if results["elmp"].status not in ("optimal", "infeasible"):
        yield f"elmp is {results['elmp'].status}"
    elmp, ch, ip = (cost_of(results[rule]) for rule in ("elmp", "ch", "ip"))
    if not (elmp <= ch + margin(elmp, ch) and ch <= ip + margin(ch, ip)):
        yield f"elmp, ch and ip cost {elmp:.3f}, {ch:.3f} and {ip:.3f}"
    if results["ch"].has_prices:
        traded = Market(day, hull=True).cost(prices_of(day, results["ch"]), SPREAD)
        if not close(traded, hull):
            yield f"ch prices are no slopes: trade at them saves {hull - traded:.3f}"


def check_settlement(day, results, settled, schedule):
    """The accounts are the schedule's, and all lost opportunity is its cost less the Lagrangian."""
    for rule, result in results.items():
        energy, reserve = revenues(day, result, schedule)
        prices = prices_of(day, result)
        is_complete = len(prices) == day.count * (len(day.buses) + len(day.reserves))
        is_content = rule == "ip" and is_complete
        for row in settled.participants.filter(rule=rule).to_dicts():
            name = name_of(KINDS[row["kind"]], row)
            profit = energy[name] + reserve[name] - schedule.costs[name]
            right = {"revenue_energy": energy[name], "revenue_reserve": reserve[name]}
            right |= {"cost": schedule.costs[name], "profit": profit}
            right |= {
                "lloc": np.clip(
                    row["lloc"],
                    0.0,
                    0.0 if is_content and row["kind"] != "storage" else row["gloc"],
                )
            }
            if row["kind"] != "load":
                right["mwp"] = max(-profit, 0.0)
            for column, value in right.items():
                if not close(row[column], value):
                    yield f"{rule}: {column} of {name} is {row[column]:.3f}, and not {value:.3f}"
        if is_complete:
            lost = settled.totals.filter(rule=rule)["total_gloc"].item()
            lagrangian = Market(day).cost(prices)
            if abs(schedule.cost() - lost - lagrangian) > 0.1 + margin(schedule.cost()):
                yield f"{rule}: total_gloc is {lost:.3f}, not {schedule.cost() - lagrangian:.3f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, help="the last seed")
    parser.add_argument("--thorough", action="store_true", help="price each day under every rule")
    arguments = parser.parse_args()
    counts = Counter()
    for seed in range(arguments.first, arguments.last + 1):
        thorough = arguments.thorough or seed % THOROUGH_EVERY == 0
        try:
            outcome, faults = examine(*awkward_day(seed), thorough)
        except Exception as error:  # one crash must not end a long run
            outcome, faults = "crashed", [repr(error)]
        for fault in faults:
            print(f"{seed}: {fault}", flush=True)
        counts[outcome] += 1
        counts["with faults"] += bool(faults)
    print(", ".join(f"{count:,} {name}" for name, count in sorted(counts.items())))
    return bool(counts["with faults"])


if __name__ == "__main__":
    sys.exit(main())
