"""A day as plain rows, and what the manual says follows from them.

The reference in `day_milp.py` and the checker in `day_checker.py` read a day from here. All three
are written from docs/background/day.md, model.md and security.md, and import nothing from cppa.
"""

from collections import defaultdict
from math import inf
from types import SimpleNamespace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

TINY = 1e-9  # hours or MW, for rounding in sums
# For each table, the defaults of the columns that hold all day, and of those that may vary.
COLUMNS = {
    "buses": ({"zone": None, "area": None}, {}),
    "branches": (
        {"tap": 1.0, "shift": 0.0},
        {"in_service": 1, "rating": inf, "emergency_rating": np.nan},
    ),
    "links": (
        dict.fromkeys(("loss_fixed", "loss_share", "on_cost", "cost_p2"), 0.0),
        dict.fromkeys(("p_min", "p_max", "cost_p"), 0.0) | {"in_service": 1},
    ),
    "generators": (
        {"was_on": True, "may_switch": False, "hours_in_state": inf, "p_initial": None}
        | {"min_up": 0.0, "min_down": 0.0},
        dict.fromkeys(("p_min", "p_max", "p_origin", "cost_p", "cost_p2"), 0.0)
        | dict.fromkeys(("on_cost", "start_cost", "stop_cost"), 0.0)
        | dict.fromkeys(("ramp_up", "ramp_down", "start_limit", "stop_limit"), inf)
        | {"commitment": np.nan},
    ),
    "loads": ({}, {"p": 0.0, "t_min": 1.0, "t_max": 1.0}),
    "shunts": ({"g": 0.0}, {}),
    "storage": (
        {"charge_efficiency": 1.0, "discharge_efficiency": 1.0, "self_discharge": 0.0}
        | {"energy_initial": 0.0, "energy_final": None},
        dict.fromkeys(("charge_max", "discharge_max", "energy_min", "energy_max"), 0.0)
        | {"charge_cost": 0.0, "discharge_cost": 0.0},
    ),
    "reserves": (
        {"direction": "up"} | dict.fromkeys(("zone", "area", "minutes", "counts_towards")),
        {"requirement": 0.0, "shortage_price": inf},
    ),
    "reserve_offers": ({"offline": False}, {"mw": inf, "price": 0.0}),
}


class Day:
    """The tables of `cppa.make_case` and the settings of a run.

    Each table is an attribute, as a list of rows. In a row, what may vary is an array by period.
    """

    def __init__(self, tables, settings):
        self.hours = np.array(tables["periods"], float)
        self.begins = np.cumsum(self.hours) - self.hours
        self.count = len(self.hours)
        self.base_mva = tables.get("base_mva", 100.0)
        self.shortage_price = settings.get("shortage_price")
        self.surplus_price = settings.get("surplus_price")
        self.overload_price = settings.get("overload_price")
        for table in COLUMNS:
            rows = [self._row(table, row) for row in tables.get(table, [])]
            setattr(self, table, rows)
        self.position = {row.bus: index for index, row in enumerate(self.buses)}
        self.products = {row.product: row for row in self.reserves}
        for branch in self.branches:
            unrated = np.isnan(branch.emergency_rating)
            branch.emergency_rating = np.where(unrated, branch.rating, branch.emergency_rating)
        for row in self.reserves:
            if self.shortage_price is not None:
                row.shortage_price[np.isinf(row.shortage_price)] = self.shortage_price / 2
        for store in self.storage:
            if store.energy_final is None:
                store.energy_final = min(store.energy_initial, store.energy_max[-1])
        blocks = _grouped(tables.get("blocks", []), "kind", "bus", "id")
        steps = _grouped(tables.get("start_costs", []), "bus", "id")
        for load in self.loads:
            self._set_blocks(load, blocks["bid", load.bus, load.id])
        for unit in self.generators:
            self._set_blocks(unit, blocks["offer", unit.bus, unit.id])
            unit.steps = sorted((row["hours_off"], row["cost"]) for row in steps[unit.bus, unit.id])
            unit.start_limit = np.maximum(unit.start_limit, unit.p_min)
            unit.stop_limit = np.maximum(unit.stop_limit, unit.p_min)
            unit.fixed = _fixed_states(unit)
            unit.offers = self._reserve_offers(unit)
        self._black_out()
        self.contingencies = self._contingencies(tables, settings) if settings.get("secure") else []

    def _row(self, table, given):
        standing, varying = COLUMNS[table]
        row = standing | varying | {k: v for k, v in given.items() if v is not None}
        row |= {k: np.array(row[k], float) * np.ones(self.count) for k in varying}
        return SimpleNamespace(**row | {"name": name_of(table, row)})

    def _set_blocks(self, owner, blocks):
        """Its blocks in each period, as widths and prices, with the cheapest first."""
        by_period = defaultdict(list)
        for block in sorted(blocks, key=lambda block: block["price"]):
            by_period[block.get("period")].append((block["width"], block["price"]))
        owner.blocks = [by_period.get(t + 1, by_period[None]) for t in range(self.count)]

    def _reserve_offers(self, unit):
        offered = {offer.product for offer in self.reserve_offers}
        owner = {"bus": unit.bus, "id": unit.id}
        return [o for o in self.reserve_offers if (o.bus, o.id) == (unit.bus, unit.id)] + [
            self._row("reserve_offers", owner | {"product": product})
            for product in self.products
            if product not in offered
        ]

    def _contingencies(self, tables, settings):
        """The sets of branches that may go out. One that takes out anything else is skipped."""
        index = {branch.name: number for number, branch in enumerate(self.branches)}
        listed = _grouped(tables.get("contingencies", []), "name").values()
        if not listed or settings.get("secure_against") == "all":
            return [{number} for number in index.values()]
        names = [{event["outage"] for event in events} for events in listed]
        return [{index[name] for name in lost} for lost in names if lost <= set(index)]

    def _black_out(self):
        """Take out the branches and links of the regions that are not energised."""
        self.is_dead = np.zeros((len(self.buses), self.count), bool)

        def where(rows, condition):
            found = np.zeros_like(self.is_dead)
            for row in rows:
                found[self.position[row.bus]] |= condition(row)
            return found

        firm = where(self.loads, lambda load: (load.p != 0) & (load.t_min > 0))
        anyone = firm | where(self.generators + self.storage, lambda _: True)
        supply = where(self.generators, lambda unit: (unit.p_max > 0) & self._may_run(unit))
        supply |= where(self.storage, lambda _: True) | where(self.loads, lambda load: load.p < 0)
        goes_dark = self.shortage_price is not None and supply.any()
        for branches, periods in self.topologies().items():
            regions = self.islands(branches, self.links)
            for region in set(regions):
                cells = np.ix_(regions == region, periods)
                dark = goes_dark & firm[cells].any(axis=0) & ~supply[cells].any(axis=0)
                self.is_dead[cells] = dark | ~anyone[cells].any(axis=0)
        for row in self.branches + self.links:
            row.in_service = row.in_service * ~self.is_dead[self.position[row.from_bus]]

    def _may_run(self, unit):
        rests = self.begins < unit.min_down - unit.hours_in_state - TINY
        rests &= np.cumsum(unit.fixed == 1) == 0
        return (unit.fixed != 0) & (unit.was_on | ~rests)

    def topologies(self):
        """Each set of branches that is in service, with its periods."""
        periods = defaultdict(list)
        for t in range(self.count):
            periods[self.in_service(t)].append(t)
        return periods

    def in_service(self, t):
        return frozenset(k for k, branch in enumerate(self.branches) if branch.in_service[t])

    def islands(self, branches, links=()):
        """The number of each bus's island, with these branches in service."""
        rows = [*(self.branches[k] for k in branches), *links]
        ends = [[self.position[getattr(r, end)] for r in rows] for end in ("from_bus", "to_bus")]
        graph = coo_array((np.ones(len(rows)), np.array(ends, int)), (len(self.buses),) * 2)
        return connected_components(graph, directed=False)[1]

    def grids_after_outages(self, branches):
        """The branches that are left after each contingency that is not skipped."""
        whole = self.islands(branches).max()
        left = [branches - lost for lost in self.contingencies if lost & branches]
        return [rest for rest in left if self.islands(rest).max() == whole]

    def meets(self, offer, requirement):
        """Whether the MW of this offer count towards that requirement."""
        site = self.buses[self.position[offer.bus]]
        if requirement.zone not in (None, site.zone) or requirement.area not in (None, site.area):
            return False
        product = offer.product
        while product not in (None, requirement.product):
            product = self.products[product].counts_towards
        return product is not None

    def start_cost(self, unit, t, hours_off):
        if not unit.steps:
            return unit.start_cost[t]
        reached = [cost for hours, cost in unit.steps if hours <= hours_off + TINY]
        return reached[-1] if reached else unit.steps[0][1]

    def least_output(self, unit):
        """The most that the unit may dump in each period in which it is on."""
        down, up = unit.p_min.copy(), unit.p_min.copy()
        before = unit.p_initial if unit.was_on and unit.p_initial is not None else -inf
        for t in range(self.count):
            down[t] = max(down[t], before - unit.ramp_down[t] * self.hours[t])
            before = -inf if unit.fixed[t] == 0 else down[t]
        for t in range(self.count - 1, 0, -1):
            if unit.fixed[t] != 0:
                up[t - 1] = max(up[t - 1], up[t] - unit.ramp_up[t] * self.hours[t])
        return np.where(unit.p_min < 0, 0.0, np.maximum(down, up))

    def excuses(self, unit):
        """The periods whose change of state is excused from a minimum time, and the first period
        that no schedule gets through, or None. Both count from 0.

        This follows every state that the unit can be in: on or off, the time from which it may
        change, and the range of its last output.
        """
        wait = unit.min_up if unit.was_on else unit.min_down
        output = (-inf, inf) if unit.p_initial is None else (unit.p_initial,) * 2
        states = {(unit.was_on, wait - unit.hours_in_state, *output)}
        excused = set()
        for t in range(self.count):
            following = set(self._next_states(unit, t, states, excused=False))
            if not following and not np.isnan(unit.fixed[t]):
                following = set(self._next_states(unit, t, states, excused=True))
                excused.add(t)
            if not following:
                return excused, t
            states = following
        return excused, None

    def _next_states(self, unit, t, states, excused):
        now, low, high = self.begins[t], unit.p_min[t], unit.p_max[t]
        for was_on, free_from, least, most in states:
            may_change = excused or free_from <= now + TINY
            if unit.fixed[t] != 0 and was_on:
                bottom = max(low, least - unit.ramp_down[t] * self.hours[t])
                top = min(high, most + unit.ramp_up[t] * self.hours[t])
                if bottom <= top + TINY:
                    yield True, max(free_from, now), bottom, top
            if unit.fixed[t] != 0 and not was_on and may_change:
                yield True, now + unit.min_up, low, min(high, unit.start_limit[t])
            if unit.fixed[t] != 1 and not was_on:
                yield False, max(free_from, now), 0.0, 0.0
            is_low = least <= unit.stop_limit[max(t - 1, 0)] + TINY or t == 0 == unit.fixed[t]
            if unit.fixed[t] != 1 and was_on and may_change and is_low:
                yield False, now + unit.min_down, 0.0, 0.0


def _fixed_states(unit):
    """1 or 0 in each period in which the unit's state is fixed, and otherwise NaN."""
    derated = np.where(unit.p_max < unit.p_min, 0.0, np.nan)
    otherwise = derated if unit.may_switch else float(unit.was_on)
    return np.where(np.isnan(unit.commitment), otherwise, unit.commitment)


def _grouped(rows, *columns):
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[column] for column in columns)].append(row)
    return groups


def name_of(table, row):
    """What a series, an outage and a violation call this row."""
    if table == "buses":
        return f"bus {row['bus']}"
    if table in ("branches", "links", "emergency_ratings"):
        return f"{row['from_bus']}-{row['to_bus']}-{row['circuit']}"
    if table == "reserves":
        places = [f"/{kind}-{row[kind]}" for kind in ("area", "zone") if row[kind] is not None]
        return row["product"] + "".join(places)
    kind = {"loads": "load", "storage": "storage", "shunts": "shunt"}.get(table, "gen")
    product = f"{row['product']}/" if table == "reserve_offers" else ""
    return f"{product}{kind}-{row['bus']}-{row['id']}"


def tables_of(case):
    """A Case as the plain tables that `Day` takes, less what is out of service all day."""
    hours = case.periods["hours"].to_list() or [case.interval_hours]
    others = ("unit_limits", "emergency_ratings", "blocks", "start_costs", "contingencies")
    tables = {table: getattr(case, table).to_dicts() for table in (*COLUMNS, *others)}
    named = defaultdict(list)
    for table in (*COLUMNS, "unit_limits", "emergency_ratings"):
        for row in tables[table]:
            named[table, name_of(table, row)].append(row)
    for (table, name, column), cells in case.series.group_by("table", "element", "column"):
        for row in named[table, name]:
            values = np.full(len(hours), row.get(column, np.nan), float)
            values[cells["period"].to_numpy() - 1] = cells["value"].to_numpy()
            row[column] = values * row[column] if column == "in_service" else values
    for row in tables["unit_limits"]:
        named["generators", name_of("generators", row)][0].update(row)
    for row in tables["emergency_ratings"]:
        named["branches", name_of("branches", row)][0]["emergency_rating"] = row["rating"]
    for row in case.sites.to_dicts():
        named["buses", name_of("buses", row)][0].update(row)
    dead = {row["bus"] for row in tables["buses"] if not row["in_service"]}

    def takes_part(row):
        buses = {row.get(end) for end in ("bus", "from_bus", "to_bus")}
        return np.any(row.get("in_service", True)) and not buses & dead

    tables |= {table: list(filter(takes_part, tables[table])) for table in COLUMNS}
    tables["blocks"] += case.period_blocks.to_dicts()
    return tables | {"periods": hours, "base_mva": case.base_mva}
