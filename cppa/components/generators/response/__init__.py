"""Each unit's most profitable schedule at given prices, by dynamic programming.

records, packing    the data, as the program reads them
curves, stages      convex functions of output, and the cost of one period
relaxed, runs       the best commitments without ramps, and with them
units, compiled     the kernel, and its machine code
"""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from cppa.components.generators.fleet import Fleet
from cppa.components.generators.response import units
from cppa.components.generators.response.packing import Packing
from cppa.components.generators.response.records import (
    DATA,
    SCRATCH,
    TERMS,
    WORK,
    Answers,
    Data,
    Entry,
    Event,
    Kink,
    Level,
    Point,
    Prices,
    Run,
    Stage,
    Term,
    Work,
    as_objects,
    records,
)
from cppa.components.generators.response.runs import MOST_EXACT_RUNS
from cppa.components.reserves.awards import Awards
from cppa.market.market import Values
from cppa.program.arrays import Floats, Ints, Mask

COMPILED_FROM = 1500  # entries. For fewer, loading the machine code takes longer than it saves
ENTRIES_PER_THREAD = 2000  # fewer are not worth handing to a thread
# A schedule attains the bound if it is within this share of its cost and revenue, or as many $/h.
ATTAINED = 1e-9
FIRST_RUNS = 8  # the room that a search begins with. It doubles whenever it runs out
FIRST_POINTS = 16
NOTHING = np.empty(0)


class Response(NamedTuple):
    """All but the schedule are by row of the case's generators, in the periods' weighted $/h."""

    schedule: dict[str, Floats]
    cost: Floats
    value: Floats  # no schedule's cost less revenue is lower. Infinite if there is no schedule
    exact: Mask  # whether this schedule attains it. With a value below +∞ it is feasible anyway


def load_compiled(entries: int) -> bool:
    """Say whether a fleet with so many entries runs compiled, and if so load the code."""
    if entries < COMPILED_FROM and f"{__name__}.compiled" not in sys.modules:
        return False
    from cppa.components.generators.response.compiled import KERNELS

    KERNELS.compile()
    return True


class Responder:
    """A fleet, packed once. An entry is a position in `fleet.units`.

    Prices are weighted, and by the names of quantities. `held` has 0, 1 or NaN for each entry, and
    holds on top of the units' own rules. One caller at a time may use it.
    """

    def __init__(
        self, fleet: Fleet, awards: Awards | None, reactive: bool, threads: int = 1
    ) -> None:
        self.fleet = fleet
        self.awards = awards
        self.reactive = reactive
        self._packing = Packing(fleet, awards, reactive)
        self._is_compiled = load_compiled(len(fleet))
        self._kernel: Callable[..., int] = units.respond_all
        if self._is_compiled:
            from cppa.components.generators.response.compiled import respond_all

            self._kernel = respond_all
        arrays = self._packing.pack()
        self._data = Data(*map(self._as_taken, DATA, arrays))
        entries = arrays[DATA.index(Entry)]
        kinks, offers = (entries[f"end_{x}"] - entries[f"first_{x}"] for x in ("kink", "offer"))
        self._most_kinks = int((kinks + offers).max(initial=0)) + 1
        self._most_offers = int(offers.max(initial=0))
        count = max(min(threads, len(fleet) // ENTRIES_PER_THREAD), 1) if self._is_compiled else 1
        self._works = [self._work(FIRST_RUNS, FIRST_POINTS) for _ in range(count)]

    def respond(
        self, prices: Values, held: Floats | None = None, only: Mask | None = None
    ) -> Response:
        """The best schedule of each unit, or of `only` some. The others get zeros."""
        fleet, packing = self.fleet, self._packing
        weight = fleet.units.weight
        chosen = np.ones(len(packing.rows), bool) if only is None else only[packing.rows]
        read, free_q = self._read(prices, held)
        answers = self._answer(np.flatnonzero(chosen), read, switching=False)
        on, p, cost = answers.on, answers.output, answers.cost
        schedule = {"generator.on": on, "generator.p": p}
        if self.reactive:
            is_free = packing.q_per_p == 0
            schedule["generator.q"] = np.where(is_free, free_q * on, packing.q_per_p * p)
            cost = cost + self._total(packing.reactive_offers.cost(free_q) * on * is_free)
        if (surplus := fleet.grid.penalties.surplus) is not None:
            dumped = np.zeros(len(fleet))
            if len(read.dumping):
                dumped = np.minimum(packing.dumpable, p) * (read.dumping > 0)
                cost = cost + self._total(surplus * weight * dumped)
            schedule["generator.dumped"] = dumped
        if self.awards is not None:
            schedule["generator.reserve"] = answers.reserve
        bound = answers.bound
        if len(read.share):
            schedule["generator.cost"] = answers.running_cost / weight
            bound = np.where(self._is_concave(prices) & chosen & (bound < np.inf), -np.inf, bound)
        size = 1 + np.abs(cost) + np.abs(answers.attained)
        exact = chosen & (np.abs(answers.attained - bound) <= ATTAINED * size)
        return Response(schedule, self._by_row(cost), self._by_row(bound), self._by_row(exact))

    def switching_costs(self, prices: Values, held: Floats | None = None) -> Floats:
        """For each entry, a bound on the rise in its unit's value with the other commitment there.

        It is infinite where that cannot be, and exact unless very many runs stay open.
        """
        read, _ = self._read(prices, held)
        answers = self._answer(np.arange(len(self._packing.rows)), read, switching=True)
        costs = answers.switching_cost.reshape(self._packing.periods, -1)
        if len(read.share):
            costs[np.isfinite(costs) & self._is_concave(prices)] = 0.0
        costs[:, answers.bound == np.inf] = np.inf
        return costs.ravel()

    def _is_concave(self, prices: Values) -> Mask:
        """Which units are paid more than all of their cost in some period. They get no bound."""
        return self._total(prices["generator.cost"] > self.fleet.units.weight) > 0

    def _read(self, prices: Values, held: Floats | None) -> tuple[Prices, Floats]:
        """The prices as the kernel takes them, and the best q of each unit that can choose it."""
        fleet, packing = self.fleet, self._packing
        weight = fleet.units.weight
        income = prices.get("generator.p", np.zeros(len(fleet)))
        share = dumping = q = NOTHING
        if "generator.cost" in prices:
            share = np.maximum(1 - prices["generator.cost"] / weight, 0)
        fixed = -prices.get("generator.on", np.zeros(len(fleet)))
        if self.reactive:
            price = prices.get("generator.q", np.zeros(len(fleet)))
            q = packing.reactive_offers.best(price)
            fixed += (packing.reactive_offers.cost(q) - price * q) * (packing.q_per_p == 0)
            income = income + packing.q_per_p * price
        if (surplus := fleet.grid.penalties.surplus) is not None:
            gain = prices.get("generator.dumped", 0.0) - surplus * weight
            dumping = np.maximum(gain, 0) * (packing.dumpable > 0)
        reserve = prices.get("generator.reserve", np.zeros(len(self.awards or ())))
        arrays = income, share, fixed, dumping, NOTHING if held is None else held, reserve
        return Prices(*(np.require(each, float, ["C", "W"]) for each in arrays)), q

    def _answer(self, chosen: Ints, prices: Prices, switching: bool) -> Answers:
        entries, count = len(self.fleet), len(self._packing.rows)
        sizes = entries, entries, len(prices.share), entries * switching, len(self.awards or ())
        answers = Answers(*map(np.zeros, (*sizes, count, count, count)))
        if not self._is_compiled:
            prices = Prices(*(each.tolist() for each in prices))

        def work_through(thread: int, left: Any) -> None:
            left = left if self._is_compiled else left.tolist()
            while len(left):
                work = self._works[thread]
                left = left[self._kernel(left, self._data, prices, work, answers) :]
                if len(left):
                    room = len(work.points) // (len(work.runs) + SCRATCH)
                    self._works[thread] = self._work(2 * len(work.runs), 2 * room)

        shares = min(len(self._works), len(chosen) * self._packing.periods // ENTRIES_PER_THREAD)
        if shares <= 1:
            work_through(0, chosen)
        else:
            with ThreadPoolExecutor(shares) as pool:
                list(pool.map(work_through, range(shares), np.array_split(chosen, shares)))
        return answers

    def _work(self, runs: int, room: int) -> Work:
        periods = self._packing.periods
        room = max(room, 2 * self._most_kinks + 4)
        events = 2 * periods * min(runs, 2 * MOST_EXACT_RUNS) + runs**2
        runs = min(runs, periods)
        arrays = (
            records(Stage, periods + 1),
            records(Level, periods * self._most_offers),
            records(Term, TERMS, first=np.arange(TERMS) * self._most_kinks),
            records(Kink, TERMS * self._most_kinks),
            records(Point, (runs + SCRATCH) * room),
            records(Run, runs, first=(np.arange(runs) + SCRATCH) * room),
            records(Event, events),
        )
        return Work(*map(self._as_taken, WORK, arrays))

    def _as_taken(self, kind: type, array: Any) -> Any:
        return array if self._is_compiled else as_objects(kind, array)

    def _total(self, by_entry: Floats | Mask) -> Floats:
        return by_entry.reshape(self._packing.periods, -1).sum(axis=0)

    def _by_row(self, by_unit: Any) -> Any:
        values = np.zeros(self.fleet.units.table.height, by_unit.dtype)
        values[self._packing.rows] = by_unit
        return values
