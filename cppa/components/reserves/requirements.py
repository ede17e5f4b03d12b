"""Reserve requirements: Σ reserve that counts towards one + its shortage ≥ the requirement."""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial

import numpy as np
import polars as pl

from cppa.components.reserves.awards import KIND, requirements, served_products
from cppa.market.columns import with_arrays
from cppa.market.component import Component, TableMakers, Tables
from cppa.market.coupling import Coupling
from cppa.market.elements import Elements
from cppa.market.keys import text_keys
from cppa.market.market import Market
from cppa.market.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.program.keys import distinct, mix
from cppa.results.schemas import RESERVE_PRICES, conform

# A requirement with no shortage price of its own takes this share of the run's, so that the market
# goes short of reserve before it sheds load.
SHARE_OF_SHORTAGE_PRICE = 0.5


class Reserves(Component):
    """The requirements. Each seller contributes its own awards."""

    @property
    def is_present(self) -> bool:
        """Whether the case lists any."""
        return self.grid.case.reserves.height > 0

    @cached_property
    def wanted(self) -> Elements:
        """Those above zero."""
        return requirements(self.grid)

    def couplings(self, market: Market) -> Iterable[Coupling]:
        """One row for each requirement."""
        wanted = self.wanted
        own_price = wanted["shortage_price"]
        of_the_run = SHARE_OF_SHORTAGE_PRICE * (self.grid.penalties.shortage or np.inf)
        names = (text_keys(wanted.table[name])[wanted.row] for name in ("product", "area", "zone"))
        yield Coupling(
            kind=KIND,
            names=wanted.names,
            period=wanted.period,
            terms=market.contributions.get(KIND, {}),
            lower=wanted["requirement"],
            penalty=np.where(np.isfinite(own_price), own_price, of_the_run),
            account=KIND,
            listed=False,
            limit_kind="reserve_requirement",
            violation_kind="reserve_shortage",
            keys=distinct(mix(*names, wanted.period + 1)),
        )

    def summary(self, cleared: ClearingSolution) -> dict[str, float]:
        """The shortage is zero, where nothing says otherwise, in a run that has `violations`."""
        return {"reserve_shortage": 0.0} if cleared.market.violations else {}

    def tables(self, cleared: ClearingSolution) -> TableMakers:
        """`reserve_prices`."""
        return {"reserve_prices": partial(self._price_table, cleared)}

    def read_coupling(self, coupling: Coupling, tables: Tables) -> tuple[Floats, Floats]:
        """From `reserve_prices`."""
        rows = tables["reserve_prices"][self.wanted.rows]
        return rows["shadow_price"].to_numpy(), rows["provided"].to_numpy()

    def _price_table(self, cleared: ClearingSolution) -> pl.DataFrame:
        wanted = self.wanted
        provided = cleared.level(KIND)
        table = wanted.tabulate(
            *("product", "area", "zone", "direction"),
            requirement=wanted["requirement"],
            shortage=np.maximum(wanted["requirement"] - provided, 0),
            shadow_price=np.maximum(cleared.duals(KIND), 0) / wanted.weight,
        )
        counts = cleared.market.contributions.get("provided", {})
        total = cleared.market.total(counts, table.height).at(cleared.solution.x)
        shadow_prices = table["shadow_price"].to_numpy().reshape(len(self.grid.timeline), -1)
        also_met = np.array(list(self._also_met()), float)
        price = (shadow_prices @ also_met.T).ravel()
        table = with_arrays(table, provided=total * self.grid.base, price=price)
        return conform(table, RESERVE_PRICES)

    def _also_met(self) -> Iterator[list[bool]]:
        """For each requirement, which ones a MW for it meets.

        Those are for its product and for slower ones, in places that hold all of its.
        """
        case = self.grid.case
        served = served_products(case.reserves)
        places = set(case.sites[["area", "zone"]].rows())

        def extent(area: str | None, zone: str | None) -> set[tuple[str | None, str | None]]:
            inside = {at for at in places if area in (None, at[0]) and zone in (None, at[1])}
            return inside if area or zone else inside | {(None, None)}

        rows = case.reserves[["product", "area", "zone"]].rows()
        extents = [(product, extent(*place)) for product, *place in rows]
        for product, inner in extents:
            yield [other in served[product] and inner <= outer for other, outer in extents]
