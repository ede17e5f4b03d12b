"""The market in one Program: the quantities that its components publish, and their couplings."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from cppa.market.coupling import Coupling, Quantity, Terms
from cppa.market.elements import Elements
from cppa.market.grid import Grid
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, Mask
from cppa.program.builder import Builder
from cppa.program.program import Program

# Values by the name of their quantity: a schedule in MW, prices, or decisions with NaN for free.
Values = Mapping[str, Floats]
LEAST_LOSS = 1e-6  # per unit. Less is the solver's tolerance


class Violation(NamedTuple):
    """Limits that may give way at a price, one an entry."""

    kind: str
    amount: Affine  # in MW, or in the unit of its coupling
    price: Floats  # true $/MWh
    hours: Floats  # what turns an amount into energy
    labels: Callable[[Mask, Floats], pl.DataFrame]  # of the chosen entries, at a point
    period: Ints
    quantity: str = ""  # of which it is the amount, if it is one


@dataclass(frozen=True)
class CouplingRows:
    """A coupling as it stands in one Program: `level` = Σ terms, scaled to order one."""

    coupling: Coupling
    terms: dict[str, Terms]  # in which a period of the horizon counts by its weight
    level: Affine
    size: Floats  # what one of `level` is, in the coupling's own unit
    weight: Floats  # what a true price is multiplied by, to be one of this Program's
    hours: Floats  # what turns a sum of `terms` into the coupling's own unit

    @property
    def is_inequality(self) -> bool:
        """Whether the Program has it among its inequalities, and not as equations with a slack."""
        return self.coupling.branch is not None

    def rows(self, program: Program) -> slice:
        """Where it is in the Program."""
        rows = program.inequalities if self.is_inequality else program.equalities
        return rows.blocks[self.coupling.kind]

    def duals(self, program: Program, y: Floats, z: Floats) -> Floats:
        """The weighted $/MWh that each row pays for its terms."""
        rows = self.rows(program)
        return (-z[rows] if self.is_inequality else y[rows]) * self.hours / self.size


@dataclass
class Market:
    """Components add to it as they build, and afterwards it says what the Program's parts are.

    `market["generator.p"]` is a quantity's values. `held` fixes whole-numbered ones.
    """

    grid: Grid
    reactive: bool
    held: Values = field(default_factory=dict)
    builder: Builder = field(default_factory=Builder)
    quantities: dict[str, Quantity] = field(default_factory=dict)
    couplings: dict[str, CouplingRows] = field(default_factory=dict)
    violations: list[Violation] = field(default_factory=list)
    built: dict[type, Any] = field(default_factory=dict)  # what each component's `build` returned
    # For a coupling that many owners take part in, such as a balance: the terms given so far.
    contributions: dict[str, dict[str, Terms]] = field(default_factory=dict)
    sellers: list[Ints] = field(default_factory=list)  # the buses at which power could be sold
    buyers: list[Ints] = field(default_factory=list)
    # Power that is lost at some buses. It is bought there, or sold where it is negative.
    losses: list[tuple[Ints, Affine]] = field(default_factory=list)

    def __getitem__(self, name: str) -> Affine:
        return self.quantities[name].values

    def fork(self) -> "Market":
        """A market that begins as this one stands, and goes on by itself."""
        containers = {
            name: copy(getattr(self, name))
            for name in ("quantities", "couplings", "violations", "sellers", "buyers")
        }
        contributions = {kind: dict(terms) for kind, terms in self.contributions.items()}
        return replace(self, builder=self.builder.fork(), contributions=contributions, **containers)

    def replace(self, name: str, values: Affine) -> None:
        """Give a quantity other values, before any coupling is written on it."""
        self.quantities[name] = self.quantities[name]._replace(values=values)
        self.violations = [
            each._replace(amount=values * self.grid.base) if each.quantity == name else each
            for each in self.violations
        ]

    def injection(self, product: str) -> Affine:
        """The "p" or "q" that all but the network put into each bus, in per unit."""
        terms = self.contributions.get(f"balance_{product}", {})
        own = {
            name: each for name, each in terms.items() if not name.startswith(("branch.", "shunt."))
        }
        return self.total(own, len(self.grid.buses))

    def schedule(self, x: Floats) -> dict[str, Floats]:
        """Every quantity at a point, in MW."""
        return {name: each.values.at(x) * each.scale for name, each in self.quantities.items()}

    def publish(
        self,
        name: str,
        values: Affine,
        elements: Elements,
        owner: Ints | None = None,
        scale: float | None = None,
    ) -> None:
        """Name a quantity. By default it is in per unit, with an entry for each element."""
        owner = np.arange(len(values)) if owner is None else owner
        self.quantities[name] = Quantity(values, scale or self.grid.base, elements, owner)

    def contribute(self, kind: str, name: str, terms: Terms) -> None:
        """Give a quantity a part in a coupling that another component declares."""
        self.contributions.setdefault(kind, {})[name] = terms

    def inject(
        self,
        product: str,
        name: str,
        values: Affine,
        elements: Elements,
        sign: float = 1.0,
        bus: Ints | None = None,
    ) -> None:
        """Publish "p" or "q" that is put into its elements' buses, or with the `sign` −1 taken."""
        self.publish(name, values, elements)
        terms = Terms.of(elements.bus if bus is None else bus, weight=sign)
        self.contribute(f"balance_{product}", name, terms)

    def may_give_way(self, kind: str, amount: Affine, elements: Elements, price: float) -> None:
        """Name what some elements violate, in per unit, for the table `violations`."""
        prices = np.full(len(elements), price)
        violation = Violation(
            kind,
            amount * self.grid.base,
            prices,
            elements.hours,
            lambda chosen, _: elements.labels(chosen),
            elements.period,
            next((name for name, each in self.quantities.items() if each.values is amount), ""),
        )
        self.violations.append(violation)

    def total(self, terms: Mapping[str, Terms], rows: int) -> Affine:
        """The weighted sum of quantities in each row, in per unit."""
        parts = [Affine.of(np.zeros(rows))]
        for name, (row, entry, weight) in terms.items():
            quantity = self.quantities[name]
            per_unit = quantity.scale / self.grid.base
            parts.append((quantity.values[entry] * (weight * per_unit)).sum_into(row, rows))
        return Affine.sum(parts)

    def couple(self, coupling: Coupling) -> None:
        """Add a coupling's rows, with the variables and costs of its slack."""
        rows = self.weighed(coupling)
        self.couplings[coupling.kind] = rows
        if coupling.branch is None:
            self._add_equations(rows)
        else:
            self._add_flow_limits(rows, coupling.branch)

    def weighed(self, coupling: Coupling) -> CouplingRows:
        """A coupling in this market's variables, without adding it."""
        timeline = self.grid.timeline
        terms = dict(coupling.terms)
        horizon = coupling.over_horizon
        if horizon.any():
            for name, (row, entry, weight) in terms.items():
                quantity = self.quantities[name]
                by_period = quantity.elements.weight[quantity.owner[entry]]
                terms[name] = Terms(row, entry, weight * np.where(horizon[row], by_period, 1))
        level = self.total(terms, len(coupling)) + coupling.offset / self.grid.base
        largest = np.ones(len(coupling))
        if coupling.listed and coupling.branch is None:  # its weights may be of any size
            largest = level.largest_weights()
            level = level * (1 / largest)
        hours = np.where(horizon, timeline.mean_hours, 1.0)
        weight = np.where(horizon, 1.0, timeline.weights[coupling.period])
        return CouplingRows(coupling, terms, level, self.grid.base * largest * hours, weight, hours)

    def priced(self, x: Floats) -> Mask:
        """Whether each of the grid's buses is connected to both a seller and a buyer at a point.

        A load that may be shed counts as a seller, and whatever may be dumped as a buyer.
        Elsewhere one more MW cannot be bought or one less sold, and the dual is arbitrary.
        """
        region = self.grid.region
        has = np.zeros((2, len(region)), bool)
        for side, places, sign in zip(has, (self.sellers, self.buyers), (-1, 1), strict=True):
            losing = [buses[sign * lost.at(x) > LEAST_LOSS] for buses, lost in self.losses]
            for buses in (*places, *losing):
                side[region[buses]] = True
        return (has[0] & has[1])[region]

    def _add_equations(self, rows: CouplingRows) -> None:
        coupling = rows.coupling
        kind = coupling.kind
        keys = coupling.row_keys
        lower, upper = coupling.lower / rows.size, coupling.upper / rows.size
        anchor = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0))
        per_price = rows.size * rows.weight / rows.hours  # the $/h of one at a true price of 1
        penalty = coupling.each(coupling.penalty)
        is_soft = np.isfinite(penalty)
        shortage, overrun = (
            self.builder.variables(
                f"{kind}_{name}", keys, 0.0, np.where(is_soft & np.isfinite(bound), np.inf, 0)
            )
            for name, bound in (("shortage", lower), ("overrun", upper))
        )
        excess = self.builder.variables(f"{kind}_excess", keys, lower - anchor, upper - anchor)
        level = excess + anchor - shortage + overrun
        self.builder.zero(kind, keys, level - rows.level)
        self.builder.minimise((shortage + overrun) * (np.where(is_soft, penalty, 0) * per_price))
        self.builder.minimise(level * (coupling.charge * per_price))
        if is_soft.any():
            grid = self.grid  # a function that held the market would keep it from being freed
            hours = np.where(coupling.over_horizon, 1, self.grid.timeline.hours[coupling.period])
            self.violations.append(
                Violation(
                    coupling.violation_kind or kind,
                    (shortage + overrun) * rows.size,
                    penalty,
                    hours,
                    lambda chosen, _: labels_of(grid, coupling, chosen),
                    coupling.period,
                )
            )

    def _add_flow_limits(self, rows: CouplingRows, branch: Ints) -> None:
        """All the rows of a branch share its overload, so it pays once, for the worst."""
        coupling = rows.coupling
        grid = self.grid
        branches = grid.branches
        beyond = rows.level - coupling.upper / rows.size
        if (price := self.grid.penalties.overload) is None:
            self.builder.nonpositive(coupling.kind, coupling.row_keys, beyond)
            return
        limited, owner = np.unique(branch, return_inverse=True)
        overload = self.builder.variables(f"{coupling.kind}_overload", branches.keys[limited], 0.0)
        self.builder.minimise(overload * (price * self.grid.base * branches.weight[limited]))
        self.builder.nonpositive(coupling.kind, coupling.row_keys, beyond - overload[owner])

        def labels(chosen: Mask, x: Floats) -> pl.DataFrame:
            order = np.argsort(-beyond.at(x), kind="stable")
            worst = order[np.unique(owner[order], return_index=True)[1]]
            return labels_of(grid, coupling, worst[chosen])

        prices = np.full(len(limited), price)
        amount = overload * self.grid.base
        self.violations.append(
            Violation(
                "overload",
                amount,
                prices,
                branches.hours[limited],
                labels,
                branches.period[limited],
            )
        )


def labels_of(grid: Grid, coupling: Coupling, chosen: Ints | Mask) -> pl.DataFrame:
    """The `period`, `element`, `bus` and `to_bus` of some rows. A row of the horizon has none."""
    rows = np.arange(len(coupling))[chosen]
    names = coupling.names.gather(rows)
    if coupling.branch is not None:
        return grid.branches.labels(coupling.branch[rows]).with_columns(element=names)
    period = pl.Series(coupling.period[rows] + 1).replace(0, None)
    table = pl.DataFrame({"period": period, "element": names})
    return table.with_columns(bus=pl.lit(None, pl.Int64), to_bus=pl.lit(None, pl.Int64))
