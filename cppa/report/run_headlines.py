"""One run in brief: the few figures that a reader with one minute should take away."""

from collections.abc import Iterator
from typing import Any

import polars as pl
from polars import col

from cppa.report.columns import ALIKE, PRICE, are_alike, dollars
from cppa.report.headlines import Headline
from cppa.report.runs import Run
from cppa.report.summary import PRICED
from cppa.report.table import Table
from cppa.results.nodes import load_weighted_price
from cppa.results.schemas import ZONES


def run_headlines(run: Run) -> Iterator[Headline]:
    """The prices, then congestion, payments, shed load and outages where the run has them."""
    if not run.has_prices:
        return
    yield from _prices(run)
    if run.is_day:
        yield Headline(dollars(run.summary["welfare"]), "of welfare", "value less cost")
    if run.branches.height:
        yield _congestion(run)
    yield from _security(run)
    yield from _payments(run)
    yield from _violations(run)
    yield from _outages(run)


def runs_side_by_side(runs: list[Run]) -> Table:
    """The same figures for each of a study's cases and rules."""
    frame = pl.DataFrame([_row(run) for run in runs], infer_schema_length=None)
    note = "Each case is shown under the model nearest to the AC grid that gave it prices."
    return Table("cases", "All cases", note, frame)


def _row(run: Run) -> dict[str, Any]:
    summary = run.summary
    screen = run.table("screen")
    return {
        **{key: summary[key] for key in ("case", "rule", "model", "buses")},
        "status": "not converged" if summary["status"] == "limit" else summary["status"],
        **{key: summary[key] for key in ("mean_price", "min_price", "max_price")},
        "binding": run.binding_branches if run.has_prices else None,
        "congestion_rent": summary.get("congestion_rent"),
        "shed_load": summary.get("shed_load"),
        "outages": screen.height or None,
        "unpriced_outages": screen.filter(~PRICED).height if screen.height else None,
        "worst_added_cost": screen["added_cost"].max() if screen.height else None,
    }


def _prices(run: Run) -> Iterator[Headline]:
    nodes = run.tables["nodes"].drop_nulls("price_p")
    mean = f"{nodes['price_p'].to_numpy().mean():z,.2f}"
    weighted = _load_weighted_price(run)
    if weighted is None:
        yield Headline(mean, "mean price", f"over {nodes['bus'].n_unique():,} buses", PRICE)
    else:
        yield Headline(f"{weighted:z,.2f}", "load-weighted price", f"plain mean {mean}", PRICE)

    prices = nodes["price_p"].to_numpy()
    if are_alike(prices.min(), prices.max()):
        if run.summary["buses"] > 1:
            when = "in every period" if run.is_day else ""
            yield Headline(f"{prices[0]:z,.2f}", ALIKE.lower(), when, PRICE)
        return
    for price, extreme in ((prices.max(), "highest"), (prices.min(), "lowest")):
        yield Headline(f"{price:z,.2f}", f"{extreme} price", _place_of(price, nodes, run), PRICE)


def _place_of(price: float, nodes: pl.DataFrame, run: Run) -> str:
    """The first period in which a price occurs, and the buses that have it then."""
    near = nodes.filter((col("price_p") - price).abs() < 0.01)
    sharing = near.filter(pl.Series([are_alike(*sorted((price, p))) for p in near["price_p"]]))
    first = sharing.row(0, named=True)
    parts = []
    if run.is_day:
        nodes, sharing = (table.filter(period=first["period"]) for table in (nodes, sharing))
        parts.append(f"period {first['period']}")
    if sharing.height < nodes.height:
        bus = f"bus {first['bus']}, {first['name']}" if first["name"] else f"bus {first['bus']}"
        parts.append(bus + (f" and {sharing.height - 1:,} more" if sharing.height > 1 else ""))
    elif run.has_map:
        parts.append(ALIKE.lower())
    return ", ".join(parts)


def _load_weighted_price(run: Run) -> float | None:
    """Over the system, and in a day over the energy of all periods."""
    if run.is_day:
        energy = run.tables["periods"].with_columns(demand=col("demand") * col("hours"))
        return energy.select(load_weighted_price()).item()
    system = run.table("zones", ZONES).filter(kind="system")
    return system["price_p"].item() if system.height else None


def _security(run: Run) -> Iterator[Headline]:
    if (secured := run.summary.get("outages_secured")) is not None:
        skipped = run.summary["outages_skipped"]
        yield Headline(f"{secured:,}", "outages secured", f"{skipped:,} skipped" if skipped else "")


def _congestion(run: Run) -> Headline:
    count = run.binding_branches
    rent = run.summary.get("congestion_rent")
    meaning = "binding branch" if count == 1 else "binding branches"
    against = ""
    if rent is not None:
        losses = "" if run.is_lossless else " with losses"
        against = f"rent {dollars(rent)}{losses}"
    return Headline(f"{count:,}", meaning, against)


def _payments(run: Run) -> Iterator[Headline]:
    if (paid := run.summary.get("load_payment")) is not None:
        earned = run.summary["generator_revenue"]
        yield Headline(dollars(paid), "paid by loads", f"generators earn {dollars(earned)}")


def _violations(run: Run) -> Iterator[Headline]:
    """Shed load wherever it was allowed, since none is an answer too; the others if they occur."""
    over_time = "h" if run.is_day else ""
    if (shed := run.summary.get("shed_load")) is not None:
        yield Headline(f"{shed:z,.1f}", "of load shed", "", f"MW{over_time}", alarming=shed > 0)
    if surplus := run.summary.get("surplus"):
        yield Headline(f"{surplus:,.1f}", "of surplus dumped", "", f"MW{over_time}", alarming=True)
    if overload := run.summary.get("overload"):
        unit = run.rating_unit + over_time
        yield Headline(f"{overload:,.1f}", "above ratings", "", unit, alarming=True)
    if short := run.summary.get("reserve_shortage"):
        yield Headline(f"{short:,.1f}", "of reserves short", "", f"MW{over_time}", alarming=True)


def _outages(run: Run) -> Iterator[Headline]:
    screen = run.table("screen")
    if screen.is_empty():
        return
    unpriced = screen.filter(~PRICED).height
    if unpriced:
        figure = f"{unpriced:,} of {screen.height:,}"
        yield Headline(figure, "outages have no prices", "", alarming=True)
    costed = screen.filter(col("added_cost").is_not_null())
    if costed.height:
        worst = costed.row(0, named=True)
        name = worst["outage"] + (", not converged" if worst["status"] == "limit" else "")
        yield Headline(dollars(worst["added_cost"]), "added by the costliest outage", name)
