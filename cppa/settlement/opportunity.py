"""Lost opportunity over the horizon: of each participant, the network and the couplings.

Each is the greatest profit to be had at the prices, less the profit of the schedule. Their sum is
the schedule's cost less the Lagrangian at those prices, which convex hull prices make least.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from polars import col

from cppa.clearing.rounds import RoundLoop
from cppa.market.component import Participant, Tables
from cppa.market.ledger import Ledger, read_couplings
from cppa.market.market import Market, Values
from cppa.market.response import best_response_of


@dataclass(frozen=True)
class Books:
    """The schedule of a run with whole commitments, to be settled at any prices."""

    loop: RoundLoop  # of that run's market, which is never solved here
    tables: Tables  # of that run

    @cached_property
    def market(self) -> Market:
        """The quantities and the couplings."""
        return self.loop.build().market

    @cached_property
    def schedule(self) -> Values:
        """What every participant was told to do."""
        return self.read(self.tables)

    def read(self, tables: Tables) -> Values:
        """The schedule of any run of this market."""
        parts = (participant.read(tables) for participant in self.loop.participants)
        return {name: values for part in parts for name, values in part.items()}

    def ledger(self, priced: Tables) -> Ledger:
        """At the prices of any run of this market."""
        return Ledger.read(self.market, self.loop.components, priced)

    def accounts(self, ledger: Ledger) -> pl.DataFrame:
        """The ledger's accounts, with each participant's `mwp`, `gloc` and `lloc`."""
        participants = self.loop.participants
        accounts = ledger.accounts(participants, self.schedule)
        committed = {
            each.decision: self.schedule[each.decision]
            for each in participants
            if each.decision and not each.is_held_on_demand
        }
        prices = ledger.prices()
        losses = {}
        for name, held in (("gloc", {}), ("lloc", committed)):
            best = dict(self.schedule)
            for participant in participants:
                best |= best_response_of(participant, self.market.reactive, prices, held)
            lost = (ledger.accounts(participants, best)["profit"] - col("profit")).clip(0)
            losses[name] = pl.when(col("price_p").is_null()).then(0.0).otherwise(lost)
        return accounts.with_columns(mwp=col("deficit").clip(0), **losses).drop("deficit")

    def joint_losses(self, ledger: Ledger, priced: Tables) -> dict[str, float]:
        """The $ that the network forgoes, and the couplings of each account.

        None of them could earn more than it does in the `priced` run.
        """
        best, given = (self._joint_profits(ledger, tables) for tables in (priced, self.tables))
        return {f"{name}_gloc": max(best[name] - given[name], 0.0) for name in best}

    def _joint_profits(self, ledger: Ledger, tables: Tables) -> dict[str, float]:
        """A coupling pays for its sum, and bears its own penalty.

        The network has what is left of the payments for power, and what couplings pay for flows.
        """
        components = self.loop.components
        timeline = self.loop.grid.timeline
        revenues = ledger.accounts(self.loop.participants, self.read(tables))
        network = -float(revenues.select("revenue_energy", "revenue_reactive").to_numpy().sum())
        joint = {kind: duals for kind, duals in ledger.duals.items() if "balance_" not in kind}
        prices = replace(ledger, duals=joint).prices()
        for component in components:
            if not isinstance(component, Participant):
                for name, values in component.read(tables).items():
                    network += float(np.sum(prices.get(name, 0.0) * values)) * timeline.mean_hours
        network -= sum(each.network_cost(tables) for each in components) * timeline.mean_hours
        profits = {"reserve": 0.0}
        for kind, (_, level) in read_couplings(self.market, components, tables).items():
            rows = self.market.couplings[kind]
            coupling = rows.coupling
            hours = np.where(coupling.over_horizon, 1, timeline.hours[coupling.period])
            paid = float((ledger.duals[kind] / rows.weight * level) @ hours)
            own_cost = float(coupling.cost(level) @ hours)
            profits[coupling.account] = profits.get(coupling.account, 0.0) - paid - own_cost
        return {"network": network} | profits
