"""What `cppa price` prints and a notebook shows of a Result."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import polars as pl
from polars import col

from cppa.results.display import Listing, Overview
from cppa.results.limits import DESCRIPTION, grid_limits

if TYPE_CHECKING:
    from cppa.results.result import Result

SHOWN_PRICES = 3  # at each end of the range
SHOWN_ROWS = 5
# The summary's total of each kind of violation, with its label and what it is a total of.
VIOLATION_TOTALS = {
    "shed_load": ("shed", "MW of load"),
    "surplus": ("surplus", "MW of output that nobody takes"),
    "overload": ("overload", "MVA above ratings"),
}


def result_overview(result: Result) -> Overview:
    """The run's totals, its highest and lowest prices, its costliest limits and its violations."""
    summary = result.summary
    title = run_title(summary)
    if not result.has_prices:
        return Overview(title, {"reason": summary["message"]})
    if summary["message"]:
        title += f" ({summary['message']})"
    listings = [*_extreme_prices(result.nodes), _violations(result.violations)]
    if "limits" in result.tables:
        listings.append(_costliest_limits(result.limits))
    return Overview(title, _facts(summary), listings, summary["warnings"])


def run_title(summary: dict[str, Any]) -> str:
    """Name a run by its case and any edits of it, its model, its rule and its status."""
    edits = [f"{key} {value}" for edit in summary.get("edits", []) for key, value in edit.items()]
    case = f"{summary['case']} with {', '.join(edits)}" if edits else summary["case"]
    return f"{case}: {summary['model']} under {summary['rule']}, {summary['status']}"


def _facts(summary: dict[str, Any]) -> dict[str, str]:
    """A line for each figure that the run has. Those of earlier releases have fewer."""
    facts = {"welfare": "{welfare:z,.2f} $ for {interval_hours:.4g} h".format(**summary)}
    if summary["mean_price"] is not None:
        price = "{mean_price:z,.2f} $/MWh mean, {std_price:,.2f} standard deviation"
        facts["price"] = price.format(**summary)
    if summary.get("load_payment") is not None:
        money = "loads pay {load_payment:z,.2f} $, generators earn {generator_revenue:z,.2f} $"
        facts["money"] = money.format(**summary)
        facts["rent"] = "{congestion_rent:z,.2f} $ on branches and links".format(**summary)
    for key, (label, what) in VIOLATION_TOTALS.items():
        if summary.get(key) is not None:
            facts[label] = f"{summary[key]:z,.2f} {what}"
    if summary["mip_gap"] is not None:
        facts["gap"] = f"{100 * summary['mip_gap']:.2g}% at most to the best commitment"
    facts["work"] = _work(summary)
    return facts


def _work(summary: dict[str, Any]) -> str:
    parts = []
    if summary.get("method"):
        parts.append(f"method {summary['method']}")
    parts.append(f"solver {summary['solver']}")
    parts.append(f"rounds {summary['rounds']}")
    if summary["cuts"]:
        parts.append(f"cuts {summary['cuts']:,}")
    parts.append(f"{summary['seconds']:.2f} s")
    return ", ".join(parts)


def _extreme_prices(nodes: pl.DataFrame) -> list[Listing]:
    priced = nodes.drop_nulls("price_p").select("bus", "name", col("price_p").alias("$/MWh"))
    highest = priced.sort("$/MWh", descending=True, maintain_order=True).head(SHOWN_PRICES)
    lowest = priced.sort("$/MWh", maintain_order=True).head(SHOWN_PRICES)
    return [
        Listing("Highest prices", highest, SHOWN_PRICES),
        Listing("Lowest prices", lowest, SHOWN_PRICES),
    ]


def _costliest_limits(limits: pl.DataFrame) -> Listing:
    table = grid_limits(limits).select(
        DESCRIPTION.alias("limit"),
        col("shadow_price").alias("shadow price"),
        "unit",
        col("worth").alias("$/h for 1% more room"),
    )
    return Listing("Costliest limits", table, SHOWN_ROWS)


def _violations(violations: pl.DataFrame) -> Listing:
    table = violations.sort("cost", descending=True, maintain_order=True).select(
        "kind", "element", col("amount").alias("MW or MVA"), col("cost").alias("$/h")
    )
    return Listing("Shed, dumped or overloaded", table, SHOWN_ROWS)
