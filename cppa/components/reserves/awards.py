"""Offers of reserve, for any kind that sells them, and the requirements that they meet.

An award is what one seller holds of one product in one period. Its price is the sum of the duals of
the requirements that it meets.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from cppa.case.series import rows_in
from cppa.market.columns import with_arrays
from cppa.market.component import Tables
from cppa.market.coupling import Terms
from cppa.market.elements import Elements
from cppa.market.grid import Grid
from cppa.market.keys import text_keys
from cppa.market.market import Market, Values
from cppa.market.solution import ClearingSolution
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, Keys, Mask
from cppa.program.keys import distinct, mix
from cppa.results.schemas import RESERVES, conform

KIND = "reserve"  # of the coupling
MINUTES_PER_HOUR = 60
# Per unit. An interior point leaves every award a little above zero, but by less than this.
LEAST_AWARD = 1e-6


def requirements(grid: Grid) -> Elements:
    """The requirements that are above zero. They are the rows of the coupling."""
    rows = np.flatnonzero(grid.timeline.stacked("reserves", "requirement") > 0)
    return Elements("reserves", grid.timeline, grid.scale, rows, -1 + 0 * rows, -1 + 0 * rows)


def served_products(reserves: pl.DataFrame) -> dict[str, list[str]]:
    """For each product, those that it serves: itself, and all that it counts towards."""
    slower = dict(reserves[["product", "counts_towards"]].rows())
    served = {product: [product] for product in slower}
    for chain in served.values():
        while slower[chain[-1]] is not None and slower[chain[-1]] not in chain:
            chain.append(slower[chain[-1]])
    return served


@dataclass(frozen=True)
class Awards:
    """The offers that could meet some requirement, with one entry for each in each period."""

    sellers: Elements
    products: pl.DataFrame  # in the order of their names
    seller: Ints  # a position among the `sellers`
    product: Ints  # a row of `products`
    mw: Floats
    price: Floats  # weighted
    offline: Mask
    meets: Terms  # in the rows of `requirements`
    counts: Terms  # in the rows of the stacked table `reserves`, those that are zero too

    def __len__(self) -> int:
        return len(self.seller)

    @staticmethod
    def of(grid: Grid, sellers: Elements, table: str, open_to_all: bool) -> "Awards":
        """Those of a table of offers. With `open_to_all`, a product that has none takes anyone."""
        case = grid.case
        listed = case.reserves["product"].to_list()
        number = {name: place for place, name in enumerate(sorted(set(listed)))}
        products = case.reserves[[listed.index(name) for name in number]]
        offers: pl.DataFrame = getattr(case, table)
        product = np.array([number[name] for name in offers["product"].to_list()], np.int64)
        unoffered = np.flatnonzero((np.bincount(product, minlength=len(number)) == 0) & open_to_all)
        everyone = np.arange(sellers.table.height)
        row = np.append(rows_in(sellers.table, offers), np.tile(everyone, len(unoffered)))
        product = np.append(product, np.repeat(unoffered, len(everyone)))

        def offered(column: str, otherwise: float) -> Floats:
            values = np.full((len(grid.timeline), len(row)), otherwise)
            if column in offers.columns:
                values[:, : offers.height] = grid.timeline.values[table, column]
            return values

        offered_to, requirement = _pairs(grid, sellers, row, product, list(number))
        wanted = requirements(grid).positions[:, requirement]
        period, pair = np.nonzero((wanted >= 0) & (sellers.positions[:, row[offered_to]] >= 0))
        offer = offered_to[pair]
        offline = offered("offline", 0.0) > 0
        seller = sellers.positions[period, row[offer]]
        order = (2 * product[offer] + offline[period, offer]) * len(sellers) + seller
        _, first, award = np.unique(order, return_index=True, return_inverse=True)
        cells = period[first], offer[first]
        award_of = np.full(offline.shape, -1)
        award_of[cells] = np.arange(len(first))
        when, counted = np.nonzero(award_of[:, offered_to] >= 0)
        stacked_row = when * case.reserves.height + requirement[counted]
        return Awards(
            sellers=sellers,
            products=products,
            seller=seller[first],
            product=product[offer[first]],
            mw=offered("mw", np.inf)[cells],
            price=offered("price", 0.0)[cells] * grid.timeline.weights[cells[0]],
            offline=offline[cells],
            meets=Terms.of(wanted[period, pair], award),
            counts=Terms.of(stacked_row, award_of[when, offered_to[counted]]),
        )

    @cached_property
    def keys(self) -> Keys:
        """Those of their variables."""
        names = text_keys(self.products["product"])[self.product]
        return distinct(mix(self.sellers.keys[self.seller], names, self.offline * 1))

    @cached_property
    def is_up(self) -> Mask:
        """Whether each is for more output."""
        return (self.products["direction"] == "up").to_numpy()[self.product]

    @cached_property
    def minutes(self) -> Floats:
        """Each one's response time, or NaN."""
        return self.products["minutes"].to_numpy()[self.product]

    def online(self, way: str) -> Mask:
        """Those that a running seller holds, "up" or "down"."""
        return (self.is_up == (way == "up")) & ~self.offline

    def by_seller(self, held: Affine, chosen: Mask) -> Affine:
        """The sum of each seller's chosen awards."""
        return held[chosen].sum_into(self.seller[chosen], len(self.sellers))

    def sell(self, market: Market, name: str, held: Affine) -> None:
        """Publish what is held, count it in the requirements, and charge the offers' prices."""
        market.publish(name, held, self.sellers, self.seller)
        market.contribute(KIND, name, self.meets)
        market.contribute("provided", name, self.counts)
        market.builder.minimise(held * (self.price * market.grid.base))

    def table(self, cleared: ClearingSolution, kind: str) -> pl.DataFrame:
        """The rows of the table `reserves`. They have a `kind` if storage too makes offers."""
        name = f"{kind}.reserve"
        if not len(self):
            return self.rows({}, {}, kind)
        return self.rows({name: cleared[name]}, {name: cleared.paid(name, KIND)}, kind)

    def rows(self, schedule: Values, prices: Values, kind: str) -> pl.DataFrame:
        """The same for any schedule, at any weighted prices."""
        held, paid = (
            each.get(f"{kind}.reserve", np.zeros(len(self))) for each in (schedule, prices)
        )
        chosen = np.flatnonzero(held > LEAST_AWARD * self.sellers.scale.base)
        chosen = chosen[np.argsort(self.sellers.period[self.seller[chosen]], kind="stable")]
        seller = self.seller[chosen]
        price = np.maximum(paid, 0)[chosen]
        price = price / self.sellers.weight[seller]
        payment = held[chosen] * price * self.sellers.hours[seller]
        table = with_arrays(self._names(chosen), mw=held[chosen], price=price, payment=payment)
        table = conform(table, RESERVES)
        is_mixed = self.sellers.timeline.case.storage_offers.height
        return table.with_columns(kind=pl.lit(kind)) if is_mixed else table

    def read(self, tables: Tables, kind: str) -> Floats:
        """The MW of each in a Result. A seller's online and offline awards of a product add up."""
        stored = tables["reserves"]
        if "kind" in stored.columns:
            stored = stored.filter(kind=kind)
        names = [name for name in ("period", "product", "bus", "id") if name in stored.columns]
        totals = stored.group_by(names).agg(pl.sum("mw"))
        rows = self._names(np.arange(len(self))).join(totals, names, "left", maintain_order="left")
        return rows["mw"].fill_null(0.0).to_numpy()

    def _names(self, chosen: Ints) -> pl.DataFrame:
        names = self.sellers.select("bus", "id", chosen=self.seller[chosen])
        return names.hstack([self.products["product"][self.product[chosen]]])


def _pairs(
    grid: Grid, sellers: Elements, row: Ints, product: Ints, products: list[str]
) -> tuple[Ints, Ints]:
    """The offers of these sellers and products, each with every requirement that it would meet."""
    reserves, sites = grid.case.reserves, grid.case.sites
    served = served_products(reserves)
    wanted = reserves["product"].to_list()
    meets = np.array([[each in served[name] for each in wanted] for name in products])[product]
    buses = sellers.table["bus"].to_list()
    for place in ("area", "zone"):
        if reserves[place].count():
            place_of = dict(zip(sites["bus"].to_list(), sites[place].to_list(), strict=True))
            lies_in = np.array([place_of.get(bus) for bus in buses], object)
            for column, name in enumerate(reserves[place]):
                if name is not None:
                    meets[:, column] &= (lies_in == name)[row]
    offer, requirement = np.nonzero(meets)
    return offer, requirement
