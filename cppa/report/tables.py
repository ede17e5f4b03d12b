"""The study's tables: the paper's five, one of all runs, and those on outages and limits."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import polars as pl
import polars.selectors as cs
from polars import col

from cppa.report.columns import COLUMNS, Column
from cppa.report.summary import PRICED, Summary
from cppa.study.tables import RUN_KEYS

AVERAGE = " average"
PAPER = "paper_"  # starts the name of a column of published figures
LEADING = ("case", "rule", "group", "outage", "elements")  # what the rows of a group share
PRICES = ["mean_price", "std_price", "delta_soc"]
REACTIVE = ["mean_price_q", "std_price_q", "delta_q_soc"]
SETTLEMENT = ["welfare", "mwp", "gloc", "lloc", "rdc", "rdc_fixed_payments"]
OUTAGE = ["case", "rule", "outage", "elements", "model", "status", *PRICES, "stale_delta_soc"]
OUTAGE += ["change", "delta_ac", "welfare", "gap_percent", "seconds", "cuts"]


@dataclass(frozen=True)
class Table:
    """A table with its caption. `columns` heads any that `COLUMNS` does not, or differently."""

    name: str
    title: str
    note: str
    frame: pl.DataFrame
    columns: dict[str, Column] = field(default_factory=dict)

    def shown(self) -> dict[str, Column]:
        """The columns worth printing: not empty, and not `optimal` all the way down."""
        return {
            name: self.columns.get(name) or COLUMNS[name]
            for name in self.frame.columns
            if not name.startswith(PAPER) and (self._tells(name) or self._tells(PAPER + name))
        }

    def rows(self) -> Iterator["Row"]:
        """The rows as text. Leading names that repeat those above are left blank."""
        shown, above = self.shown(), dict[str, object]()
        for values in self.frame.iter_rows(named=True):
            cells, repeats = [], True
            for name, column in shown.items():
                repeats &= name in LEADING and values[name] == above.get(name)
                beside = column.quoted(values.get(PAPER + name))
                cells.append(("" if repeats else column.text(values[name]), beside))
            opens = any(values.get(name) != above.get(name) for name in LEADING)
            yield Row(cells, opens and bool(above), values.get("case", "").endswith(AVERAGE))
            above = values

    def having(self, frame: pl.DataFrame) -> "Table":
        """The same caption over other rows or columns."""
        return replace(self, frame=frame)

    def _tells(self, name: str) -> bool:
        return name in self.frame and not set(self.frame[name].unique()) <= {None, "", "optimal"}


@dataclass(frozen=True)
class Row:
    """Each cell is our figure and the paper's, if it has one. `opens` starts a group of rows."""

    cells: list[tuple[str, str]]
    opens: bool
    is_average: bool


def paper_tables(summary: Summary) -> list[Table]:
    """The paper's five tables in its order, a row for each case and model, before averaging."""
    runs = summary.runs
    timing = ["seconds", "last_seconds", "rounds", "cuts"]
    priced = ["case", "model", "status", *PRICES, "delta_ac", "welfare", "gap_percent", *timing]
    on_prices = (
        "Mean and standard deviation are over buses. δ is the mean absolute difference from the "
        "prices of another model, and the gap is the welfare above soc's."
    )
    return [
        Table("ip_prices", "IP prices", on_prices, runs.filter(rule="ip").select(priced)),
        Table(
            "efficiency",
            "Efficiency after redispatch",
            "Each dispatch is moved onto the AC grid and settled at its own prices, in $ for the "
            "interval: make-whole payments (MWP), global and local lost opportunity (GLOC, LLOC) "
            "and redispatch cost (RDC), also with payments held at the cleared quantities.",
            summary.settlements.select(*RUN_KEYS, "status", *SETTLEMENT),
        ),
        Table("ch_prices", "CH prices", on_prices, runs.filter(rule="ch").select(priced)),
        _outage_table("contingencies", "Contingencies", summary, col("group") != "n-1"),
        Table(
            "reactive_prices",
            "Reactive prices",
            "The dc model has none.",
            runs.filter(col("model") != "dc").select(*RUN_KEYS, "status", *REACTIVE),
        ),
    ]


def study_tables(summary: Summary) -> list[Table]:
    """Every table that is written to files, empty or not."""
    columns = [*RUN_KEYS, "status", *PRICES, "delta_ac", "seconds", "rounds", "cuts", "message"]
    return [
        *(averaged(table, summary) for table in paper_tables(summary)),
        _outage_table("n_minus_1", "N-1 sweep", summary, col("group") == "n-1"),
        Table("runs", "All runs", "The intact grids.", summary.runs.select(columns)),
        Table(
            "methods",
            "Methods",
            "newton moves the cuts inside one solve, and rounds adds them between solves. Where "
            "neither stands, a library solved the problem in one go.",
            summary.methods,
        ),
        Table(
            "limits",
            "Binding limits",
            "The network's limits, then generators'. A shadow price is the gain from easing a "
            "limit by one unit, and its worth the gain from easing it by 1%.",
            summary.limits.select(*RUN_KEYS, "kind", "element", "shadow_price", "unit", "worth"),
        ),
    ]


def averaged(table: Table, summary: Summary) -> Table:
    """Add the mean of each network's cases after them. A figure that one lacks has no mean."""
    if "outage" in table.frame.columns:
        return table
    rows = summary.with_cases(table.frame, "network").with_row_index("place")
    figures = cs.numeric() - cs.by_name("place")
    rows = rows.with_columns(figures.cast(pl.Float64))
    keys = [key for key in ("network", "rule", "model") if key in rows.columns]
    means = (
        rows.drop_nulls("network")
        .with_columns(col("place").max().over("network"))
        .filter(pl.len().over(keys) > 1)
        .group_by(keys, maintain_order=True)
        .agg(pl.when(figures.null_count() == 0).then(figures.mean()), col("place").first())
        .with_columns(case=col("network") + AVERAGE)
    )
    frame = pl.concat([rows, means], how="diagonal").sort("place", maintain_order=True)
    return table.having(frame.drop("place", "network"))


def outage_overview(summary: Summary) -> Table:
    """How each group of outages fared under each model."""
    figures = ("delta_soc", "stale_delta_soc", "delta_ac", "change", "seconds")
    medians = {name: col(name).median() for name in figures}
    medians = {"worst_delta_soc": col("delta_soc").max(), **medians}
    counts = {name: (col("status") == name).sum() for name in ("limit", "infeasible", "failed")}
    keys = ["case", "rule", "group", "model"]
    frame = (
        summary.outages.join(summary.methods, keys, "left", maintain_order="left")
        .group_by(*keys, "method", maintain_order=True)
        .agg(priced=PRICED.sum(), **counts, **medians)
    )
    note = (
        "Figures are medians over the outages, the worst δ apart. Every model but dc starts from "
        "its solution on the intact grid. Stale δ is the error of keeping a model's prices from "
        "before the outage, and change is how far they moved."
    )
    return Table("outages", "Outages", note, frame)


def unpriced(summary: Summary) -> Table:
    """Each run or outage that some model could not price, and why."""
    runs = summary.runs.with_columns(outage=pl.lit("none"))
    frame = (
        pl.concat([runs, summary.outages], how="diagonal")
        .group_by("case", "rule", "outage", maintain_order=True)
        .agg(
            unpriced=pl.format("{} ({})", "model", "status").filter(~PRICED).str.join(", "),
            still_priced=col("model").filter(PRICED).str.join(", "),
            message=col("message").filter(~PRICED).first(),
        )
        .filter(col("unpriced") != "")
    )
    note = "Prices from dc mean little where cp or soc has shown that the AC grid cannot serve."
    return Table("unpriced", "Without prices", note, frame)


def _outage_table(name: str, title: str, summary: Summary, which: pl.Expr) -> Table:
    note = (
        "Change is the mean move of a model's prices from the intact grid. Stale δ is the "
        "distance of those earlier prices from soc's after the outage."
    )
    return Table(name, title, note, summary.outages.filter(which).select(*OUTAGE, "message"))
