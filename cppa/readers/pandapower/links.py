"""A pandapower network's DC lines as a Case's links."""

from typing import Any

import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.readers.costs import Cost, with_costs
from cppa.readers.pandapower.costs import Costs
from cppa.readers.pandapower.network import ELEMENT, Network


def convert_links(network: Network, costs: Costs, diagnostics: Diagnostics) -> pl.DataFrame:
    """Each `dcline`, which carries power one way only: forwards if its `p_mw` is above 0.

    In pandapower's optimal power flow, a line that takes p delivers (p − loss_mw) / (1 + loss),
    where loss is `loss_percent` / 100. Backwards its formula would make power, so a line that runs
    backwards is turned round here and loses as much as it would forwards.
    """
    lines = network["dcline"].with_columns(backwards=col("p_mw") <= 0)
    backwards = col("in_service") & col("backwards")
    what = "p_mw is not above 0, so as in pandapower it carries power only towards its from_bus"
    diagnostics.assume_rows(lines, backwards, what, ELEMENT)
    what = "it has its losses, although pandapower's optimal power flow lets it make power"
    diagnostics.assume_rows(lines, backwards & (col("loss_percent") > 0), what, ELEMENT)
    what = "loss_mw is in MW, although pandapower's optimal power flow multiplies it by sn_mva"
    misread = col("in_service") & (col("loss_mw") * network.base_mva != col("loss_mw"))
    diagnostics.assume_rows(lines, misread, what, ELEMENT)

    def at_end(template: str, end: str, other_end: str) -> pl.Expr:
        return pl.when("backwards").then(template.format(other_end)).otherwise(template.format(end))

    delivered_share = 1 / (1 + col("loss_percent") / 100)
    links = lines.with_columns(
        from_bus=at_end("{}_bus", "from", "to"),
        to_bus=at_end("{}_bus", "to", "from"),
        circuit="id",
        p_min="loss_mw",
        p_max="max_p_mw",
        q_from_min=at_end("min_q_{}_mvar", "from", "to"),
        q_from_max=at_end("max_q_{}_mvar", "from", "to"),
        q_to_min=at_end("min_q_{}_mvar", "to", "from"),
        q_to_max=at_end("max_q_{}_mvar", "to", "from"),
        loss_fixed=col("loss_mw") * delivered_share,
        loss_share=1 - delivered_share,
        on_cost=0.0,
    )
    curves = [_link_cost(link, costs, diagnostics) for link in links.iter_rows(named=True)]
    return with_costs(links, curves, "p")


def _link_cost(link: dict[str, Any], costs: Costs, diagnostics: Diagnostics) -> Cost:
    """The cost against the power p that the link takes.

    pandapower's is against what the line gives to its own from bus, which is slope·p + offset.
    """
    cost = costs.of(link, "p", -link["p_max"], link["p_max"])
    if link["in_service"] and (cost.blocks or costs.has((link["table"], link["index"]), "q")):
        diagnostics.refuse(
            f"{ELEMENT.format_map(link)}: a cost of several segments, or of reactive power, is "
            "not modelled for a DC line; use a polynomial in active power"
        )
    slope = 1 - link["loss_share"] if link["backwards"] else -1.0
    offset = -link["loss_fixed"] if link["backwards"] else 0.0
    return Cost(
        constant=cost.constant + cost.linear * offset + cost.quadratic * offset * offset,
        linear=(cost.linear + 2 * cost.quadratic * offset) * slope,
        quadratic=cost.quadratic * slope * slope,
    )
