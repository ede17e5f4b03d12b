"""The day-ahead market under dc as a plain mixed-integer program, written from the manual.

Nothing here is tight or quick. Each limit is one row with a large constant, each outage has a
whole grid of its own, and the convex hull has a copy of a unit for each pattern of on and off.
"""

from collections import defaultdict
from itertools import product
from math import inf, radians

import numpy as np
from plain_day import TINY
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

LARGE = 1000.0  # MW; more than any unit or load of these days has
SQUARES_ERROR = 2e-3  # $, by which tangents may fall short of the squares in all


class Sum:
    """A constant plus multiples of variables. The constant has the key None."""

    __array_ufunc__ = None  # so that a NumPy number leaves the arithmetic to this class

    def __init__(self, terms):
        self.terms = terms

    def __add__(self, other):
        terms = dict(self.terms)
        for key, factor in (other.terms if isinstance(other, Sum) else {None: other}).items():
            terms[key] = terms.get(key, 0.0) + factor
        return Sum(terms)

    def __mul__(self, number):
        return Sum({key: factor * number for key, factor in self.terms.items()})

    def __sub__(self, other):
        return self + other * -1.0

    def __rsub__(self, other):
        return self * -1.0 + other

    __radd__ = __add__
    __rmul__ = __mul__

    def at(self, x):
        return sum(factor * (1 if key is None else x[key]) for key, factor in self.terms.items())


ZERO = Sum({})
ONE = Sum({None: 1.0})


class Program:
    """A mixed-integer program whose cost may have squares."""

    def __init__(self):
        self.columns, self.rows, self.squares, self.costs = [], [], [], []

    def variable(self, low=0.0, high=inf, whole=False):
        self.columns.append((low, high, whole))
        return Sum({len(self.columns) - 1: 1.0})

    def at_most(self, left, right):
        self.rows.append((ZERO + left - right, -inf))

    def equal(self, left, right):
        self.rows.append((ZERO + left - right, 0.0))

    def within(self, low, high, scale):
        """A variable between two multiples of `scale`."""
        x = self.variable(-inf)
        self.at_most(max(low, -LARGE) * scale, x)
        self.at_most(x, min(high, LARGE) * scale)
        return x

    def pay(self, cost):
        self.costs.append(ZERO + cost)

    def pay_square(self, factor, x, scale, low, high):
        """Pay factor·x²/scale, for an x between those multiples of the scale."""
        if factor:
            self.squares.append((self.variable(), factor, x, scale))
            self.pay(self.squares[-1][0])
            for point in np.linspace(low, high, 9):
                self._add_tangent(*self.squares[-1], point)

    def _add_tangent(self, cost, factor, x, scale, point):
        self.at_most(factor * (2 * point * x - point**2 * scale), cost)

    def least_cost(self):
        """The optimum, which is infinite if there is no solution."""
        for _ in range(100):
            value, found = self._solve()
            error = 0.0
            for cost, factor, x, scale in self.squares if value < inf else []:
                if scale.at(found) > 1e-7:
                    point = x.at(found) / scale.at(found)
                    error += factor * point * x.at(found) - cost.at(found)
                    self._add_tangent(cost, factor, x, scale, point)
            if error <= SQUARES_ERROR:
                return value
        raise RuntimeError("the tangents did not converge")

    def _solve(self):
        width = len(self.columns) + 1  # the last column is held at 1, and carries the constants
        low, high, whole = np.array([*self.columns, (1, 1, 0)], float).T

        def matrix(sums):
            cells = [
                (row, width - 1 if key is None else key, factor)
                for row, terms in enumerate(sums)
                for key, factor in terms.terms.items()
            ]
            rows, columns, factors = np.reshape(cells, (-1, 3)).T
            return coo_array((factors, (rows.astype(int), columns.astype(int))), (len(sums), width))

        sums, floors = zip(*self.rows, strict=True)
        found = milp(
            matrix(self.costs).sum(axis=0),
            constraints=LinearConstraint(matrix(sums), floors, 0.0),
            integrality=whole,
            bounds=Bounds(low, high),
            options={"mip_rel_gap": 1e-9},
        )
        if found.status not in (0, 2):
            raise RuntimeError(found.message)
        return (found.fun, found.x) if found.success else (inf, None)


class Market(Program):
    """A day with whole commitments, or with each participant in its convex hull.

    `pinned` maps the name of a unit to its states, and that of a store to whether it may charge.
    """

    def __init__(self, day, hull=False, pinned=None):
        super().__init__()
        self.day = day
        self.periods = range(day.count)
        self.supply = defaultdict(lambda: ZERO)  # by the name of a bus or a requirement, and period
        for unit in day.generators:
            for states, weight in self._choices((pinned or {}).get(unit.name, unit.fixed), hull):
                self._add_unit(unit, states, weight)
        for store in day.storage:
            free = np.full(day.count, np.nan)
            for states, weight in self._choices((pinned or {}).get(store.name, free), hull):
                self._add_store(store, states, weight)
        for t in self.periods:
            self._add_loads(t)
            self._add_links(t)
            self._add_network(t)
            self._add_requirements(t)

    def cost(self, prices=None, spread=0.0, extra=None):
        """The least cost. Any amount may be bought or sold wherever `prices` has a price.

        With every price given, that is the Lagrangian. It equals the cost without them exactly if
        the prices are a subgradient of that cost. Each MWh that is traded pays the `spread`.
        `extra` has MW of further demand, by the same keys.
        """
        for (name, t), supply in self.supply.items():
            price = (prices or {}).get((name, t))
            if price is not None:
                bought, sold = self.variable(high=LARGE), self.variable(high=LARGE)
                self.pay(self.day.hours[t] * (price * (bought - sold) + spread * (bought + sold)))
                supply = supply + bought - sold
            self.equal(supply, (extra or {}).get((name, t), 0.0))
        return self.least_cost()

    def _choices(self, fixed, hull):
        """Binary states with a weight of 1, or else each pattern of states times its weight."""
        options = [(0, 1) if np.isnan(state) else (state,) for state in fixed]
        if not hull:
            return [([self.variable(min(o), max(o), whole=len(o) > 1) for o in options], ONE)]
        weights = {pattern: self.variable() for pattern in product(*options)}
        self.equal(sum(weights.values()), 1.0)
        return [
            ([state * weight for state in states], weight) for states, weight in weights.items()
        ]

    def _add_unit(self, unit, on, one):
        """The rows of a unit. Each constant is a multiple of `one`, so that they can be scaled."""
        hours = self.day.hours
        starts, stops = self._add_changes(unit, on, one)
        least = self.day.least_output(unit)
        before = None if unit.p_initial is None or not unit.was_on else unit.p_initial * one
        if before is not None and unit.fixed[0] != 0 and unit.p_initial > unit.stop_limit[0]:
            self.equal(stops[0], 0.0)
        for t in self.periods:
            p = self.within(unit.p_min[t], unit.p_max[t], on[t])
            self.supply[f"bus {unit.bus}", t] += p
            self.pay(hours[t] * (unit.on_cost[t] * on[t] + unit.cost_p[t] * p))
            self.pay_square(hours[t] * unit.cost_p2[t], p, on[t], unit.p_min[t], unit.p_max[t])
            if unit.blocks[t]:
                self.equal(p, unit.p_origin[t] * on[t] + self._blocks(unit, t, on[t], hours[t]))
            if self.day.surplus_price is not None and least[t] > 0:
                dumped = self.within(0.0, least[t], on[t])
                self.at_most(dumped, p)
                self.supply[f"bus {unit.bus}", t] -= dumped
                self.pay(hours[t] * self.day.surplus_price * dumped)

            up, down = self._add_reserves(unit, t, p, on[t])
            self._add_offline_reserves(unit, t, on[t], stops, one)
            self._limit(p + up, unit.start_limit[t], starts[t], one)
            if t + 1 < self.day.count:
                self._limit(p + up, unit.stop_limit[t], stops[t + 1], one)
            if before is not None:
                stays_on = on[t] - starts[t]
                self._limit(p + up - before, unit.ramp_up[t] * hours[t], stays_on, one)
                self._limit(before - p + down, unit.ramp_down[t] * hours[t], stays_on, one)
            before = p

    def _limit(self, amount, limit, applies, one):
        if limit < inf:
            self.at_most(amount, limit * one + LARGE * (one - applies))

    def _blocks(self, owner, t, scale, weight):
        taken = ZERO
        for width, price in owner.blocks[t]:
            block = self.within(0.0, width, scale)
            self.pay(weight * price * block)
            taken += block
        return taken

    def _add_changes(self, unit, on, one):
        """Starts and stops, with their minimum times and their costs."""
        day = self.day
        excused, _ = day.excuses(unit)
        starts, stops = ([self.variable() for _ in on] for _ in range(2))
        for t, before in enumerate([unit.was_on * one, *on[:-1]]):
            self.equal(starts[t] - stops[t], on[t] - before)
            self.at_most(starts[t], on[t])
            self.at_most(starts[t], one - before)
            self.pay(unit.stop_cost[t] * stops[t])

            # Each earlier change: when it was, whether it was a start, and whether it was a stop.
            changes = [(-unit.hours_in_state, unit.was_on * one, (not unit.was_on) * one)]
            changes += zip(day.begins[:t], starts, stops, strict=False)
            for index, (time, started, stopped) in enumerate(changes):
                since = day.begins[t] - time
                # Only the latest change counts, since an excused one may have come between.
                later = sum(starts[index:t]) + sum(stops[index:t])
                if t not in excused and since < unit.min_up - TINY:
                    self.at_most(started + stops[t], one + later)
                if t not in excused and since < unit.min_down - TINY:
                    self.at_most(stopped + starts[t], one + later)

            hottest = day.start_cost(unit, t, 0.0)
            extra = self.variable()
            self.pay(hottest * starts[t] + extra)
            for index, (time, _, stopped) in enumerate(changes if unit.steps else []):
                dearer = day.start_cost(unit, t, day.begins[t] - time) - hottest
                self.at_most(dearer * (starts[t] + stopped - one - sum(on[index:t])), extra)
        return starts, stops

    def _hold(self, unit, t, scale, offline):
        """The offers of one kind, each with its product and the MW that it holds."""
        held = []
        for offer in unit.offers:
            if offer.offline == offline:
                mw = self.within(0.0, offer.mw[t], scale)
                self.pay(self.day.hours[t] * offer.price[t] * mw)
                held.append((offer, self.day.products[offer.product], mw))
                for requirement in self.day.reserves:
                    if self.day.meets(offer, requirement):
                        self.supply[requirement.name, t] += mw
        for direction, ramp in (("up", unit.ramp_up[t]), ("down", unit.ramp_down[t])):
            timed = [
                (kind.minutes, mw)
                for offer, kind, mw in held
                if kind.direction == direction and kind.minutes
                if not offline or offer.mw[t] == inf
            ]
            for minutes, _ in timed if ramp < inf else []:
                in_time = sum(mw for needs, mw in timed if needs <= minutes)
                self.at_most(in_time, ramp * minutes / 60 * scale)
        return held

    def _add_reserves(self, unit, t, p, on):
        """Return the upward and the downward reserve that count as output."""
        held = self._hold(unit, t, on, offline=False)
        up, down = ([(k, mw) for _, k, mw in held if k.direction == way] for way in ("up", "down"))
        if held:
            self.at_most(p + sum(mw for _, mw in up), min(unit.p_max[t], LARGE) * on)
            self.at_most(unit.p_min[t] * on, p - sum(mw for _, mw in down))
        return [sum(mw for kind, mw in way if kind.minutes is None) for way in (up, down)]

    def _add_offline_reserves(self, unit, t, on, stops, one):
        held = self._hold(unit, t, one - on, offline=True)
        if not held:
            return
        begins = self.day.begins
        total = sum(mw for _, _, mw in held)
        has_range = unit.p_min[t] <= unit.p_max[t]
        self.at_most(total, has_range * min(unit.p_max[t], LARGE) * one)
        unnamed = sum(mw for offer, _, mw in held if offer.mw[t] == inf)
        self._limit(unnamed, unit.start_limit[t], one, one)
        changes = [(-unit.hours_in_state, (not unit.was_on) * one)]
        for time, stopped in [*changes, *zip(begins[: t + 1], stops, strict=False)]:
            if begins[t] - time < unit.min_down - TINY:
                self._limit(total, 0.0, stopped, one)

    def _add_store(self, store, charging, one):
        level = store.energy_initial * one
        for t, hours in enumerate(self.day.hours):
            charge = self.within(0.0, store.charge_max[t], charging[t])
            discharge = self.within(0.0, store.discharge_max[t], one - charging[t])
            self.supply[f"bus {store.bus}", t] += discharge - charge
            self.pay(hours * (store.charge_cost[t] * charge + store.discharge_cost[t] * discharge))
            gain = store.charge_efficiency * charge - discharge * (1 / store.discharge_efficiency)
            kept = (1 - store.self_discharge) ** hours * level
            level = self.within(store.energy_min[t], store.energy_max[t], one)
            self.equal(level, kept + hours * gain)
        self.at_most(store.energy_final * one, level)

    def _add_loads(self, t):
        day = self.day
        for load in day.loads:
            low, high = sorted((load.t_min[t] * load.p[t], load.t_max[t] * load.p[t]))
            taken = self.variable(low, high)
            if load.blocks[t]:
                self.equal(taken, self._blocks(load, t, ONE, -day.hours[t]))
            if day.shortage_price is not None and low > 0:
                taken -= self._slack(t, day.shortage_price, low)
            if day.surplus_price is not None and high < 0:
                taken += self._slack(t, day.surplus_price, -high)
            self.supply[f"bus {load.bus}", t] -= taken

    def _slack(self, t, price, most=inf):
        if price is None or price == inf:
            return ZERO
        amount = self.variable(high=most)
        self.pay(self.day.hours[t] * price * amount)
        return amount

    def _add_links(self, t):
        hours = self.day.hours[t]
        for link in (link for link in self.day.links if link.in_service[t]):
            p = self.variable(link.p_min[t], link.p_max[t])
            self.supply[f"bus {link.from_bus}", t] -= p
            self.supply[f"bus {link.to_bus}", t] += (1 - link.loss_share) * p - link.loss_fixed
            self.pay(hours * (link.on_cost + link.cost_p[t] * p))
            self.pay_square(hours * link.cost_p2, p, ONE, link.p_min[t], link.p_max[t])

    def _add_network(self, t):
        day = self.day
        branches = day.in_service(t)
        overloads = {k: self._slack(t, day.overload_price) for k in branches}
        sent = self._add_grid(t, "rating", overloads)
        for bus in day.buses:
            self.supply[bus.name, t] -= sent[bus.bus]
        for shunt in day.shunts:
            self.supply[f"bus {shunt.bus}", t] -= shunt.g * ~day.is_dead[day.position[shunt.bus], t]
        overloads = {k: self._slack(t, day.overload_price) for k in branches}
        for left in day.grids_after_outages(branches):
            after = self._add_grid(t, "emergency_rating", {k: overloads[k] for k in left})
            for bus in day.buses:
                self.equal(after[bus.bus], sent[bus.bus])

    def _add_grid(self, t, rating, overloads):
        """The flows on the branches that have these overloads. Return what each bus sends out."""
        angles = {bus.bus: self.variable(-inf) for bus in self.day.buses}  # times the base
        sent = dict.fromkeys(angles, ZERO)
        for k, overload in overloads.items():
            branch = self.day.branches[k]
            shift = radians(branch.shift) * self.day.base_mva
            across = angles[branch.from_bus] - angles[branch.to_bus] - shift
            flow = across * (1 / (branch.x * branch.tap))
            sent[branch.from_bus] += flow
            sent[branch.to_bus] -= flow
            for sign in (1, -1) if getattr(branch, rating)[t] < inf else ():
                self.at_most(sign * flow, getattr(branch, rating)[t] + overload)
        return sent

    def _add_requirements(self, t):
        for row in self.day.reserves:
            short = self._slack(t, row.shortage_price[t], row.requirement[t])
            self.supply[row.name, t] += short - row.requirement[t] - self.variable()
