"""A settlement, with its rules side by side."""

from collections.abc import Iterator, Mapping

import polars as pl
from polars import col

from cppa.report.columns import KIND, Column, fixed
from cppa.report.table import Table
from cppa.results.settlement_lines import HALF_A_CENT, shown_lines

PREFIX = "settlement_"  # starts the names of a settlement's tables among those of a run
TOTALS = f"{PREFIX}totals"
PARTICIPANTS = f"{PREFIX}participants"
FIGURES = {"mwp": "Make-whole", "gloc": "Lost opportunity", "profit": "Profit"}


def side_by_side(tables: Mapping[str, pl.DataFrame]) -> Iterator[Table]:
    """The totals, and then each participant, as far as `tables` has them."""
    if TOTALS in tables:
        yield _totals(tables[TOTALS])
    if PARTICIPANTS in tables:
        yield _participants(tables[PARTICIPANTS])


def _totals(totals: pl.DataFrame) -> Table:
    rules = totals["rule"].to_list()
    rows = [(label.capitalize(), *totals[name]) for name, label in shown_lines(totals).items()]
    frame = pl.DataFrame(
        rows, {"account": pl.String} | dict.fromkeys(rules, pl.Float64), orient="row"
    )
    note = (
        "One schedule, that of the rule ip, is settled at the prices of each rule. A make-whole "
        "payment covers a participant's loss over the horizon. Lost opportunity is what it would "
        "have gained from its own best schedule at those prices."
    )
    if unconverged := totals.filter(status="limit")["rule"].to_list():
        note += f" The prices under {' and '.join(unconverged)} have not converged."
    columns = {rule: Column(rule, "$", fixed(2)) for rule in rules}
    return Table("settlement", "Totals under each rule", note, frame, columns)


def _participants(participants: pl.DataFrame) -> Table:
    """Units and storage, and the loads that are owed something, the largest uplift first."""
    keys = ["kind", "bus", "id"]
    uplift = pl.max_horizontal("mwp", "gloc").max().over(keys)
    listed = participants.filter((col("kind") != "load") | (uplift >= HALF_A_CENT))
    order = [col(name).max().over(keys).round(2) for name in FIGURES]
    listed = listed.sort(order, descending=True, maintain_order=True)
    frame = listed.select(keys).unique(maintain_order=True)
    columns = {"kind": KIND}
    for name, title in FIGURES.items():
        for (rule,), rows in participants.partition_by("rule", as_dict=True).items():
            column = f"{name}_{rule}"
            figures = rows.select(*keys, col(name).alias(column))
            frame = frame.join(figures, keys, "left", maintain_order="left")
            columns[column] = Column(f"{title}, {rule}", "$", fixed(0))
    return Table("participants", "Participants under each rule", "", frame, columns)
