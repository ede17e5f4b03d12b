"""Check a schedule under dc against the rules of the manual, and add up its cost.

    schedule = Schedule(Day(tables_of(case), settings), result.tables)
    assert schedule.faults() == []

It solves no program, and its work grows in step with the number of periods, so it suits a year too.
"""

from collections import defaultdict
from math import inf

import numpy as np
import polars as pl
from plain_day import TINY, name_of
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

SLACK = 2e-3  # MW or MWh, by which a solver may miss a limit
KINDS = {"generator": "generators", "load": "loads", "storage": "storage"}


class Figures:
    """A result's tables as arrays by period, which are zero where a table has no row."""

    def __init__(self, tables, count):
        self.count = count
        self.rows = {}
        for table, keys in {
            "prices": ["bus"],
            "dispatch": ["kind", "bus", "id"],
            "flows": ["from_bus", "to_bus", "circuit"],
            "storage": ["bus", "id"],
            "reserves": ["product", "bus", "id"],
            "reserve_prices": ["product", "area", "zone"],
            "violations": ["kind", "element"],
        }.items():
            frame = tables.get(table, pl.DataFrame())
            if "period" not in frame.columns:
                frame = frame.with_columns(period=1)
            for key, rows in frame.group_by(keys) if table in tables else ():
                self.rows[table, self._name(table, dict(zip(keys, key, strict=True)))] = rows

    @staticmethod
    def _name(table, key):
        if table == "violations":
            return f"{key['kind']} of {key['element']}"
        homes = {"prices": "buses", "flows": "branches", "storage": "storage"}
        homes |= {"reserves": "reserve_offers", "reserve_prices": "reserves"}
        return name_of(homes.get(table) or KINDS[key["kind"]], key)

    def __call__(self, table, name, column):
        values = np.zeros(self.count)
        if (rows := self.rows.get((table, name))) is not None:
            values[rows["period"].to_numpy() - 1] = rows[column].to_numpy()
        return values

    def gave_way(self, kind, element):
        return self("violations", f"{kind} of {element.name}", "amount")


class Schedule:
    """The schedule in a result's tables, held against a `Day`.

    `costs` has the dollars of each participant, link, branch and requirement, by name, and
    `injections` the MW by period that each participant sells.
    """

    def __init__(self, day, tables):
        self.day = day
        self.figures = Figures(tables, day.count)
        self.found = []
        self.costs = defaultdict(float)
        self.injections = {}
        self.net = np.zeros((len(day.buses), day.count))
        for unit in day.generators:
            self._check_unit(unit)
        for store in day.storage:
            self._check_store(store)
        for load in day.loads:
            self._check_load(load)
        for link in day.links:
            self._check_link(link)
        for requirement in day.reserves:
            self._check_requirement(requirement)
        for shunt in day.shunts:
            self.net[day.position[shunt.bus]] -= shunt.g * ~day.is_dead[day.position[shunt.bus]]
        self._check_network()

    def faults(self):
        """A sentence for each rule that is broken, with the first period in which it is."""
        return self.found

    def cost(self):
        return sum(self.costs.values())

    def _at_most(self, owner, rule, amount, limit, where=True):
        broken = ~(amount <= limit + SLACK) & where & np.ones(self.day.count, bool)
        if broken.any():
            self.found.append(f"{owner.name} breaks {rule} in period {broken.argmax() + 1}")

    def _within(self, owner, rule, low, amount, high):
        self._at_most(owner, rule, np.maximum(low - amount, amount - high), 0.0)

    def _pay(self, owner, hourly):
        self.costs[owner.name] += float(np.sum(self.day.hours * hourly))

    def _inject(self, owner, mw):
        self.injections[owner.name] = mw
        self.net[self.day.position[owner.bus]] += mw

    def _penalised(self, owner, rule, amount, price, most=inf):
        """An amount by which a limit gave way. It needs a price, and is charged at that."""
        price = np.full(self.day.count, inf if price is None else price)
        self._within(owner, rule, 0.0, amount, np.where(price < inf, most, 0.0))
        self._pay(owner, np.where(price < inf, price, 0.0) * amount)
        return amount

    def _gave_way(self, kind, owner, price, most=inf):
        amount = self.figures.gave_way(kind, owner)
        return self._penalised(owner, f"the limit on {kind}", amount, price, most)

    def _pay_blocks(self, owner, mw, sign):
        """An offer's blocks fill from the cheapest, and a bid's from the dearest."""
        money, left = np.zeros(self.day.count), np.zeros(self.day.count)
        for t, blocks in enumerate(owner.blocks):
            left[t] = mw[t] if blocks else 0.0
            for width, price in blocks[::sign]:
                taken = min(max(left[t], 0.0), width)
                money[t] += sign * price * taken
                left[t] -= taken
        self._within(owner, "its blocks", 0.0, left, 0.0)
        self._pay(owner, money)

    def _check_unit(self, unit):
        day = self.day
        commitment = self.figures("dispatch", unit.name, "commitment")
        p = self.figures("dispatch", unit.name, "p")
        on = commitment > 0.5
        self._within(unit, "a whole commitment", on, commitment, on)
        self._at_most(unit, "its fixed state", abs(on - unit.fixed), 0.0, ~np.isnan(unit.fixed))
        resting = self._check_changes(unit, on)
        up, down = self._check_reserves(unit, on, p, resting)

        was_on = np.r_[unit.was_on, on[:-1]]
        before = np.r_[np.nan if unit.p_initial is None else unit.p_initial, p[:-1]]
        ramps = on & was_on & ~np.isnan(before)
        self._at_most(unit, "ramp_up", p + up - before, unit.ramp_up * day.hours, ramps)
        self._at_most(unit, "ramp_down", before - p + down, unit.ramp_down * day.hours, ramps)
        self._at_most(unit, "start_limit", p + up, unit.start_limit, on & ~was_on)
        self._at_most(unit, "stop_limit", p + up, unit.stop_limit, on & ~np.r_[on[1:], True])
        if unit.was_on and not on[0] and unit.fixed[0] != 0 and unit.p_initial is not None:
            self._at_most(unit, "stop_limit", unit.p_initial, unit.stop_limit[0])

        most = np.clip(p, 0.0, day.least_output(unit)) if day.surplus_price is not None else 0.0
        self._inject(unit, p - self._gave_way("surplus", unit, day.surplus_price, most))
        self._pay(unit, unit.on_cost * on + unit.cost_p * p + unit.cost_p2 * p**2)
        self._pay_blocks(unit, p - unit.p_origin * on, 1)

    def _check_changes(self, unit, on):
        """Check and pay for starts and stops. Return when the unit is within its down time."""
        day = self.day
        changed = -unit.hours_in_state
        early = np.zeros(day.count, bool)
        latest = np.full(day.count, changed)
        for t in np.flatnonzero(on != np.r_[unit.was_on, on[:-1]]):
            since = day.begins[t] - changed
            early[t] = since < (unit.min_down if on[t] else unit.min_up) - TINY
            self.costs[unit.name] += day.start_cost(unit, t, since) if on[t] else unit.stop_cost[t]
            changed = latest[t] = day.begins[t]
        if early.any():
            early[list(day.excuses(unit)[0])] = False
        self._at_most(unit, "a minimum time", early, 0.0)
        return day.begins - np.maximum.accumulate(latest) < unit.min_down - TINY

    def _check_reserves(self, unit, on, p, resting):
        """Return the upward and the downward reserve that count as output."""
        day = self.day
        held = []
        for name, product in day.products.items():
            mw = self.figures("reserves", f"{name}/{unit.name}", "mw")
            most, price = np.zeros(day.count), np.zeros(day.count)
            for offer in unit.offers:
                if offer.product == name:
                    applies = on != offer.offline
                    most[applies], price[applies] = offer.mw[applies], offer.price[applies]
            self._within(unit, f"its offer of {name}", 0.0, mw, most)
            self._pay(unit, price * mw)
            held.append((product, mw, most == inf))

        def total(direction, timed=True):
            chosen = [(k.minutes, mw) for k, mw, _ in held if k.direction == direction]
            return sum((mw for minutes, mw in chosen if timed or not minutes), np.zeros(day.count))

        low, high = np.where(on, unit.p_min, 0.0), np.where(on, unit.p_max, 0.0)
        self._within(unit, "its range", low + total("down"), p, high - total("up") * on)
        for product, _, _ in held:
            if minutes := product.minutes:
                ramp = unit.ramp_up if product.direction == "up" else unit.ramp_down
                in_time = sum(
                    mw * (on | names_no_mw)
                    for other, mw, names_no_mw in held
                    if other.direction == product.direction and (other.minutes or inf) <= minutes
                )
                self._at_most(unit, f"the ramp for {product.product}", in_time, ramp * minutes / 60)
        free = ~resting & (unit.p_min <= unit.p_max)
        self._at_most(unit, "offline reserve", total("up"), np.where(free, unit.p_max, 0.0), ~on)
        unnamed = sum(mw * names_no_mw for _, mw, names_no_mw in held)
        self._at_most(unit, "start_limit for offline reserve", unnamed, unit.start_limit, ~on)
        return [total(direction, timed=False) for direction in ("up", "down")]

    def _check_requirement(self, row):
        day = self.day
        offers = {o.name for unit in day.generators for o in unit.offers if day.meets(o, row)}
        provided = sum((self.figures("reserves", name, "mw") for name in offers), 0.0)
        short = self._gave_way("reserve_shortage", row, row.shortage_price)
        self._at_most(row, "its requirement", row.requirement - short, provided)
        for column, value in (("provided", provided), ("shortage", short)):
            stated = self.figures("reserve_prices", row.name, column)
            self._within(row, f"the sum for `{column}`", value, stated, value)

    def _check_store(self, store):
        hours = self.day.hours
        columns = ("charge", "discharge", "level")
        charge, discharge, level = (self.figures("storage", store.name, c) for c in columns)
        self._within(store, "charge_max", 0.0, charge, store.charge_max)
        self._within(store, "discharge_max", 0.0, discharge, store.discharge_max)
        self._at_most(store, "one direction at a time", np.minimum(charge, discharge), 0.0)
        self._within(store, "its range of levels", store.energy_min, level, store.energy_max)
        kept = np.r_[store.energy_initial, level[:-1]] * (1 - store.self_discharge) ** hours
        gain = hours * (store.charge_efficiency * charge - discharge / store.discharge_efficiency)
        self._within(store, "its balance", kept + gain, level, kept + gain)
        is_last = np.arange(self.day.count) == self.day.count - 1
        self._at_most(store, "energy_final", store.energy_final, level, is_last)
        p = self.figures("dispatch", store.name, "p")
        self._within(store, "the sum for `p`", p, discharge - charge, p)
        self._inject(store, p)
        self._pay(store, store.charge_cost * charge + store.discharge_cost * discharge)

    def _check_load(self, load):
        day = self.day
        served = self.figures("dispatch", load.name, "p")
        low, high = np.sort([load.t_min * load.p, load.t_max * load.p], axis=0)
        shed = self._gave_way("shed", load, day.shortage_price, np.maximum(low, 0.0))
        dumped = self._gave_way("surplus", load, day.surplus_price, np.maximum(-high, 0.0))
        self._within(load, "its range", low, served + shed, high)
        self._inject(load, -served - dumped)
        self._pay_blocks(load, served + shed, -1)

    def _check_link(self, link):
        p, back = (self.figures("flows", link.name, column) for column in ("p_from", "p_to"))
        live = link.in_service > 0
        delivered = (1 - link.loss_share) * p - link.loss_fixed * live
        low, high = np.where(live, [link.p_min, link.p_max], 0.0)
        self._within(link, "its range", low, p, high)
        self._within(link, "its losses", delivered, -back, delivered)
        self.net[self.day.position[link.from_bus]] -= p
        self.net[self.day.position[link.to_bus]] += delivered
        self._pay(link, link.on_cost * live + link.cost_p * p + link.cost_p2 * p**2)

    def _check_network(self):
        """Solve the power flow of each period and of each outage in it, from the injections."""
        day = self.day
        flows, worst = np.zeros((2, len(day.branches), day.count))
        unbalanced = np.zeros_like(self.net)
        for branches, ts in day.topologies().items():
            flows[:, ts], unbalanced[:, ts] = self._power_flow(branches, self.net[:, ts])
            for left in day.grids_after_outages(branches):
                after, _ = self._power_flow(left, self.net[:, ts])
                worst[:, ts] = np.maximum(worst[:, ts], abs(after))
        for bus, left_over in zip(day.buses, unbalanced, strict=True):
            self._within(bus, "its island's balance", 0.0, left_over, 0.0)
        for branch, flow, most in zip(day.branches, flows, worst, strict=True):
            stated = self.figures("flows", branch.name, "p_from")
            self._within(branch, "the power flow", flow, stated, flow)
            overload = self._gave_way("overload", branch, day.overload_price)
            self._at_most(branch, "its rating", abs(flow), branch.rating + overload)
            beyond = np.maximum(most - branch.emergency_rating, 0.0)
            self._penalised(branch, "its emergency rating", beyond, day.overload_price)

    def _power_flow(self, branches, net):
        """The flows, and what each island has left over, which stands at its first bus."""
        day = self.day
        rows = day.branches
        ends = [day.position[end] for row in rows for end in (row.from_bus, row.to_bus)]
        cells = (np.repeat(np.arange(len(rows)), 2), np.array(ends, int))
        incidence = coo_array(([1.0, -1.0] * len(rows), cells), (len(rows), len(net))).tocsc()
        admittance = np.array([(k in branches) / (r.x * r.tap) for k, r in enumerate(rows)])[
            :, None
        ]
        shifted = admittance * np.radians([row.shift for row in rows])[:, None] * day.base_mva
        _, firsts = np.unique(day.islands(branches), return_index=True)
        free = np.delete(np.arange(len(net)), firsts)
        angles = np.zeros_like(net)
        if len(free):
            laplacian = (incidence[:, free].T @ (incidence[:, free] * admittance)).tocsc()
            angles[free] = splu(laplacian).solve((net + incidence.T @ shifted)[free])
        flows = admittance * (incidence @ angles) - shifted
        return flows, net - incidence.T @ flows
