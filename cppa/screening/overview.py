"""What `cppa screen` prints and a notebook shows of a Screen."""

import polars as pl
from polars import col

from cppa.results.display import Listing, Overview
from cppa.results.horizon import is_day
from cppa.results.listings import PERIOD_IF_ANY
from cppa.results.outcome import PRICED_STATUSES
from cppa.results.overview import result_overview, run_title, welfare_text
from cppa.results.result import Result
from cppa.screening.ranking import with_imbalances

SHOWN_OUTAGES = 10
NOTABLE_GAP = 1.0  # $; a smaller doubt about the commitment changes no ranking that matters


def screen_overview(
    base: Result, table: pl.DataFrame, imbalances: pl.DataFrame, shown: int = SHOWN_OUTAGES
) -> Overview:
    """The first `shown` outages without prices, and as many of the costliest with prices."""
    if not base.has_prices:
        return result_overview(base)
    has_prices = col("status").is_in(PRICED_STATUSES)
    priced = table.filter(has_prices)
    unpriced = with_imbalances(table, imbalances).filter(~has_prices)
    facts = {
        "welfare": f"{welfare_text(base.summary)} with no outage",
        "outages": f"{priced.height:,} with prices, {unpriced.height:,} without",
    }
    listings = [
        Listing("No prices", _causes(unpriced), shown),
        Listing("Costliest outages", _costs(priced, is_day(base.summary)), shown),
    ]
    warnings = list(base.summary["warnings"])
    if unconverged := priced.filter(status="limit").height:
        warnings.append(
            f"the prices of {unconverged:,} of the outages have not converged, so their costs and "
            "ranks may be far off; they have the status `limit`"
        )
    gap = (base.summary.get("mip_gap") or 0) * abs(base.summary["welfare"])
    if gap >= NOTABLE_GAP:
        facts["gap"] = f"{gap:,.2f} $ to the best commitment; added costs are no more exact"
    return Overview(run_title(base.summary), facts, listings, warnings)


def _causes(unpriced: pl.DataFrame) -> pl.DataFrame:
    """A kind of imbalance that no outage has is left out."""
    titles = {"short_p": "short, MW", "excess_p": "too much, MW", "imbalance_q": "reactive, MVAr"}
    amounts = [col(name).alias(title) for name, title in titles.items() if unpriced[name].sum()]
    return unpriced.select("rank", "outage", "status", *amounts, "reason")


def _costs(priced: pl.DataFrame, day: bool) -> pl.DataFrame:
    """The columns that fit on a line, which leaves room for only the costliest new limit."""
    others = col("new_limit_count") - 1
    more = pl.when(others > 0).then(pl.format(" and {} more", others)).otherwise(pl.lit(""))
    return priced.select(
        "rank",
        "outage",
        col("added_cost").alias("added cost, $"),
        col("price_move").alias("largest move, $/MWh"),
        PERIOD_IF_ANY,
        col("bus").alias("at bus"),
        col("bus_name").alias("name"),
        col("shed_load").alias("shed, MWh" if day else "shed, MW"),
        (col("new_limits").str.split("; ").list.first() + more).alias("newly binding"),
    )
