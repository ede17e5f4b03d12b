"""The tables and the figure of the speed benchmark, from its rows."""

from pathlib import Path

import polars as pl
from matplotlib.figure import Figure
from polars import col
from tables import markdown

OPTIONAL = ("dc", "clarabel", "ipopt", "error", "worst_bus", "stale", "stale_worst_bus")
STATUSES = ("optimal", "limit", "infeasible", "failed")
SECONDS = col("seconds")
FASTER_THAN_CLARABEL = col("clarabel") / SECONDS
TIMES_DC = SECONDS / col("dc")
# Each ratio's name, then the kind of outage and the run that it is taken from.
RATIOS = {
    "Cold soc: Clarabel ÷ ours": ("none", "soc", FASTER_THAN_CLARABEL),
    "Cold cp: Clarabel ÷ ours": ("none", "cp", FASTER_THAN_CLARABEL),
    "Cold ac: Ipopt ÷ ours": ("none", "ac", col("ipopt") / SECONDS),
    "Cold ac ÷ dc": ("none", "ac", TIMES_DC),
    **{
        name: (kind, run, ratio)
        for kind, words in (("one", "One out"), ("1%", "1% out"))
        for name, run, ratio in (
            (f"{words}, soc: Clarabel ÷ ours", "soc", FASTER_THAN_CLARABEL),
            (f"{words}, cp: Clarabel ÷ ours", "cp", FASTER_THAN_CLARABEL),
            (f"{words}, soc ÷ dc", "soc", TIMES_DC),
            (f"{words}, cp ÷ dc", "cp", TIMES_DC),
            (f"{words}, ac ÷ dc", "ac", TIMES_DC),
        )
    },
}


def write_report(runs: pl.DataFrame, folder: Path) -> str:
    """Write speed.md and speed.png, and give the former's text."""
    missing = [name for name in OPTIONAL if name not in runs]
    runs = runs.with_columns(pl.lit(None, pl.Float64).alias(name) for name in missing)
    tables = {
        "Ratios": ratio_table(runs),
        "Cold, in seconds": cold_table(runs),
        "Warm, in seconds": warm_table(runs),
        "Distance to the library's prices, in percent": error_table(runs),
        "Every run": status_table(runs),
        "The whole command, in seconds": command_table(runs),
    }
    text = "\n".join(f"### {title}\n\n{markdown(table)}" for title, table in tables.items())
    (folder / "speed.md").write_text(text, encoding="utf-8")
    figure(runs).savefig(folder / "speed.png")
    return text


def ratio_table(runs: pl.DataFrame) -> pl.DataFrame:
    """A case's figure is the median over the outages that both sides price."""
    sizes = runs.group_by("case", maintain_order=True).agg(col("buses").first())
    rows = []
    for name, (kind, run, ratio) in RATIOS.items():
        chosen = (
            runs.filter("priced", kind=kind, run=run).group_by("case").agg(ratio=ratio.median())
        )
        ratios = sizes.join(chosen, "case", "left", maintain_order="left")
        by_size = {f"{buses:,}": value for buses, value in ratios["buses", "ratio"].iter_rows()}
        rows.append({"Buses": name, **by_size, "Median": ratios["ratio"].median()})
    return pl.DataFrame(rows, infer_schema_length=None)


def cold_table(runs: pl.DataFrame) -> pl.DataFrame:
    """The seconds of each library and each of our runs on the intact grid."""
    return (
        runs.filter(kind="none")
        .group_by(Case="case", maintain_order=True)
        .agg(
            col("dc").first(),
            col("clarabel").first().alias("Clarabel's soc"),
            col("ipopt").first().alias("Ipopt"),
            *(_of(run, SECONDS).alias(run) for run in ("soc", "cp", "ac", "loops", "rounds")),
            _of("soc", col("steps")).cast(pl.Int64).alias("soc's steps"),
            _of("ac", col("steps")).cast(pl.Int64).alias("ac's steps"),
            col("megabytes").first().alias("ac's peak MB"),
        )
    )


def warm_table(runs: pl.DataFrame) -> pl.DataFrame:
    """The median seconds of the warm runs, for each case and kind of outage."""
    return (
        runs.filter("priced", col("kind").is_in(["one", "1%"]))
        .group_by(Case="case", Out="kind", maintain_order=True)
        .agg(
            _of("soc", col("dc")).alias("dc"),
            _of("soc", col("clarabel")).alias("Clarabel's soc"),
            *(_of(run, SECONDS).alias(run) for run in ("soc", "cp", "ac", "loops")),
            _of("rounds", SECONDS).alias("One round"),
            _of("soc", col("steps")).alias("soc's steps"),
            _of("ac", col("steps")).alias("ac's steps"),
        )
    )


def error_table(runs: pl.DataFrame) -> pl.DataFrame:
    """Over all cases. A run that no library answer exists for is counted, and not compared."""
    return (
        runs.filter("priced", col("kind") != "command")
        .group_by(Out="kind", Run="run", maintain_order=True)
        .agg(
            pl.format("{} of {}", col("error").count(), pl.len()).alias("Compared"),
            col("error").median().alias("Median δ"),
            col("error").max().alias("Worst δ"),
            col("worst_bus").max().alias("Worst bus"),
            col("stale").filter(col("kind") != "none").median().alias("Stale: median δ"),
            col("stale").filter(col("kind") != "none").max().alias("Stale: worst δ"),
            col("stale_worst_bus").filter(col("kind") != "none").max().alias("Stale: worst bus"),
        )
    )


def status_table(runs: pl.DataFrame) -> pl.DataFrame:
    """How the runs ended, and how long those without prices took."""
    of_cold = SECONDS / col("cold_seconds")
    return (
        runs.filter(col("kind") != "command")
        .group_by(Run="run", maintain_order=True)
        .agg(
            *((col("status") == status).sum().alias(status) for status in STATUSES),
            (col("fallbacks") > 0).sum().alias("Fell back"),
            of_cold.filter(col("status") == "infeasible").median().alias("Proof ÷ cold: median"),
            of_cold.filter(col("status") == "infeasible").max().alias("Proof ÷ cold: worst"),
            of_cold.filter(col("status") == "failed").max().alias("Failure ÷ cold: worst"),
        )
    )


def command_table(runs: pl.DataFrame) -> pl.DataFrame:
    """The wall time of each whole command."""
    commands = runs.filter("priced", kind="command").rename({"case": "Case"})
    return commands.pivot("run", index="Case", values="seconds")


def figure(runs: pl.DataFrame) -> Figure:
    """Seconds against buses. Each line is a kind of outage, a run, a column and its look."""
    lines = (
        ("none", "ac", "ipopt", "ac by Ipopt", "#555555", "o-"),
        ("none", "soc", "clarabel", "soc by Clarabel", "#009E73", "o-"),
        ("none", "ac", "dc", "dc by Clarabel", "#E69F00", "o-"),
        ("none", "ac", "seconds", "ac, cold", "#0072B2", "s-"),
        ("one", "ac", "seconds", "ac, warm, one branch out", "#56B4E9", "s--"),
    )
    drawn = Figure(figsize=(7.2, 3.8), dpi=130, layout="constrained")
    axes = drawn.subplots()
    for kind, run, column, label, colour, style in lines:
        chosen = runs.filter("priced", kind=kind, run=run).drop_nulls(column)
        times = chosen.group_by("buses").agg(col(column).median()).sort("buses")
        axes.loglog(times["buses"], times[column], style, color=colour, label=label, ms=4)
    axes.set(xlabel="Buses", ylabel="Seconds to prices")
    axes.set_xticks([2000, 5000, 10000, 30000])
    axes.minorticks_off()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:,g}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    drawn.legend(frameon=False, loc="outside right upper")
    return drawn


def _of(run: str, figure: pl.Expr) -> pl.Expr:
    """The median of a figure over the rows of one run."""
    return figure.filter(col("run") == run).median()
