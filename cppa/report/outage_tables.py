"""The tables of what a run's outages and scenarios would change."""

import polars as pl
import polars.selectors as cs
from polars import col

from cppa.report.columns import Column, in_mwh, significant
from cppa.report.run_tables import without_zero_columns
from cppa.report.runs import Run
from cppa.report.table import Table
from cppa.screening.ranking import IMBALANCES

# What an outage or a scenario changed, in the order of its importance.
EFFECTS = ("added_cost", "price_move", "period", "bus", "bus_name", "mean_move")
VIOLATED = ("shed_load", "surplus", "overload")
# Of each scenario, this many buses are listed. Its file under tables/ has them all.
LARGEST_MOVES = 20


def outages(run: Run) -> Table:
    """The ranked outages."""
    screen = run.table("screen")
    if screen.is_empty():
        return Table("screen", "Ranking", "", screen)
    # Earlier releases stored no imbalances, and left these outages in the order of the case.
    order = ", by the MW that are short" if screen["short_p"].count() else ""
    note = (
        f"Outages without prices come first{order}, and then those that add most cost. The "
        "largest move is that of the price at the bus beside it."
    )
    frame = _in_words(screen).select(
        "rank", "outage", "status", *IMBALANCES, _effects(), "unpriced_buses", "remark"
    )
    frame = without_zero_columns(frame, *IMBALANCES, "surplus", "overload", "unpriced_buses")
    columns = _over_time(run) | {
        "short_p": Column("Short", "MW", significant),
        "excess_p": Column("Too much", "MW", significant),
        "imbalance_q": Column("Reactive imbalance", "MVAr", significant),
    }
    return Table("screen", "Ranking", _on_model(run, screen) + note, frame, columns, unmoved=True)


def scenarios(run: Run) -> Table:
    """The study's named scenarios of this case."""
    named = run.table("scenarios")
    note = "Costs, moves and limits are against the case as it stands."
    if named.is_empty():
        return Table("scenarios", "Against the base case", note, named)
    frame = _in_words(named).select(
        "scenario", "description", "status", "mean_price", _effects(), "remark"
    )
    frame = without_zero_columns(frame, "surplus", "overload")
    note = _on_model(run, named) + note
    return Table("scenarios", "Against the base case", note, frame, _over_time(run), unmoved=True)


def scenario_moves(run: Run) -> Table:
    """The buses whose prices each scenario moves most."""
    moves = run.table("scenario_prices")
    if moves.height:
        columns = cs.by_name(
            "period", "bus", "name", "price_a", "price_b", "move", require_all=False
        )
        by_size = columns.sort_by(col("move").abs(), descending=True, maintain_order=True)
        scenarios = moves.drop_nulls("move").group_by("scenario", maintain_order=True)
        moves = scenarios.agg(by_size.head(LARGEST_MOVES)).explode(cs.exclude("scenario"))
    note = f"These are the {LARGEST_MOVES} largest of each scenario."
    return Table("scenario_prices", "Largest price moves", note, moves, unmoved=True)


def _effects() -> pl.Expr:
    """The columns that say what an outage or a scenario did. Only a day's have a period."""
    return cs.by_name(*EFFECTS, *VIOLATED, require_all=False)


def _over_time(run: Run) -> dict[str, Column]:
    """A day's totals of what was shed, dumped or overloaded are energies."""
    return in_mwh(*VIOLATED) if run.is_day else {}


def _in_words(effects: pl.DataFrame) -> pl.DataFrame:
    """Spell out the status `limit`, and put the reason or the new limits in one `remark`."""
    listed = col("new_limits").str.count_matches("; ") + 1
    unlisted = col("new_limit_count") - listed
    more = pl.when(unlisted > 0).then(pl.format("and {} more", unlisted))
    remark = pl.concat_str("reason", "new_limits", more, separator="; ", ignore_nulls=True)
    return effects.with_columns(col("status").replace("limit", "not converged"), remark=remark)


def _on_model(run: Run, table: pl.DataFrame) -> str:
    """A sentence, where a study priced these rows under another model than the run's."""
    if "model" in table and table["model"][0] != run.summary["model"]:
        return f"These were priced under {table['model'][0]}. "
    return ""
