"""The rows of all three kinds as one coupling, so that a branch pays once for its worst outage."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from cppa.components.outage_limits.in_mva import UNMET, MvaLimits, Pair
from cppa.components.outage_limits.rows import terms_after
from cppa.components.outage_limits.search import Flows
from cppa.components.outage_limits.separator import KIND, SecuritySeparator
from cppa.components.outage_limits.unit_loss import UnitLosses
from cppa.market.component import Change
from cppa.market.coupling import Coupling, Terms
from cppa.market.grid import Grid
from cppa.market.keys import text_keys
from cppa.market.market import Market
from cppa.market.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.program.keys import distinct, mix
from cppa.settings import Settings

PAIR = ["branch", "name"]


class Rows(NamedTuple):
    """Some rows: their `branch`, outage's `name`, `sign` and tangent's `number`, which DC has 0."""

    labels: pl.DataFrame
    terms: dict[str, Terms]
    offset: Floats


@dataclass(frozen=True)
class OutageCoupling(Coupling):
    """It knows its rows' labels, and how many of each kind had been found when it was made."""

    labels: pl.DataFrame = field(default_factory=pl.DataFrame)
    of_branches: int = 0
    of_units: int = 0


class Security:
    """The separator of DC rows after the loss of branches or a unit, and under ac of tangents."""

    def __init__(self, grid: Grid, settings: Settings) -> None:
        self.grid = grid
        self.branches = SecuritySeparator(grid, settings)
        self.units = UnitLosses(grid, self.branches.rating) if settings.secure_units else None
        is_ac = settings.model == "ac"
        self.mva = MvaLimits(self.branches, self.units, settings) if is_ac else None
        if self.units:
            self.branches.skipped_units = self.units.skipped()
        self._tolerance = settings.cuts.tolerance
        self._of_units = 0

    def violation(self, cleared: ClearingSolution) -> float:
        """The worst overload after any outage that is not paid for, as a share of the rating.

        AC power flows cost far more than DC factors, so they wait until those find nothing.
        """
        base = self.grid.base
        coupling = modelled(cleared)
        flows = Flows(*(cleared[f"branch.p_{end}"] / base for end in ("from", "to")))
        worst = self.branches.measure(flows, coupling.of_branches if coupling else 0)
        if not (self.units or self.mva):
            return worst
        paid = self.branches.rating * base
        if coupling:
            branch = coupling.labels["branch"].to_numpy()
            np.maximum.at(paid, branch, cleared.level(KIND))
        if self.units:
            self._of_units = coupling.of_units if coupling else 0
            worst = max(worst, self.units.violation(cleared, self._of_units, paid / base))
        # A search's bound comes from the relaxation, which has no angles and so no power flow.
        if self.mva and worst <= self._tolerance and cleared.clearing.network.angle is not None:
            worst = max(worst, self.mva.violation(cleared, levels(cleared), paid))
        return worst

    def add_rows(self, last_round: bool) -> Change:
        """Add the rows that the solution measured last calls for."""
        is_new = self.branches.add_rows(last_round) is Change.REWRITTEN
        if self.units:
            self.units.add_rows()
            is_new |= self.units.rows.height > self._of_units
        if self.mva:
            is_new |= self.mva.add_rows()
        return Change.REWRITTEN if is_new else Change.ADDED

    def coupling(self, market: Market) -> OutageCoupling | None:
        """The rows so far. A search's model has no reactive flows, and gets the DC rows alone."""
        branches = self.grid.branches
        found = self.branches
        pairs = found.pairs.join(found.names, "outage", "left", maintain_order="left")
        parts = [_dc_rows(pairs, terms_after(pairs, found.factors))]
        if self.units:
            parts.append(_dc_rows(self.units.labels(), self.units.terms()))
        in_mva = self.mva is not None and "branch.q_from" in market.quantities
        if self.mva and in_mva and self.mva.tangents:
            tangents = Rows(*self.mva.rows(market))
            parts = [*(_without(part, tangents.labels) for part in parts), tangents]
        labels, terms, offset = _stacked(parts)
        if labels.is_empty():
            return None
        branch = labels["branch"].to_numpy()
        keys = mix(branches.keys[branch], text_keys(labels["name"]), labels["sign"].to_numpy())
        number = labels["number"].to_numpy()
        return OutageCoupling(
            kind=KIND,
            names=branches.names.gather(branch) + " after " + labels["name"],
            period=branches.period[branch],
            terms=terms,
            upper=found.rating[branch] * self.grid.base,
            offset=offset,
            measure=("MVA", "MVAh") if in_mva else ("MW", "MWh"),
            limit_kind="emergency_rating",
            keys=distinct(np.where(number > 0, mix(keys, number), keys)),
            branch=branch,
            labels=labels,
            of_branches=pairs.height,
            of_units=self.units.rows.height if self.units else 0,
        )


def modelled(cleared: ClearingSolution) -> OutageCoupling | None:
    """The rows that a solution's model had."""
    rows = cleared.market.couplings.get(KIND)
    return rows.coupling if rows and isinstance(rows.coupling, OutageCoupling) else None


def levels(cleared: ClearingSolution) -> dict[Pair, float]:
    """The flow of each pair by the highest of its rows, with any part that it leaves unmet."""
    if not (coupling := modelled(cleared)):
        return {}
    level = cleared.level(KIND)
    if unmet := coupling.terms.get(UNMET):
        level = level - unmet.total(cleared[UNMET], len(level))
    highest = coupling.labels.with_columns(level=level).group_by(PAIR, maintain_order=True).max()
    return {(branch, name): mva for branch, name, mva in highest.select(*PAIR, "level").rows()}


def _dc_rows(labels: pl.DataFrame, terms: dict[str, Terms]) -> Rows:
    labels = labels.select(*PAIR, "sign", number=pl.repeat(0, pl.len(), dtype=pl.Int64))
    return Rows(labels, terms, np.zeros(labels.height))


def _without(rows: Rows, pairs: pl.DataFrame) -> Rows:
    kept = rows.labels.with_row_index().join(pairs, PAIR, "anti", maintain_order="left")
    place = np.full(rows.labels.height, -1)
    place[kept["index"].to_numpy()] = np.arange(kept.height)
    terms = {
        name: Terms._make(array[place[row] >= 0] for array in (place[row], entry, weight))
        for name, (row, entry, weight) in rows.terms.items()
    }
    return Rows(kept.drop("index"), terms, rows.offset[place >= 0])


def _stacked(parts: list[Rows]) -> Rows:
    terms: dict[str, list[Terms]] = {}
    first = 0
    for part in parts:
        for name, each in part.terms.items():
            terms.setdefault(name, []).append(each._replace(row=each.row + first))
        first += part.labels.height
    return Rows(
        pl.concat(part.labels for part in parts),
        {name: Terms.stack(each) for name, each in terms.items()},
        np.concatenate([part.offset for part in parts]),
    )
