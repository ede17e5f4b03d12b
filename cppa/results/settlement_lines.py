"""The lines of a settlement's totals, which the terminal and the report both show."""

import polars as pl

LABELS = {
    "load_payment": "paid by loads",
    "revenue_energy": "revenue from energy",
    "revenue_reactive": "revenue from reactive power",
    "revenue_reserve": "revenue from reserves",
    "revenue_constraints": "revenue from constraints and CO₂",
    "cost": "cost of units and storage",
    "generator_profit": "profit of units",
    "storage_profit": "profit of storage",
    "mwp": "make-whole payments",
    "gloc": "lost opportunity of participants",
    "network_gloc": "lost opportunity of the network",
    "reserve_gloc": "lost opportunity on reserves",
    "constraints_gloc": "lost opportunity on constraints",
    "total_gloc": "all lost opportunity",
}
ALWAYS_SHOWN = ("mwp", "total_gloc")  # any other line is left out if it is zero under every rule
HALF_A_CENT = 0.005


def shown_lines(totals: pl.DataFrame) -> dict[str, str]:
    """The label of each column of `totals` that is worth a line, by the column's name."""
    return {
        name: label
        for name, label in LABELS.items()
        if name in ALWAYS_SHOWN or (name in totals and (totals[name].abs() >= HALF_A_CENT).any())
    }
