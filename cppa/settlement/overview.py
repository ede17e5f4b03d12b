"""A settlement for a person to read, with a column for each rule."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from cppa.results.display import Listing, Overview

LABELS = {
    "load_payment": "paid by loads",
    "revenue_energy": "revenue from energy",
    "revenue_reactive": "revenue from reactive power",
    "revenue_reserve": "revenue from reserves",
    "cost": "cost of units and storage",
    "generator_profit": "profit of units",
    "storage_profit": "profit of storage",
    "mwp": "make-whole payments",
    "gloc": "lost opportunity of participants",
    "network_gloc": "lost opportunity of the network",
    "reserve_gloc": "lost opportunity on reserves",
    "total_gloc": "all lost opportunity",
}
ALWAYS_SHOWN = ("mwp", "total_gloc")  # any other line is left out if it is zero under every rule
HALF_A_CENT = 0.005
LONGEST_LIST = 5


def settlement_overview(summary: Mapping[str, Any], tables: Mapping[str, pl.DataFrame]) -> Overview:
    """The totals side by side, and the participants that need the largest make-whole payments."""
    title = "{case}: settlement of {model}, {status}".format_map(summary)
    if not tables:
        return Overview(title, warnings=[summary["message"]])
    totals = tables["totals"]
    shown = [name for name in LABELS if name in ALWAYS_SHOWN or _has_money(totals[name])]
    by_rule = totals.select("rule", *shown).transpose(column_names="rule")
    by_rule.insert_column(0, pl.Series("", [LABELS[name] for name in shown]))
    payments = tables["participants"].pivot("rule", index=["kind", "bus", "id"], values="mwp")
    largest = pl.max_horizontal(summary["rules"])
    payments = payments.filter(largest >= HALF_A_CENT).sort(largest, descending=True)
    return Overview(
        title,
        facts={
            "welfare of the schedule": "{welfare:z,.2f} $ for {hours:.4g} h".format_map(summary)
        },
        listings=[
            Listing("Totals, $", by_rule, len(shown)),
            Listing("Make-whole payments, $", payments, LONGEST_LIST),
        ],
        warnings=[f"not converged {summary['message']}"] if summary["message"] else [],
    )


def _has_money(amounts: pl.Series) -> bool:
    return bool((amounts.abs() >= HALF_A_CENT).any())
