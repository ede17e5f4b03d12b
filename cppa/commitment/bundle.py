"""Cutting planes on the prices (Kiwiel, 1990), for a day with many units.

Only the couplings join the units. At any prices y on them each unit makes its own best schedule,
and the sum L(y) is a lower bound on the cost. Each schedule is a cut on L, kept for its own unit.
The greatest L is the value of the convex hull. Here the network is its surrogate, and whatever is
not a unit is relaxed, with any rows of its own counted among the couplings.

Costs are in units of the Program's `cost_scale`, and quantities in per unit.
"""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack

from cppa.clearing.reduced import Reduced, add_broken_limits
from cppa.clearing.rounds import RoundLoop
from cppa.commitment.master import Boxes, Schedules, solve_master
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
ROUGH_GAP = 1e-5  # of the cost
ROW_MISS = 1e-4  # per unit, within which the mixture meets a row
NEARLY_THERE = 1e-3  # the share of the cost from which the flows are worth checking
RUNAWAY_PRICE = 1e7  # of a typical one. Prices pass it only if no mixture can meet the rows
FIRST_PRICES = 10.0  # the most typical prices at which the search begins
# An inequality with this much room, in per unit, for so many passes, sleeps until it has less.
ROOM_TO_SLEEP = 0.02
SLACK_PASSES = 2
MOST_STIFFNESS = 100.0
SERIOUS = 0.05  # the share of the rise that the model promised, for which the centre moves


@dataclass(frozen=True)
class Columns:
    """The schedules that are known, sorted by unit."""

    unit: Ints
    cost: Floats
    values: csr_array  # of the quantities, as the bundle's Program has them
    rows: Floats  # what each adds to the rows
    idle: Ints  # the passes since it was last used
    weight: Floats  # in the latest mixture

    def __getitem__(self, chosen: Ints) -> "Columns":
        return Columns(*(getattr(self, each.name)[chosen] for each in fields(self)))

    def __add__(self, more: "Columns") -> "Columns":
        pairs = ((getattr(self, each.name), getattr(more, each.name)) for each in fields(self))
        both = Columns(
            *(vstack(p, "csr") if isinstance(p[0], csr_array) else np.concatenate(p) for p in pairs)
        )
        return both[np.argsort(both.unit, kind="stable")]


class State(NamedTuple):
    """A bundle at one time."""

    held: Floats
    columns: Columns
    keys: Keys
    centre: Floats
    slack_passes: Ints
    rho: float


class Bundle:
    """The cuts so far, and the best prices, which are the `centre`."""

    _least: Floats  # the bounds on each row's price
    _most: Floats
    _slack_passes: Ints  # for each inequality, the passes since it last had little room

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
        no_rows = np.empty((0, len(self._keys)))
        self.columns = Columns(
            empty.astype(int), empty, no_values, no_rows, empty.astype(int), empty
        )
        self.centre = self._merit_order_prices()
        self.value = -np.inf  # L at the centre
        self.rho = 3 * max(self.centre.max(), 0.1) / (loop.grid.scale.demand / loop.grid.base)

    @staticmethod
    def for_large_day(loop: RoundLoop) -> "Bundle | None":
        """A bundle, if this market is one for which that pays."""
        units = next(each for each in loop.participants if isinstance(each, Generators))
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
    def rough_gap(self) -> float:
        """How near to the best its prices must come where they are only a start."""
        return max(ROUGH_GAP, self.loop.settings.mip_gap / 100)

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

    def point(self) -> Floats:
        """The latest mixture, as a point of the reduced Program."""
        x = np.zeros(self.reduced.program.size)
        x[self._open] = self.columns.weight @ self.columns.values
        x[self._boxed] = (self._lower + self._z)[: len(self._boxed)]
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
        return Restart(self._keys, self.centre * self.scale)

    def find_prices(self, gap: float) -> bool:
        """Climb from an earlier result's prices and schedule, if any. Say if there is a mixture."""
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
            self.climb(NEARLY_THERE)
            loop.surrogate.guess_losses(self.reduced.market["bus.p"].at(self.point()))
            self.renew_rows()
        self.climb(gap)
        seconds_left()
        return (
            bool(np.abs(self._miss).max() < 100 * ROW_MISS and np.isfinite(self.value))
            or self.is_late
        )

    def _report(self) -> None:
        is_diving = not np.isnan(self.held).all()
        if self.loop.surrogate.is_exact and not is_diving:
            self._true_bound = self.bound
        self.loop.report("dive" if is_diving else "prices", bound=self._true_bound)

    def climb(self, gap: float, passes: int = MOST_PASSES) -> bool:
        """Raise L until the mixture meets the rows within `gap` of it. Say whether it got there."""
        if np.isinf(self.value):
            self.value = self._evaluate(self.centre)
        rise = np.inf
        for count in range(passes):
            if not np.isfinite(self.value) or np.abs(self.centre).max() > RUNAWAY_PRICE:
                return False
            size = max(abs(self.value), 1.0)
            prices, model = self._mix(max(gap * size, min(rise, size / 1000) / 30) / 30, count)
            rise = model - self.value
            is_met = np.abs(self._miss).max() < ROW_MISS
            is_near = rise < NEARLY_THERE * size and (is_met or count % 3 == 0)
            if is_near and self._add_broken_limits():
                rise = np.inf
                continue
            if rise < gap * size and is_met:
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
                self.rho *= 2 if gained > 0 else 0.6
            self._report()
        return False

    def state(self) -> State:
        """What `go_back` needs."""
        return State(self.held, self.columns, self._keys, self.centre, self._slack_passes, self.rho)

    def go_back(self, state: State) -> None:
        """Stand as at an earlier time, but with the rows that are known now."""
        self.held, self.columns, keys, centre, passes, self.rho = state
        known, place = find(self._keys, keys)
        self.centre = np.zeros(len(self._keys))
        self.centre[known] = centre[place]
        self.centre = self.centre.clip(self._least, self._most)
        first = len(self._keys) - len(self._slack_passes)
        known, place = find(self._keys[first:], keys[len(keys) - len(passes) :])
        self._slack_passes = np.zeros(len(known), np.int64)
        self._slack_passes[known] = passes[place]
        rows = (self.columns.values @ self._by_quantity).toarray()
        self.columns = replace(self.columns, rows=rows)
        self.value = -np.inf

    def renew_rows(self) -> None:
        """Take up what the surrogate and the components have learnt, at the same prices."""
        state = self.state()
        self._lay_out()
        self.go_back(state)
        self.value = self._evaluate(self.centre)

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
        """Read the rows and the boxes off the reduced Program. An inequality gets a slack."""
        loop = self.loop
        self.reduced = Reduced.of(self._participants, loop.components, loop.surrogate, self.scale)
        program = self.reduced.program
        equalities, inequalities = program.equalities, program.inequalities
        matrix = vstack([equalities.matrix, inequalities.matrix], "csc")
        self._keys = np.append(equalities.keys, inequalities.keys)
        self._by_quantity = csr_array(matrix[:, self._open].T)
        self._boxed = np.setdiff1d(np.arange(program.size), self._open, assume_unique=True)
        slacks = eye_array(len(self._keys), len(inequalities), k=-len(equalities))
        self._box_rows = csr_array(hstack([matrix[:, self._boxed], slacks]).T)
        no_cost = np.zeros(len(inequalities))
        # No variable goes further than this, with the whole market's demand behind it.
        reach = 4 * loop.grid.demand * max(np.abs(matrix.data).max(initial=0), 1)
        self._lower = np.append(program.lower[self._boxed], no_cost).clip(-reach)
        self._top = (
            np.append(program.upper[self._boxed], no_cost + reach).clip(max=reach) - self._lower
        )
        self._curvature = np.append(program.curvature[self._boxed], no_cost) / self.scale
        cost = np.append(program.cost[self._boxed], no_cost) / self.scale
        self._cost = cost + self._curvature * self._lower
        self._offset = program.offset / self.scale + (cost + self._cost) @ self._lower / 2
        constant = np.append(equalities.constant, inequalities.constant)
        self._constant = constant + self._lower @ self._box_rows
        self._z = np.zeros(len(self._top))
        self._in_play = (self._curvature > 0) | (self._top >= reach)
        self._boost = np.ones(len(self._keys))
        self._miss = np.zeros(len(self._keys))
        # A row that few units can move needs a larger change of its price to move them.
        reached = self._by_quantity.power(2).sum(axis=0)
        self._stiffness = (reached.max() / np.maximum(reached, 1e-9)).clip(1, MOST_STIFFNESS)
        self._slack_passes = np.zeros(len(inequalities), np.int64)
        # A box without an end that is in one row alone is a bound on that row's price.
        self._least, self._most = np.full((2, len(self._keys)), [[-np.inf], [np.inf]])
        alone = np.flatnonzero((np.diff(self._box_rows.indptr) == 1) & (self._curvature == 0))
        row, weight = (
            each[self._box_rows.indptr[alone]]
            for each in (self._box_rows.indices, self._box_rows.data)
        )
        for is_endless, sign in (
            (self._lower + self._top >= reach, 1),
            (self._lower <= -reach, -1),
        ):
            chosen = is_endless[alone]
            price = -self._cost[alone[chosen]] / weight[chosen]
            is_floor = sign * weight[chosen] > 0
            np.maximum.at(self._least, row[chosen][is_floor], price[is_floor])
            np.minimum.at(self._most, row[chosen][~is_floor], price[~is_floor])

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
        centre = np.zeros(len(self._keys))
        centre[self.reduced.program.equalities.blocks["balance"]] = prices + 0.01
        return centre.clip(self._least, self._most)

    def _evaluate(self, y: Floats, held: Floats | None = None) -> float:
        """L at these prices. Each schedule that cuts the model by much is kept."""
        seconds_left()
        self.passes += 1
        quantities = self.reduced.market.quantities
        paid = -(self._by_quantity @ y) * self.scale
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
        rows = (values @ self._by_quantity).toarray()
        self.columns += Columns(
            new, value[new] - rows @ y, values, rows, 0 * new, np.zeros(len(new))
        )

        slope = self._cost + self._box_rows @ y
        z = self._best_boxes(slope)
        self._in_play |= (slope < 0) != (self._cost + self._box_rows @ self.centre < 0)
        of_boxes = (slope + self._curvature * z / 2) @ z
        return float(self._offset + y @ self._constant + value.sum() + of_boxes)

    def _best_boxes(self, slope: Floats) -> Floats:
        z = np.where(slope < 0, self._top, 0)
        np.divide(-slope, self._curvature, out=z, where=self._curvature > 0)
        return z.clip(0, self._top)

    def _mix(self, gap: float, count: int) -> tuple[Floats, float]:
        """Solve the master problem, and return its prices and what it expects L to be there.

        A unit with one schedule is a constant, and so is a box that no prices so far have moved.
        """
        columns = self.columns
        several = np.bincount(columns.unit)[columns.unit] > 1
        z = self._z = self._best_boxes(self._cost + self._box_rows @ self.centre)
        first_inequality = len(self._keys) - len(self._slack_passes)
        is_awake = np.append(np.ones(first_inequality, bool), self._slack_passes < SLACK_PASSES)
        awake = np.flatnonzero(is_awake)
        box_rows = self._box_rows[:, awake]
        in_play = np.flatnonzero(self._in_play & (self._top > 0) & (np.diff(box_rows.indptr) > 0))
        z[in_play] = z[len(self._boxed) :] = 0
        rho = self.rho * self._boost * self._stiffness
        found = solve_master(
            Schedules(
                columns.cost[several], columns.rows[np.ix_(several, awake)], columns.unit[several]
            ),
            Boxes(
                self._cost[in_play],
                self._curvature[in_play],
                box_rows[in_play],
                self._top[in_play],
            ),
            (self._constant + z @ self._box_rows + ~several @ columns.rows)[awake],
            self.centre[awake],
            rho[awake],
            gap,
        )
        weight = np.ones(len(several))
        weight[several], z[in_play] = found.weights, found.boxes
        prices = np.zeros(len(is_awake))
        prices[awake] = found.prices
        miss = self._constant + z @ self._box_rows + weight @ columns.rows
        room = z[len(self._boxed) :] - miss[first_inequality:]
        self._slack_passes = np.where(room > ROOM_TO_SLEEP, self._slack_passes + 1, 0)
        miss = np.where(is_awake, (prices - self.centre) / rho, miss.clip(0))
        # A row that is missed by the same amount again has a price with far to go.
        is_stuck = (np.abs(miss) > ROW_MISS) & (np.abs(miss - self._miss) < np.abs(miss) / 100)
        self._boost = np.where(is_stuck, 4 * self._boost, np.maximum(self._boost / 4, 1))
        self._miss = miss
        cost = self._offset + columns.cost @ weight + (self._cost + self._curvature * z / 2) @ z
        is_met = np.abs(miss).max() < 100 * ROW_MISS
        self.expected_cost = (cost + prices @ miss) * self.scale if is_met else np.inf
        idle = np.where(weight > 0.02, 0, columns.idle + 1)
        patience = 3 if count < 30 else 15  # with too little, the last passes go round in circles
        is_kept = (idle < patience) | (weight > (1e-5 if np.abs(miss).max() < 0.01 else 1e-3))
        self.columns = replace(columns, idle=idle, weight=weight)[np.flatnonzero(is_kept)]
        return prices.clip(self._least, self._most), float(cost + prices @ miss)
