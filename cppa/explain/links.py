"""The binding limits of DC links. A shadow price is the margin on the last MW or MVAr."""

from collections.abc import Iterator

import polars as pl

from cppa.case.outages import BRANCH_NAME
from cppa.explain.kinds import POWER, LimitKind, limit_rows
from cppa.explain.multipliers import margin_binds
from cppa.model.network.limits import SIDES
from cppa.model.solution import ClearingSolution


def link_limits(cleared: ClearingSolution) -> Iterator[pl.DataFrame]:
    """Rows of `limits` for each end of each of a link's ranges."""
    grid = cleared.clearing.grid
    market = cleared.clearing.market
    links = grid.links
    if not len(links):
        return
    x = cleared.solution.x
    prices = cleared.prices("p")
    cost = links["cost_p"] + 2 * links["cost_p2"] * market.link_p.at(x) * grid.base
    margins = {"p": prices[links.to_bus] * (1 - links["loss_share"]) - prices[links.bus] - cost}
    if cleared.clearing.network.reactive:
        margins["q_from"] = cleared.prices("q")[links.bus]
        margins["q_to"] = cleared.prices("q")[links.to_bus]
    for quantity, margin in margins.items():
        level = getattr(market, f"link_{quantity}").at(x) * grid.base
        for side, sign in SIDES.items():
            column = f"{quantity}_{side}"
            kind = LimitKind("links", column, POWER[quantity[0]], BRANCH_NAME)
            binds = margin_binds(cleared, sign * margin, links[column] - level)
            yield limit_rows(
                f"link_{column}", kind, links.table.filter(binds), sign * margin[binds]
            )
