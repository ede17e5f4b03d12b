"""Limits in MVA after an outage, as tangents to the flows that AC power flows show.

A pair of a branch and an outage gets a tangent wherever its rows are wrong about its flow, and from
then on has no DC row. The flow is not convex, so a tangent that a later point shows to be too high
is dropped. The rounds end when no branch is overloaded and every row that binds is true.

Without an overload price a pair may still exceed its rating, at a prohibitive one. A pair that does
so in the end is conceded: it goes back to its DC row, so that no made-up price stays in the duals.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from time import perf_counter
from typing import NamedTuple

import numpy as np
import polars as pl

from cppa.components.outage_limits.findings import Findings
from cppa.components.outage_limits.separator import OUTAGES_PER_BRANCH, SecuritySeparator
from cppa.components.outage_limits.unit_loss import UnitLosses
from cppa.market.coupling import Terms
from cppa.market.keys import text_keys
from cppa.market.market import Market, Values
from cppa.market.solution import ClearingSolution
from cppa.networks.power_flow.circuit import Circuit, Loss, circuits
from cppa.networks.power_flow.newton import PowerFlow, State
from cppa.networks.power_flow.tangent import Weights, tangents
from cppa.program.arrays import Floats
from cppa.program.keys import distinct, mix
from cppa.settings import Settings

# A flow's error counts this much beside `cuts.tolerance`. It is then at most 1e-5 of the rating,
# which is about what the solver's own tolerance leaves of a flow after an outage.
ERROR_WEIGHT = 0.1
ROUGH = 1e-3  # the error at which it is plain that a pair cannot be met
NEAR = 0.98  # the loading from which a pair gets its first tangent
BINDING = 1e-4  # the share of its rating within which a row may be binding
# Of one pair, besides those that bind. A flow has a kink wherever a unit meets a reactive limit,
# and the rounds go in circles if they forget one.
KEPT_TANGENTS = 40
PROHIBITIVE = 100  # times a typical price
ABOVE_SHORTAGE = 10  # and at least so many times the shortage price, so that load is shed first
UNMET = "branch.unmet"  # the quantity by which each pair with tangents exceeds its rating
UNCHECKED = 1.0  # the violation of a point whose outages there was no time to solve

Pair = tuple[int, str]  # a position among the grid's branches, and the name of an outage


@dataclass(frozen=True)
class Tangent:
    """offset + Σ weight·quantity, in MVA and the quantities' own units."""

    number: int
    sign: int  # 1 where active power enters the branch at its from end
    weights: Weights
    offset: float

    def at(self, schedule: Values) -> float:
        """Its value."""
        terms = (weight @ schedule[name][entry] for name, (entry, weight) in self.weights.items())
        return self.offset + float(sum(terms))


class Sweep(NamedTuple):
    """What the power flows of one point show."""

    error: float
    findings: Findings
    flows: dict[Pair, float]  # the MVA of each pair that has rows


class MvaLimits:
    """The tangents so far, for the outages that `branches` and any `units` cover."""

    def __init__(
        self, branches: SecuritySeparator, units: UnitLosses | None, settings: Settings
    ) -> None:
        self.grid = branches.grid
        self.rating = branches.rating * self.grid.base
        self.tangents: dict[Pair, list[Tangent]] = {}
        self.conceded: set[Pair] = set()
        self.penalty = 0.0  # $/MVAh
        self._branches = branches
        self._units = units
        self._tolerance = settings.cuts.tolerance / ERROR_WEIGHT
        self._deadline = perf_counter() + (settings.time_limit or np.inf)
        self._count = 0
        self._next: dict[Pair, list[Tangent]] = {}
        self._sweeps: dict[int, Sweep] = {}  # of whole checks, by their points

    def violation(
        self, cleared: ClearingSolution, levels: dict[Pair, float], paid: Floats
    ) -> float:
        """The worst error, given each modelled pair's highest row and each branch's limit, in MVA.

        The outages that have rows go first, and the others only once those are settled.
        """
        if not self.penalty:
            typical = cleared.clearing.program.cost_scale / self.grid.base
            typical = max(typical, float(np.median(np.abs(cleared.prices("p")))))
            shortage = self.grid.penalties.shortage or 0
            self.penalty = max(PROHIBITIVE * typical, ABOVE_SHORTAGE * shortage)
        # A point that is about to be conceded need not be exact.
        enough = ROUGH if self.unmet(cleared) else self._tolerance
        for is_whole in (False, True) if self.tangents else (True,):
            sweep = self._sweep(cleared, levels, paid, is_whole)
            if sweep is None:
                return UNCHECKED
            if (error := sweep.error) > enough:
                break
        return error * ERROR_WEIGHT * self._tolerance / enough

    def add_rows(self) -> bool:
        """Take up the tangents of the point measured last, and say if there are any."""
        found, self._next = self._next, {}
        self.tangents |= found
        return bool(found)

    def unmet(self, cleared: ClearingSolution) -> list[Pair]:
        """The pairs that pay the prohibitive price."""
        if UNMET not in cleared.market.quantities:
            return []
        pairs = cleared.market.built[MvaLimits]
        amounts = zip(pairs, cleared[UNMET], strict=True)
        return [pair for pair, mva in amounts if mva > self._tolerance * self._scale(pair[0])]

    def concede(self, cleared: ClearingSolution) -> bool:
        """Give up those pairs, and say if there are any."""
        unmet = self.unmet(cleared)
        self.conceded.update(unmet)
        self._next = {}
        for pair in unmet:
            self.tangents.pop(pair, None)
        return bool(unmet)

    def checked(self, cleared: ClearingSolution, levels: dict[Pair, float]) -> Sweep | None:
        """All the power flows of a solution, unless the time is up."""
        point = hash(cleared.solution.x.tobytes())
        if point not in self._sweeps and (sweep := self._sweep(cleared, levels, self.rating, True)):
            self._sweeps[point] = sweep
        return self._sweeps.get(point)

    def rows(self, market: Market) -> tuple[pl.DataFrame, dict[str, Terms], Floats]:
        """The labels, terms and offsets of all tangents."""
        rows = [(pair, each) for pair, own in self.tangents.items() for each in own]
        parts: dict[str, list[Terms]] = {}
        for row, (_, tangent) in enumerate(rows):
            for name, (entry, weight) in tangent.weights.items():
                parts.setdefault(name, []).append(Terms(np.full(len(entry), row), entry, weight))
        schema = {"branch": pl.Int64, "name": pl.String, "sign": pl.Int64, "number": pl.Int64}
        labels = [(*pair, each.sign, each.number) for pair, each in rows]
        terms = {name: Terms.stack(each) for name, each in parts.items()}
        if self.grid.penalties.overload is None:
            terms[UNMET] = self._add_unmet(market)
        offsets = np.array([each.offset for _, each in rows])
        return pl.DataFrame(labels, schema, orient="row"), terms, offsets

    def _add_unmet(self, market: Market) -> Terms:
        branches = self.grid.branches
        pairs = market.built[MvaLimits] = list(self.tangents)
        branch = np.array([branch for branch, _ in pairs])
        keys = mix(branches.keys[branch], text_keys(pl.Series([name for _, name in pairs])))
        unmet = market.builder.variables("security_unmet", distinct(keys), 0.0)
        market.builder.minimise(unmet * (self.penalty * self.grid.base * branches.weight[branch]))
        market.publish(UNMET, unmet, branches, branch)
        owner = np.repeat(np.arange(len(pairs)), [len(own) for own in self.tangents.values()])
        return Terms.of(np.arange(len(owner)), owner, -1.0)

    def _scale(self, branch: int) -> float:
        return max(self.rating[branch], self.grid.base)

    def _sweep(
        self, cleared: ClearingSolution, levels: dict[Pair, float], paid: Floats, is_whole: bool
    ) -> Sweep | None:
        grid = self.grid
        schedule = cleared.market.schedule(cleared.solution.x)
        findings = Findings(grid)
        flows: dict[Pair, float] = {}
        worst = 0.0
        self._next = {}
        for circuit in _circuits(cleared, schedule):
            modelled: dict[str, list[int]] = {}
            for branch, name in levels:
                if grid.branches.period[branch] == circuit.period:
                    modelled.setdefault(name, []).append(branch - circuit.branches[0])
            losses = self._losses(circuit)
            names = [name for name in losses if is_whole or name in modelled]
            flow = PowerFlow(circuit)
            found: list[_Flow] = []
            for first, remains, state in flow.batches([losses[name] for name in names]):
                if perf_counter() > self._deadline:
                    return None
                batch = names[first : first + len(state.solved)]
                if is_whole:
                    findings.add(circuit, batch, remains, state, self._branches.rating)
                carried = circuit.carried(state.voltage, remains.closed) * grid.base
                wanted = carried.max(0) > NEAR * self.rating[circuit.branches]
                for row, name in enumerate(batch):
                    wanted[row, modelled.get(name, [])] = True
                for row, at in zip(*np.nonzero(wanted & state.solved[:, None]), strict=True):
                    pair = int(circuit.branches[at]), batch[row]
                    end = int(carried[:, row, at].argmax())
                    own = State._make(array[row : row + 1] for array in state)
                    found.append(_Flow(pair, end, float(carried[end, row, at]), own))
            flows |= {each.pair: each.mva for each in found if each.pair in levels}
            error, wrong = self._judge(found, levels, paid)
            worst = max(worst, error)
            self._linearise(flow, losses, wrong, schedule)
        sweep = Sweep(worst, findings, flows)
        if is_whole and worst <= ROUGH:
            self._sweeps[hash(cleared.solution.x.tobytes())] = sweep
        return sweep

    def _judge(
        self, found: list["_Flow"], levels: dict[Pair, float], paid: Floats
    ) -> tuple[float, list["_Flow"]]:
        """The worst error, and the flows that need a tangent: a branch's few worst, if new."""
        worst = 0.0
        wrong = []
        newcomers: dict[int, int] = {}
        for each in sorted(found, key=lambda each: -each.mva):
            if each.pair in self.conceded:
                continue
            branch = each.pair[0]
            scale = self._scale(branch)
            level = levels.get(each.pair, -np.inf)
            allowed = paid[branch]
            binds = level > allowed - BINDING * scale
            error = (abs(each.mva - level) if binds else each.mva - allowed) / scale
            worst = max(worst, error)
            if binds or each.pair in self.tangents:
                if error > self._tolerance / 2:
                    wrong.append(each)
            elif each.mva > NEAR * allowed:
                newcomers[branch] = newcomers.get(branch, 0) + 1
                if newcomers[branch] <= OUTAGES_PER_BRANCH:
                    wrong.append(each)
        return worst, wrong

    def _linearise(
        self, flow: PowerFlow, losses: dict[str, Loss], wrong: list["_Flow"], schedule: Values
    ) -> None:
        circuit = flow.circuit
        by_outage: dict[str, list[_Flow]] = {}
        for each in wrong:
            by_outage.setdefault(each.pair[1], []).append(each)
        for name, own in by_outage.items():
            remains, state = circuit.after([losses[name]]), own[0].state
            ends = [(each.end, each.pair[0] - circuit.branches[0]) for each in own]
            sent = circuit.flows(state.voltage, remains.closed)[0][0].real
            gradients = tangents(flow, remains, state, ends)
            for each, (_, at), weights in zip(own, ends, gradients, strict=True):
                if squared := weights.get("voltage.squared"):
                    weights["voltage.squared"] = squared[0], squared[1] * self.grid.base
                self._count += 1
                new = Tangent(self._count, 1 if sent[at] >= 0 else -1, weights, 0.0)
                new = replace(new, offset=each.mva - new.at(schedule))
                self._next[each.pair] = [*self._still_good(each, schedule), new]

    def _still_good(self, found: "_Flow", schedule: Values) -> list[Tangent]:
        """The pair's tangents that are not too high here: the latest, and those that bind."""
        branch = found.pair[0]
        scale = self._scale(branch)
        levels = [(each, each.at(schedule)) for each in self.tangents.get(found.pair, [])]
        good = [(each, at) for each, at in levels if at < found.mva + self._tolerance * scale / 2]
        binding = [each for each, at in good[:-KEPT_TANGENTS] if at > found.mva - ROUGH * scale]
        return binding + [each for each, _ in good[-KEPT_TANGENTS:]]

    def _losses(self, circuit: Circuit) -> dict[str, Loss]:
        """The outages that the DC rows cover in a circuit's period."""
        losses = {}
        names = self._branches.names["name"].to_list()
        for topology in self._branches.topologies:
            if circuit.period in topology.periods:
                outages = topology.outages
                for number, first, last in zip(
                    outages.numbers, outages.starts, outages.starts[1:], strict=False
                ):
                    splits = not outages.opens[first:last].all()
                    losses[names[number]] = Loss(outages.branch[first:last].tolist(), (), splits)
        if self._units:
            sources = circuit.sources
            for at in np.flatnonzero(sources.kind == 0):
                if self._units.covered[sources.entry[at]]:
                    losses[sources.name[at]] = Loss((), [int(at)])
        return losses


class _Flow(NamedTuple):
    """What a pair carries at its worse end, and the power flow in which it does."""

    pair: Pair
    end: int
    mva: float
    state: State


def _circuits(cleared: ClearingSolution, schedule: Values) -> Iterator[Circuit]:
    network = cleared.clearing.network
    x = cleared.solution.x
    assert network.angle is not None
    magnitude = network.magnitude(x)
    shunt = np.asarray(network.shunt_p.at(x) + 1j * network.shunt_q.at(x), complex) / magnitude**2
    return circuits(cleared.grid, schedule, magnitude * np.exp(1j * network.angle.at(x)), shunt)
