"""A settlement for a person to read, with a column for each rule."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from cppa.results.display import Listing, Overview
from cppa.results.settlement_lines import HALF_A_CENT, shown_lines

LONGEST_LIST = 5


def settlement_overview(summary: Mapping[str, Any], tables: Mapping[str, pl.DataFrame]) -> Overview:
    """The totals side by side, and the participants that need the largest make-whole payments."""
    title = "{case}: settlement of {model}, {status}".format_map(summary)
    if not tables:
        return Overview(title, warnings=[summary["message"]])
    totals = tables["totals"]
    shown = shown_lines(totals)
    by_rule = totals.select("rule", *shown).transpose(column_names="rule")
    by_rule.insert_column(0, pl.Series("", list(shown.values())))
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
