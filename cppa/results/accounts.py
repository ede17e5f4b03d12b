"""Who pays and who earns at a run's prices, and where the difference goes.

Every bus balances: its output less its demand is what branches, links and shunts take from it,
plus any surplus that is dumped there. Multiply each balance by the bus's price and add them up:

    load payment − generator revenue = congestion rent − unbilled cost

The left side is the merchandising surplus. The identity holds under every network model, and for
active and reactive power separately. A bus without a price counts as having a price of zero.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
from polars import col

from cppa.case.islands import bus_rows
from cppa.case.outages import BRANCH_NAME
from cppa.case.tables import Case
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.results.nodes import node_table, zone_table
from cppa.results.schemas import CONGESTION, PAYMENTS, SUFFIXES, TOTALS, conform
from cppa.results.tables import is_priced

Tables = Mapping[str, pl.DataFrame]


@dataclass(frozen=True)
class Tariff:
    """The prices of one product, "p" or "q", and what power is worth at them.

    `prices` has an entry for each row of `case.buses`, which is NaN where there is no price.
    Internal buses have theirs too, so that each winding of a transformer earns its own rent.
    """

    case: Case
    product: str
    prices: Floats

    @classmethod
    def of(cls, cleared: ClearingSolution, published: pl.DataFrame, product: str) -> "Tariff":
        """The prices of the `published` table, and the duals of the buses that it leaves out."""
        grid = cleared.clearing.grid
        prices = np.full(grid.case.buses.height, np.nan)
        prices[grid.buses.rows] = np.where(is_priced(cleared), cleared.prices(product), np.nan)
        is_internal = grid.case.buses["internal"].to_numpy()
        prices[~is_internal] = published[f"price_{product}"].to_numpy()
        return cls(grid.case, product, prices)

    def at(self, buses: pl.Series) -> Floats:
        """The price at each of these bus numbers."""
        return self.prices[bus_rows(self.case, buses.to_numpy())]

    def value(self, buses: pl.Series, power: pl.Series | Floats) -> Floats:
        """What `power` MW or MVAr at each of these buses is worth, in $ for the interval."""
        return np.nan_to_num(self.at(buses)) * np.asarray(power) * self.case.interval_hours

    def payments(self, dispatch: pl.DataFrame) -> Floats:
        """What each row of `dispatch` receives, which is negative for a load."""
        sign = np.where(dispatch["kind"] == "load", -1.0, 1.0)
        return sign * self.value(dispatch["bus"], dispatch[self.product])

    def rents(self, flows: pl.DataFrame) -> Floats:
        """What each row of `flows` delivers less what it takes, valued at the price of each end."""
        taken_at_from = self.value(flows["from_bus"], flows[f"{self.product}_from"])
        taken_at_to = self.value(flows["to_bus"], flows[f"{self.product}_to"])
        return -(taken_at_from + taken_at_to)


def account_tables(cleared: ClearingSolution, tables: Tables) -> dict[str, pl.DataFrame]:
    """Make `nodes`, `zones`, `congestion` and `payments`.

    `tables` has the run's `prices`, `dispatch`, `flows` and `limits`, and its `price_parts` and
    `violations` if there are any.
    """
    grid = cleared.clearing.grid
    timeline = grid.timeline
    tariffs = _tariffs(cleared, tables["prices"])
    nodes = node_table(tables, grid.case)
    period = timeline.period_of(nodes["bus"].to_numpy())
    true_price = col("price_p") / timeline.weights[period]
    by_period = nodes.with_columns(true_price, period=period + 1, hours=timeline.hours[period])
    return {
        "nodes": nodes,
        "zones": zone_table(by_period),
        "congestion": _congestion_table(tariffs, tables),
        "payments": _payment_table(tariffs, tables["dispatch"]),
    }


def account_totals(cleared: ClearingSolution, tables: Tables) -> dict[str, float | None]:
    """Work out the summary's TOTALS, in $ for the interval. None of them is a remainder.

    `tables` has the run's `prices`, `dispatch` and `flows`, and its `violations` if there are any.
    """
    totals: dict[str, float | None] = dict.fromkeys(TOTALS)
    is_load = (tables["dispatch"]["kind"] == "load").to_numpy()
    for tariff in _tariffs(cleared, tables["prices"]).values():
        payments = tariff.payments(tables["dispatch"])
        sums = {
            "load_payment": -payments[is_load].sum(),
            "generator_revenue": payments[~is_load].sum(),
            "merchandising_surplus": -payments.sum(),
            "congestion_rent": tariff.rents(tables["flows"]).sum(),
            "unbilled_cost": _unbilled_cost(cleared, tariff, tables),
        }
        suffix = SUFFIXES[tariff.product]
        totals |= {account + suffix: float(total) for account, total in sums.items()}
    return totals


def _tariffs(cleared: ClearingSolution, prices: pl.DataFrame) -> dict[str, Tariff]:
    products = ("p", "q") if cleared.clearing.network.reactive else ("p",)
    return {product: Tariff.of(cleared, prices, product) for product in products}


def _unbilled_cost(cleared: ClearingSolution, tariff: Tariff, tables: Tables) -> float:
    """The value of the power that nobody is billed for: what shunts draw, and dumped surplus."""
    grid = cleared.clearing.grid
    network = cleared.clearing.network
    shunts = network.shunt_p if tariff.product == "p" else network.shunt_q
    drawn = shunts.at(cleared.solution.x) * grid.base
    cost = tariff.value(grid.buses.table["bus"], drawn).sum()
    if tariff.product == "p" and "violations" in tables:
        dumped = tables["violations"].filter(kind="surplus")
        cost += tariff.value(dumped["bus"], dumped["amount"]).sum()
    return cost


def _payment_table(tariffs: dict[str, Tariff], dispatch: pl.DataFrame) -> pl.DataFrame:
    columns = {}
    for product, tariff in tariffs.items():
        columns[f"price_{product}"] = tariff.at(dispatch["bus"])
        columns[f"payment{SUFFIXES[product]}"] = tariff.payments(dispatch)
    return conform(_with_arrays(dispatch, columns), PAYMENTS)


def _congestion_table(tariffs: dict[str, Tariff], tables: Tables) -> pl.DataFrame:
    flows = tables["flows"]
    limits = tables["limits"]
    active = tariffs["p"]
    columns = {"price_from": active.at(flows["from_bus"]), "price_to": active.at(flows["to_bus"])}
    for product, tariff in tariffs.items():
        columns[f"rent{SUFFIXES[product]}"] = tariff.rents(flows)
    congestion = (
        _with_arrays(flows, columns)
        .with_columns(element=BRANCH_NAME, flow="p_from")
        .join(_binding_capacities(limits), ["kind", "element"], "left", maintain_order="left")
        .with_columns(limit_rent=col("limit_rent") * active.case.interval_hours)
        .with_columns(col("shadow_price", "limit_rent").fill_null(0.0))
    )
    return conform(congestion, CONGESTION)


def _binding_capacities(limits: pl.DataFrame) -> pl.DataFrame:
    """The sum of the shadow prices of each branch's or link's binding limits, and their $/h.

    A branch has its rating and an emergency rating for each outage, named "BRANCH after OUTAGE".
    A link's lower limit changes sign, so that for all the rent is `shadow_price` times `limit`.
    """
    kind = col("kind")
    limit = pl.when(kind == "link_p_min").then(-col("limit")).otherwise("limit")
    capacities = limits.filter(
        kind.is_in(["rating", "emergency_rating", "link_p_min", "link_p_max"])
    )
    return (
        capacities.group_by(
            col("element").str.split(" after ").list.first(),
            owner=pl.when(kind.str.starts_with("link"))
            .then(pl.lit("link"))
            .otherwise(pl.lit("branch")),
        )
        .agg(col("shadow_price").sum(), limit_rent=(col("shadow_price") * limit).sum())
        .rename({"owner": "kind"})
    )


def _with_arrays(table: pl.DataFrame, columns: dict[str, Floats]) -> pl.DataFrame:
    """Add columns in which NaN becomes null. Adding zero turns −0.0 into 0.0."""
    return table.with_columns(
        pl.Series(name, values + 0.0, nan_to_null=True) for name, values in columns.items()
    )
