"""Fuel and CO₂: a price and a cap on emissions, totals, and each bus's marginal emission rate."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl
from polars import col

from cppa.case.outages import GENERATOR_NAME
from cppa.case.schema import complete_table
from cppa.case.series import rows_in
from cppa.case.tables import Case
from cppa.components.constraints import with_soft_budgets
from cppa.errors import InputError
from cppa.market.component import Component, TableMakers
from cppa.market.coupling import HORIZON, Coupling, Terms
from cppa.market.elements import Elements
from cppa.market.market import Market
from cppa.market.multipliers import coupling_multipliers
from cppa.market.solution import ClearingSolution
from cppa.market.tables import bus_table
from cppa.program.arrays import Floats
from cppa.results.horizon import by_fuel
from cppa.settings import Settings
from cppa.solvers.sensitivity import dual_slopes

KIND = "co2"


class Emissions(Component):
    """A unit emits its `co2` for each MWh that it makes, whether or not that is dumped."""

    @property
    def is_present(self) -> bool:
        """Whether any unit has a fuel or a rate, or the run limits emissions."""
        return self.grid.case.fuels.height > 0 or self._is_limited

    @cached_property
    def units(self) -> Elements:
        """The generators."""
        return self.grid.elements("generators")

    @cached_property
    def rate(self) -> Floats:
        """Each unit's t/MWh."""
        fuels = self.grid.case.fuels
        rates = np.zeros(self.units.table.height)
        rates[rows_in(self.units.table, fuels)] = fuels["co2"].to_numpy()
        return rates[self.units.row]

    def couplings(self, market: Market) -> Iterable[Coupling]:
        """One row, on which the price is charged and the cap holds."""
        if not self._is_limited:
            return
        _need_rates(self.grid.case)
        emitting = np.flatnonzero(self.rate)
        cap = self.settings.co2_cap
        yield Coupling(
            kind=KIND,
            names=pl.Series(["co2"]),
            period=np.array([HORIZON]),
            terms={"generator.p": Terms.of(0 * emitting, emitting, self.rate[emitting])},
            upper=np.inf if cap is None else cap,
            charge=self.settings.co2_price or 0.0,
            measure=("t/h", "t"),
        )

    def summary(self, cleared: ClearingSolution) -> dict[str, Any]:
        """`co2` in tonnes, and the cap's `co2_shadow_price` in $/t."""
        figures = {"co2": float(self._tonnes(cleared).sum())} if self.rate.any() else {}
        if self.settings.co2_cap is not None:
            cap = coupling_multipliers(cleared, cleared.market.couplings[KIND])
            figures["co2_shadow_price"] = float((cap.shadow_price * cap.binding)[0])
        return figures

    def tables(self, cleared: ClearingSolution) -> TableMakers:
        """`emissions` by unit, `fuels` in all, and `emission_rates` by bus."""
        makers: TableMakers = {
            "emissions": partial(self._by_unit, cleared),
            "fuels": lambda: by_fuel(self._by_unit(cleared)),
        }
        if self.rate.any():
            makers["emission_rates"] = partial(self._marginal_rates, cleared)
        return makers

    @staticmethod
    def for_rolling(case: Case, settings: Settings, first: int) -> Case:
        """The cap becomes a budget of the case, so that what is left of it is carried."""
        if settings.co2_price is not None or settings.co2_cap is not None:
            _need_rates(case)
        if settings.co2_cap is None:
            return case
        cap = {"constraint": ["co2_cap"], "max": [settings.co2_cap], "over": ["horizon"]}
        terms = case.fuels.filter(col("co2") != 0).select(
            constraint=pl.lit("co2_cap"), element=GENERATOR_NAME, weight="co2"
        )
        case = replace(
            case,
            constraints=pl.concat([case.constraints, complete_table("constraints", cap)]),
            constraint_terms=pl.concat(
                [case.constraint_terms, complete_table("constraint_terms", terms)]
            ),
        )
        return with_soft_budgets(case, settings.shortage_price)

    @property
    def _is_limited(self) -> bool:
        return self.settings.co2_price is not None or self.settings.co2_cap is not None

    def _tonnes(self, cleared: ClearingSolution) -> Floats:
        return self.rate * cleared["generator.p"] * self.units.hours

    def _by_unit(self, cleared: ClearingSolution) -> pl.DataFrame:
        energy = cleared["generator.p"] * self.units.hours
        table = self.units.tabulate("bus", "id", energy=energy, co2=self._tonnes(cleared) + 0.0)
        fuels = self.grid.case.fuels.select("bus", "id", "fuel")
        table = table.join(fuels, ["bus", "id"], "left", maintain_order="left")
        return table.select("period", "bus", "id", "fuel", "energy", "co2")

    def _marginal_rates(self, cleared: ClearingSolution) -> pl.DataFrame | None:
        """The tonnes for one more MWh at a bus are also how its price moves with one of CO₂."""
        grid = self.grid
        program, solution = cleared.exact or (cleared.clearing.program, cleared.solution)
        emitted = cleared.market["generator.p"] * (self.rate * self.units.weight)
        slopes = dual_slopes(program, solution, emitted.total().matrix(program.size).toarray()[0])
        if slopes is None:
            return None
        rates = slopes[program.equalities.blocks["balance_p"]] / grid.buses.weight
        return bus_table(grid, co2=np.where(cleared.priced, rates.round(9) + 0.0, np.nan))


def _need_rates(case: Case) -> None:
    if not (case.fuels["co2"] != 0).any():
        raise InputError(
            f"{case.name}: co2_price and co2_cap need emission rates, and no unit has one; give "
            "the units a column `co2 (t/MWh)`"
        )
