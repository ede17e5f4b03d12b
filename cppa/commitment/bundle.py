"""Cutting planes on the prices (Kiwiel, 1990), for a day with many units.

Only the couplings join the units. At any prices y on them each unit makes its own best schedule,
and the sum L(y) is a lower bound on the cost. Each schedule is a cut on L, kept for its own unit.
The greatest L is the value of the convex hull. Here the network is its surrogate, and whatever is
not a unit is relaxed, with any rows of its own counted among the couplings.

Costs are in units of the Program's `cost_scale`, and quantities in per unit.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from cppa.clearing.reduced import Reduced, add_broken_limits
from cppa.clearing.rounds import RoundLoop
from cppa.commitment.columns import Columns
from cppa.commitment.joining import JoiningRows
from cppa.commitment.master import Boxes, Schedules, solve_master
from cppa.commitment.responses import generators_of
from cppa.components.generators import Generators
from cppa.market.assembly import build_market
from cppa.market.market import Market
from cppa.program.arrays import Floats, Ints, Keys, Mask, sum_into
from cppa.program.keys import find, mix
from cppa.solvers.deadline import seconds_left
from cppa.solvers.solution import Restart

# A day is worth a bundle from so many open commitments on, unless its rows are too many for a dense
# matrix, or its periods so many that no two schedules would be alike.
LEAST_DECISIONS = 1000
MOST_ROWS = 1500
MOST_PERIODS = 200
MOST_PASSES = 400
HULL_GAP = 1e-7  # how near it can bring its bound to the hull's, as a share of the cost
ROUGH_GAP = 1e-5  # and how near it must, where its prices are only a start
ROUGH_SHARE = 0.02  # of `mip_gap`, if that is more
ROW_MISS = 1e-4  # per unit, within which the mixture meets a row
NEARLY_THERE = 1e-3  # the share of the cost from which the flows are worth checking
RUNAWAY_PRICE = 1e7  # of a typical one. Prices pass it only if no mixture can meet the rows
FIRST_PRICES = 10.0  # the most typical prices at which the search begins
# A row with this much room, in per unit, for so many passes, sleeps until it has less.
ROOM_TO_SLEEP = 0.1
SLACK_PASSES = 2
WAKEFUL_PASSES = 10  # more, after it has been broken
SLEEPING_PRICE = 1e-12  # and not zero, at which units would stop offering what costs them nothing
BOX_PATIENCE = 30  # the passes for which a box that has moved stays in the master problem
SHARE_IN_DOUBT = 0.12  # of the commitments, where the surrogate only guesses at the network
SERIOUS = 0.05  # the share of the rise that the model promised, for which the centre moves


class State(NamedTuple):
    """A bundle at one time."""

    held: Floats
    columns: Columns
    keys: Keys
    centre: Floats
    slack_passes: Ints
    rho: float
    value: float
    expected_cost: float


class Bundle:
    """The cuts so far, and the best prices, which are the `centre`."""

    def __init__(self, loop: RoundLoop, units: Generators) -> None:
        self.loop = loop
        self.units = units
        self.scale = loop.cost_scale
        self.held = np.full(len(units.elements), np.nan)
        self.passes = 0
        self.share_of_time = 0.5  # of any time limit, after which it stops, to leave time to solve
        self.expected_cost = np.inf  # of the latest mixture in $/h, if that meets the rows
        self._true_bound = -np.inf
        self._participants = self._with_open_quantities()
        self._lay_out()
        empty = np.empty(0)
        no_values = csr_array((0, len(self._open)))
        no_rows = np.empty((0, len(self.rows.keys)))
        self.columns = Columns(
            empty.astype(int), empty, no_values, no_rows, empty.astype(int), empty
        )
        self.centre = self._merit_order_prices()
        self.value = -np.inf  # L at the centre
        self.rho = 3 * self.usual_price / (loop.grid.scale.demand / loop.grid.base)

    @staticmethod
    def for_large_day(loop: RoundLoop) -> "Bundle | None":
        """A bundle, if this market is one for which that pays."""
        units = generators_of(loop)
        lower, upper = units.fleet.commitment_range
        periods = len(loop.grid.timeline)
        if not 1 < periods <= MOST_PERIODS or (lower < upper).sum() < LEAST_DECISIONS:
            return None
        if loop.surrogate.factors is None:
            return None
        if loop.surrogate.lossy:
            loop.surrogate.guess_losses()
        bundle = Bundle(loop, units)
        if len(bundle.centre) <= MOST_ROWS:
            return bundle
        loop.surrogate.stop_guiding()
        return None

    @property
    def bound(self) -> float:
        """L at the centre, in $/h."""
        return self.value * self.scale

    @property
    def usual_price(self) -> float:
        """That of energy in a dear period, at the centre."""
        prices = self.centre[self.reduced.program.equalities.blocks["balance"]]
        return max(float(np.quantile(np.abs(prices), 0.8)), 0.1)

    @property
    def is_late(self) -> bool:
        """Whether it has had its share of the time limit."""
        limit = self.loop.settings.time_limit
        return limit is not None and self.loop.seconds_left() < (1 - self.share_of_time) * limit

    @property
    def share_on(self) -> Floats:
        """Each commitment in the latest mixture."""
        return (self.columns.weight @ self.columns.values)[self._slices["generator.on"]]

    @property
    def patterns(self) -> csr_array:
        """The commitments of each column."""
        return self.columns.values[:, self._slices["generator.on"]]

    def prices(self) -> dict[str, Floats]:
        """The weighted price of each quantity at the centre."""
        duals = np.split(self.centre * self.scale, [len(self.reduced.program.equalities)])
        return self.reduced.prices(*duals)

    def sure_commitments(self) -> Floats:
        """The mixture's, with NaN where it is split and in the share that is cheapest to change."""
        units = self.units
        lower, upper = units.fleet.commitment_range
        costs = units.responder.switching_costs(self.prices()) / units.elements["p_max"].clip(1e-3)
        share = self.share_on
        is_sure = costs > np.quantile(costs[lower < upper], SHARE_IN_DOUBT, method="lower")
        is_sure &= (np.abs(share - share.round()) < ROW_MISS) & (lower < upper)
        return np.where(is_sure, share.round(), np.nan)

    def point(self) -> Floats:
        """The latest mixture, as a point of the reduced Program."""
        x = np.zeros(self.reduced.program.size)
        x[self._open] = self.columns.weight @ self.columns.values
        x[self.rows.boxed] = (self.rows.lower + self._z)[: len(self.rows.boxed)]
        return x

    def hold(self, held: Floats) -> None:
        """Go on with these commitments held, and forget the schedules that break them."""
        self.held = held
        patterns = self.patterns
        must_run = sum_into(1.0 * (held == 1), self.units.elements.row, self._unit_count)
        keeps = (patterns @ (held == 1) == must_run[self.columns.unit]) & (
            patterns @ (held == 0) == 0
        )
        self.columns = self.columns[np.flatnonzero(keeps)]
        self.value = -np.inf

    def duals(self) -> Restart:
        """The centre, by the keys of its rows."""
        return Restart(self.rows.keys, self.centre * self.scale)

    def find_prices(self, gap: float | None = None) -> bool:
        """Climb from an earlier result's prices and schedule, if any. Say if there is a mixture.

        Without a `gap`, it only comes near.
        """
        loop = self.loop
        grid = loop.grid
        if "prices" in loop.earlier:
            prices = grid.buses.read(loop.earlier["prices"], "bus")["price_p"].to_numpy()
            per_unit = (prices * grid.buses.weight)[grid.references] * grid.base / self.scale
            balances = self.reduced.program.equalities.blocks["balance"]
            self.centre[balances] = np.where(np.isnan(per_unit), self.centre[balances], per_unit)
        if (on := self.units.commitments_in(loop.earlier)) is not None:
            self._evaluate(self.centre, on)
        if loop.surrogate.lossy:
            self.come_near(NEARLY_THERE)
            loop.surrogate.guess_losses(self.reduced.market["bus.p"].at(self.point()))
            self.renew_rows()
        is_there = self.climb(gap) if gap else self.come_near()
        seconds_left()
        is_close = np.abs(self._miss).max() < 100 * ROW_MISS and np.isfinite(self.value)
        return bool(is_there or is_close or self.is_late)

    def come_near(self, gap: float | None = None, passes: int = MOST_PASSES) -> bool:
        """Climb as far as prices must that are only a start. The rows need not quite be met."""
        gap = gap or max(ROUGH_GAP, self.loop.settings.mip_gap * ROUGH_SHARE)
        return self.climb(gap, passes, price_of_a_miss=1.0)

    def _report(self) -> None:
        is_diving = not np.isnan(self.held).all()
        if self.loop.surrogate.is_exact and not is_diving:
            self._true_bound = self.bound
        self.loop.report("dive" if is_diving else "prices", bound=self._true_bound)

    def climb(self, gap: float, passes: int = MOST_PASSES, price_of_a_miss: float = np.inf) -> bool:
        """Raise L until the mixture is within `gap` of it, and say whether it got there.

        The mixture must meet the rows, or miss them by what is within the gap at that price.
        """
        if np.isinf(self.value):
            self.value = self._evaluate(self.centre)
        rise = np.inf
        for count in range(passes):
            if not np.isfinite(self.value) or np.abs(self.centre).max() > RUNAWAY_PRICE:
                return False
            size = max(abs(self.value), 1.0)
            prices, model = self._mix(max(gap * size, min(rise, size / 1000) / 30) / 30, count)
            rise = model - self.value
            miss = np.abs(self._miss)
            is_met = miss.max() < ROW_MISS or miss.sum() * price_of_a_miss < gap * size
            is_done = rise < gap * size and is_met
            is_near = rise < NEARLY_THERE * size and count % 3 == 2
            if (is_done or is_near) and self._add_broken_limits():
                rise = np.inf
                continue
            if is_done:
                return True
            if self.is_late:
                return False
            value = self._evaluate(prices)
            gained = (value - self.value) / max(rise, 1e-12)
            if gained > SERIOUS:
                self.centre, self.value = prices, value
            if rise < gap * size:
                self.rho *= 4
            elif not -1 < gained <= 0.5:
                self.rho *= 2 if gained > 0 else 0.6 if gained > -10 else 0.25
            self._report()
        return False

    def state(self) -> State:
        """What `go_back` needs."""
        return State(
            self.held,
            self.columns,
            self.rows.keys,
            self.centre,
            self._slack_passes,
            self.rho,
            self.value,
            self.expected_cost,
        )

    def go_back(self, state: State) -> None:
        """Stand as at an earlier time, but with the rows that are known now."""
        self.held, self.columns, keys, centre, passes, self.rho, self.value, self.expected_cost = (
            state
        )
        if keys is self.rows.keys:
            self.centre, self._slack_passes = centre, passes
            return
        known, place = find(self.rows.keys, keys)
        self.centre = np.zeros(len(self.rows.keys))
        self.centre[known] = centre[place]
        self.centre = self.centre.clip(self.rows.least, self.rows.most)
        self._slack_passes = np.zeros(len(known), np.int64)
        self._slack_passes[known] = passes[place]
        rows = (self.columns.values @ self.rows.by_quantity).toarray()
        self.columns = replace(self.columns, rows=rows)
        self.value = self._evaluate(self.centre)

    def renew_rows(self) -> None:
        """Take up what the surrogate and the components have learnt, at the same prices."""
        state = self.state()
        self._lay_out()
        self.go_back(state)

    def _add_broken_limits(self) -> bool:
        injection = self.reduced.market["bus.p"].at(self.point())
        if not add_broken_limits(injection, self.loop.components, self.loop.surrogate):
            return False
        self.renew_rows()
        return True

    def _with_open_quantities(self) -> Market:
        """The participants, with a free variable for each quantity of a unit that has a choice.

        One that is always on and has only a range and a cost keeps its own variables, as boxes.
        """
        loop = self.loop
        units = self.units
        row = units.elements.row
        self._unit_count = units.elements.table.height
        self.is_priced: Mask = np.bincount(row, units.has_own_rows(), self._unit_count) > 0
        held = {units.decision: np.where(self.is_priced[row], units.held_while_mixed, np.nan)}
        market = build_market(loop.grid, loop.components, loop.network.reactive, held)
        self._slices: dict[str, slice] = {}
        first = market.builder.size
        owners = []
        for name, (values, _, _, owner) in list(market.quantities.items()):
            is_wanted = name != "generator.cost" or loop.grid.case.constraint_terms.height
            if name.startswith("generator.") and is_wanted:
                keys = mix(np.arange(len(owner)))
                start = market.builder.size - first
                market.replace(name, values + market.builder.variables(f"open_{name}", keys))
                self._slices[name] = slice(start, start + len(owner))
                owners.append(row[owner])
        self._open = np.arange(first, market.builder.size)
        self._owner = np.concatenate(owners)  # the unit of each open variable
        self._by_owner = np.argsort(self._owner, kind="stable")
        return market

    def _lay_out(self) -> None:
        """Join the participants by the surrogate as it stands."""
        loop = self.loop
        self.reduced = Reduced.of(self._participants, loop.components, loop.surrogate, self.scale)
        self.rows = JoiningRows(self.reduced.program, self._open, loop.grid.demand)
        count = len(self.rows.keys)
        self._boost, self._miss = np.ones(count), np.zeros(count)
        self._slack_passes = np.zeros(count, np.int64)  # since each row last had little room
        self._z = np.zeros(len(self.rows.top))
        self._moved = np.full(len(self._z), -BOX_PATIENCE)  # the pass in which each box last did

    def _merit_order_prices(self) -> Floats:
        """In each period, the mean cost at full output of the unit that would meet the demand."""
        fleet = self.units.fleet
        grid = self.loop.grid
        size = fleet.units["p_max"].clip(grid.base / 1000, grid.scale.demand)
        mean_cost = (fleet.offers("p").cost(size) + fleet.units["on_cost"]) / size
        typical = self.scale / grid.base
        mean_cost = mean_cost.clip(-FIRST_PRICES * typical, FIRST_PRICES * typical)
        loads = grid.elements("loads")
        demand = sum_into(loads["p"], loads.period, len(grid.timeline))
        by_period = []
        for units, needed in zip(fleet.units.positions, demand, strict=True):
            order = units[units >= 0][np.argsort(mean_cost[units[units >= 0]])]
            by_period.append(np.interp(needed, np.cumsum(size[order]), mean_cost[order]))
        prices = np.array(by_period)[grid.buses.period[grid.references]] * grid.base / self.scale
        centre = np.zeros(len(self.rows.keys))
        centre[self.reduced.program.equalities.blocks["balance"]] = prices + 0.01
        return centre.clip(self.rows.least, self.rows.most)

    def _evaluate(self, y: Floats, held: Floats | None = None) -> float:
        """L at these prices. Each schedule that cuts the model by much is kept."""
        seconds_left()
        self.passes += 1
        quantities = self.reduced.market.quantities
        paid = -(self.rows.by_quantity @ y) * self.scale
        prices = {name: paid[part] / quantities[name].scale for name, part in self._slices.items()}
        if not prices.get("generator.cost", np.ones(1)).any():
            del prices["generator.cost"]
        best = self.units.responder.respond(
            prices, self.held if held is None else held, self.is_priced
        )
        value = np.where(self.is_priced, best.value, 0) / self.scale
        if np.isinf(value).any():
            return np.inf

        known = np.where(self.is_priced, np.inf, 0)
        np.minimum.at(known, self.columns.unit, self.columns.cost + self.columns.rows @ y)
        gain = known - value
        # Small gains wait their turn, which keeps the master problem small.
        is_new = gain > max(0.2 * gain[np.isfinite(gain)].sum() / self.is_priced.sum(), 1e-10)
        schedule = np.zeros(len(self._open))
        for name, part in self._slices.items():
            schedule[part] = best.schedule.get(name, 0.0) / quantities[name].scale
        entries = self._by_owner[(is_new[self._owner] & (schedule != 0))[self._by_owner]]
        new = np.flatnonzero(is_new)
        starts = np.searchsorted(self._owner[entries], np.append(new, self._unit_count))
        values = csr_array((schedule[entries], entries, starts), (len(new), len(schedule)))
        rows = (values @ self.rows.by_quantity).toarray()
        self.columns += Columns(
            new, value[new] - rows @ y, values, rows, 0 * new, np.zeros(len(new))
        )

        slope = self.rows.slopes(y)
        z = self.rows.best_boxes(slope)
        self._moved[(slope < 0) != (self.rows.slopes(self.centre) < 0)] = self.passes
        of_boxes = (slope + self.rows.curvature * z / 2) @ z
        return float(self.rows.offset + y @ self.rows.constant + value.sum() + of_boxes)

    def _mix(self, gap: float, count: int) -> tuple[Floats, float]:
        """Solve the master problem, and return its prices and what it expects L to be there.

        A unit with one schedule is a constant, and so is a box that no prices of late have moved.
        """
        columns, rows = self.columns, self.rows
        several = np.bincount(columns.unit)[columns.unit] > 1
        awake = np.flatnonzero(self._slack_passes < SLACK_PASSES)
        box_rows = rows.box_rows[:, awake]
        may_move = rows.always_in_play | (self._moved > self.passes - BOX_PATIENCE)
        in_play = np.flatnonzero(may_move & (rows.top > 0) & (np.diff(box_rows.indptr) > 0))
        at_centre = rows.best_boxes(rows.slopes(self.centre))
        z = self._z = at_centre.copy()
        z[in_play] = z[rows.slacks[0]] = 0
        rho = self.rho * self._boost * rows.stiffness
        found = solve_master(
            Schedules(
                columns.cost[several], columns.rows[np.ix_(several, awake)], columns.unit[several]
            ),
            Boxes(
                rows.cost[in_play], rows.curvature[in_play], box_rows[in_play], rows.top[in_play]
            ),
            (rows.constant + z @ rows.box_rows + ~several @ columns.rows)[awake],
            self.centre[awake],
            rho[awake],
            gap,
        )
        weight = np.ones(len(several))
        weight[several], z[in_play] = found.weights, found.boxes
        self._moved[np.abs(z - at_centre) > ROW_MISS] = self.passes

        prices, miss = self._sleep(rows.constant + z @ rows.box_rows + weight @ columns.rows)
        prices[awake], miss[awake] = found.prices, (found.prices - self.centre[awake]) / rho[awake]
        # A row that is missed by the same amount again has a price with far to go.
        is_stuck = (np.abs(miss) > ROW_MISS) & (np.abs(miss - self._miss) < np.abs(miss) / 100)
        self._boost = np.where(is_stuck, 4 * self._boost, np.maximum(self._boost / 4, 1))
        self._miss = miss
        cost = rows.offset + columns.cost @ weight + (rows.cost + rows.curvature * z / 2) @ z
        is_met = np.abs(miss).max() < 100 * ROW_MISS
        self.expected_cost = (cost + prices @ miss) * self.scale if is_met else np.inf
        idle = np.where(weight > 0.02, 0, columns.idle + 1)
        patience = 3 if count < 30 else 15  # with too little, the last passes go round in circles
        is_kept = (idle < patience) | (weight > (1e-5 if np.abs(miss).max() < 0.01 else 1e-3))
        self.columns = replace(columns, idle=idle, weight=weight)[np.flatnonzero(is_kept)]
        return prices.clip(rows.least, rows.most), float(cost + prices @ miss)

    def _sleep(self, totals: Floats) -> tuple[Floats, Floats]:
        """Note each row's room, given its total. Return the prices and misses of sleeping rows."""
        slack, row, weight = self.rows.slacks
        prices, room = np.zeros((2, len(totals)))
        prices[row] = np.copysign(SLEEPING_PRICE, weight)
        room[row] = self._z[slack] * np.abs(weight) - totals[row] * np.sign(weight)
        self._z[slack] = room[row].clip(0) / np.abs(weight)
        passes = self._slack_passes
        passes = np.where(room > ROOM_TO_SLEEP, passes + 1, passes.clip(max=0))
        self._slack_passes = np.where(room < -ROW_MISS, -WAKEFUL_PASSES, passes)
        return prices, room.clip(max=0)
