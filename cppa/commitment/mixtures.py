"""The rows that hold an owner to a convex combination of its schedules (Balas, 1979).

A pattern of decisions falls into stretches that can be dispatched apart, such as a unit's runs on
and off. Each stretch has a weight θ and its own copy of the owner's variables, within θ times its
polytope. The weights are a flow through time, so the stretches of different patterns combine, and
the patterns that are needed do not multiply with the length of the horizon.

A copy θ·b + z of a variable with the cost c·x² costs c·(θ·b² + 2·b·z + z²/θ). The last θ is taken
from the solve before, which makes each solve a Newton step and needs no cone.
"""

from dataclasses import dataclass, field
from itertools import count

import numpy as np

from cppa.commitment.responses import own_entries
from cppa.market.component import Participant
from cppa.market.market import Market, Values
from cppa.market.parts import Parts
from cppa.market.rows import add_when_on
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, Keys, Mask, sum_into
from cppa.program.keys import mix
from cppa.program.program import Rows

# A square is expanded at no less than the first weight, or an unused stretch would be held to one
# dispatch, and that of a new stretch at the second. Below the third, a weight is only rounding.
LEAST_EXPANSION_WEIGHT = 0.01
NEW_WEIGHT = 0.3
LEAST_WEIGHT = 1e-7
MOST_WEIGHT = 2.0  # which none reaches. With a bound, the check counts its dual's error as a gap


@dataclass
class Layer:
    """One more pattern for each of some owners, as a Program at those decisions."""

    parts: Parts
    entries: dict[str, Ints]  # of each of its quantities, among the whole market's
    stretch: Ints  # for each element in each period, its number, or −1 if it was known already
    row: Ints  # likewise, its row in the table
    cost: Floats  # likewise, with no variable's
    of_variable: Ints  # each variable's element and period
    centre: Floats  # the b of each variable
    expansion: Floats  # and its θ
    built: tuple[Affine, Affine] | None = None  # each variable's z and θ in the latest model


@dataclass
class Mixture:
    """The stretches so far, of the owners of one participant."""

    participant: Participant
    market: Market  # any one, to say what the quantities are
    layers: list[Layer] = field(default_factory=list)
    # The number of each stretch, by its owner, first period, end and decisions.
    stretches: dict[tuple[int, int, int, bytes], int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.is_mixed: Mask = np.zeros(self.participant.elements.table.height, bool)
        self._cost = Affine.of([])  # of each owner, in the latest model

    @property
    def is_curved(self) -> bool:
        """Whether any mixed owner has a square cost."""
        return any(layer.parts.program.curvature.any() for layer in self.layers)

    def add(self, schedule: Values, owners: Mask) -> Mask:
        """Add these owners' patterns in a schedule, and say which had a stretch that is new."""
        participant = self.participant
        elements = participant.elements
        decisions = schedule[participant.decision].round()
        begins, _ = participant.stretches(decisions)
        stretch = np.full(len(elements), -1)
        for row in np.flatnonzero(owners):
            positions = elements.positions[:, row]
            first = np.flatnonzero(begins[positions]).tolist()
            for start, end in zip(first, [*first[1:], len(positions)], strict=True):
                key = int(row), start, end, (decisions[positions[start:end]] > 0).tobytes()
                if key not in self.stretches:
                    stretch[positions[start:end]] = self.stretches[key] = len(self.stretches)
        has_new = np.bincount(elements.row, stretch >= 0, len(owners)) > 0
        if has_new.any():
            self.layers.append(self._layer(schedule, decisions, stretch, has_new))
            self.is_mixed |= has_new
        return has_new

    def extend(self, market: Market) -> None:
        """Add the copies, and make the mixed owners' quantities their sums."""
        if not self.layers:
            return
        participant = self.participant
        name = f"hull_{participant.kind}"
        weights = self._add_weights(market, name)
        sums: dict[str, list[Affine]] = {}
        costs = []
        for number, layer in enumerate(self.layers):
            weight = Affine.stack([weights, Affine.of([0.0])])[layer.stretch % (len(weights) + 1)]
            if market.reactive:
                weight = _by_period(market, f"{name}_{number}_weight", layer, weight)
            copy, cost = self._add_copy(market, f"{name}_{number}", layer, weight)
            costs.append(cost.sum_into(layer.row, len(self.is_mixed)))
            for each, (values, _, _, owner) in layer.parts.market.quantities.items():
                copied = (copy[values.columns] * values.weights).sum_into(values.rows, len(values))
                copied += weight[owner] * values.constant
                sums.setdefault(each, []).append(
                    copied.sum_into(layer.entries[each], len(market[each]))
                )
        self._cost = Affine.sum(costs)
        market.builder.minimise(self._cost)
        participant.stand_in(
            market, self.is_mixed, {each: Affine.sum(parts) for each, parts in sums.items()}
        )

    def costs(self, x: Floats) -> tuple[Floats, float]:
        """What the latest model charges each owner at x, and by how much their true sum is more."""
        charged = self._cost.at(x) if self.layers else np.zeros(len(self.is_mixed))
        more = 0.0
        for layer in self.layers:
            assert layer.built
            z, weight = (values.at(x) for values in layer.built)
            squares = layer.parts.program.curvature * z**2 / 2
            charged += sum_into(
                squares / layer.expansion, layer.row[layer.of_variable], len(charged)
            )
            more += float(squares @ (1 / np.maximum(weight, LEAST_WEIGHT) - 1 / layer.expansion))
        return charged, more

    def recentre(self, x: Floats, step: float) -> None:
        """Expand the squares about a point that is this share of the way to the latest solution."""
        for layer in self.layers:
            if layer.built:
                program = layer.parts.program
                z, weight = (values.at(x) for values in layer.built)
                moves = (program.curvature > 0) & (weight > 100 * LEAST_WEIGHT)
                moved = layer.centre + step * np.divide(
                    z, weight, out=np.zeros(len(z)), where=moves
                )
                layer.centre = np.where(moves, moved.clip(program.lower, program.upper), moved)
                layer.expansion += step * (
                    np.maximum(weight, LEAST_EXPANSION_WEIGHT) - layer.expansion
                )

    def _layer(self, schedule: Values, decisions: Floats, stretch: Ints, owners: Mask) -> Layer:
        participant = self.participant.only(owners)
        entries = own_entries(self.market, self.participant, owners)
        chosen = entries[participant.decision]
        parts = Parts.of(
            [participant], self.market.reactive, {participant.decision: decisions[chosen]}
        )
        program = parts.program
        of_variable = np.zeros(program.size, np.int64)
        centre = np.zeros(program.size)
        for name, (values, scale, _, owner) in parts.market.quantities.items():
            of_variable[values.columns] = owner[values.rows]
            if name.endswith((".p", ".q")) and name in schedule:
                centre[values.columns] = (schedule[name][entries[name]] / scale - values.constant)[
                    values.rows
                ]
        centre = np.where(program.curvature > 0, centre.clip(program.lower, program.upper), 0)
        cost = participant.cost(parts.market.schedule(np.zeros(program.size)))
        _, owed_earlier = participant.stretches(decisions[chosen])
        earlier = participant.elements.neighbour(-1)
        cost += (
            sum_into(owed_earlier[earlier >= 0], earlier[earlier >= 0], len(cost)) - owed_earlier
        )
        expansion = np.full(program.size, NEW_WEIGHT)
        return Layer(
            parts,
            entries,
            stretch[chosen],
            participant.elements.row,
            cost,
            of_variable,
            centre,
            expansion,
        )

    def _add_weights(self, market: Market, name: str) -> Affine:
        """One unit of flow leaves each owner's first period, and what ends a stretch begins one."""
        keys = mix(np.arange(len(self.stretches)))
        weights = market.builder.variables(name, keys, 0.0, MOST_WEIGHT)
        periods = len(market.grid.timeline)
        nodes: dict[tuple[int, int, int], int] = {}
        numbers = count()
        terms = []
        for (row, start, end, decisions), number in self.stretches.items():
            ends = [((row, start, decisions[0] * (start > 0)), 1.0)]
            if end < periods:
                ends.append(((row, end, 1 - decisions[-1]), -1.0))
            for node, sign in ends:
                if node not in nodes:
                    nodes[node] = next(numbers)
                terms.append((nodes[node], number, sign))
        node, stretch, sign = np.array(terms).T
        flow = (weights[stretch.astype(np.int64)] * sign).sum_into(
            node.astype(np.int64), len(nodes)
        )
        leaving = np.array([start == 0 for _, start, _ in nodes], float)
        market.builder.zero(name, mix(*np.array(list(nodes)).T), flow - leaving)
        return weights

    def _add_copy(
        self, market: Market, name: str, layer: Layer, weight: Affine
    ) -> tuple[Affine, Affine]:
        """A layer's variables within its stretches' weights, and each entry's cost."""
        builder = market.builder
        program = layer.parts.program
        own = weight[layer.of_variable]
        centre = layer.centre
        square = program.curvature / 2
        ends = program.lower - centre, program.upper - centre
        z = add_when_on(builder, name, program.variable_keys, own, *ends, square / layer.expansion)
        layer.built = z, own
        copy = z + own * centre
        for add, rows in (
            (builder.zero, program.equalities),
            (builder.nonpositive, program.inequalities),
        ):
            add(f"{name}_rows", *_homogeneous(rows, copy, own))
        cost = copy * program.cost + (own * centre + 2 * z) * (square * centre)
        return copy, cost.sum_into(layer.of_variable, len(weight)) + weight * layer.cost


def _by_period(market: Market, name: str, layer: Layer, weight: Affine) -> Affine:
    """The same weights, by a variable for each period that equals the one before it.

    A weight that entered the rows of many periods would fill the factor of the Newton system.
    """
    entry = np.unique(layer.of_variable)
    entry = entry[layer.stretch[entry] >= 0]
    entry = entry[np.argsort(layer.stretch[entry], kind="stable")]
    goes_on = np.diff(layer.stretch[entry], prepend=-1) == 0
    own = market.builder.variables(name, mix(entry))
    before = own[np.arange(len(entry)) - goes_on] * goes_on + weight[entry] * ~goes_on
    market.builder.zero(name, mix(entry), own - before)
    is_replaced = np.isin(np.arange(len(weight)), entry)
    return weight * ~is_replaced + own.sum_into(entry, len(weight))


def _homogeneous(rows: Rows, copy: Affine, weight: Affine) -> tuple[Keys, Affine]:
    """The keys and the rows of the stretches that are new, with their constants times θ."""
    is_new = np.zeros(len(weight), bool)
    is_new[weight.rows] = True
    starts = rows.matrix.indptr
    filled = np.flatnonzero(np.diff(starts))
    first = rows.matrix.indices[starts[filled]].astype(np.int64)
    kept, first = filled[is_new[first]], first[is_new[first]]
    terms = rows.matrix[kept].tocoo()
    row, column = (index.astype(np.int64) for index in terms.coords)
    left = (copy[column] * terms.data).sum_into(row, len(kept))
    return rows.keys[kept], left + weight[first] * rows.constant[kept]
