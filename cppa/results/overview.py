"""What `cppa price` prints and a notebook shows of a Result."""

from collections.abc import Mapping
from math import isfinite
from typing import Any

from cppa.results import listings
from cppa.results.display import Overview
from cppa.results.horizon import is_day
from cppa.results.outcome import Outcome

# The summary's total of each kind of violation, with its label, its unit and what it is a total of.
VIOLATION_TOTALS = {
    "shed_load": ("shed", "MW", "of load"),
    "surplus": ("surplus", "MW", "of output that nobody takes"),
    "overload": ("overload", "MVA", "above ratings"),
}


def result_overview(result: Outcome) -> Overview:
    """The run's totals, its prices in brief, its costliest limits and its violations."""
    summary = result.summary
    title = run_title(summary)
    if not result.has_prices:
        return Overview(title, {"reason": summary["message"]})
    if summary["message"]:
        title += f" ({summary['message']})"
    facts = _money(summary) | _emissions(summary) | _violations(summary)
    facts |= _security(result) | gaps(summary)
    facts["work"] = _work(summary)
    return Overview(title, facts, list(listings.of_result(result)), summary["warnings"])


def run_title(summary: dict[str, Any]) -> str:
    """Name a run by its case and any edits of it, its model, its rule and its status."""
    edits = [f"{key} {value}" for edit in summary.get("edits", []) for key, value in edit.items()]
    case = f"{summary['case']} with {', '.join(edits)}" if edits else summary["case"]
    if "scenario" in summary:
        case = f"{summary['case']}, {summary['scenario']}"
    if "period" in summary:
        case += f", period {summary['period']}"
    losses = " with losses" if summary.get("settings", {}).get("losses") else ""
    return f"{case}: {summary['model']}{losses} under {summary['rule']}, {summary['status']}"


def welfare_text(summary: Mapping[str, Any]) -> str:
    """The welfare, with the time that it covers."""
    if is_day(summary):
        return "{welfare:z,.2f} $ for {hours:.4g} h in {periods} periods".format_map(summary)
    return "{welfare:z,.2f} $ for {interval_hours:.4g} h".format_map(summary)


def gaps(summary: Mapping[str, Any]) -> dict[str, str]:
    """How far the commitment and the convex hull can be from the best, where a run has bounds."""
    facts = {}
    if (gap := summary.get("mip_gap")) is not None:
        model = summary.get("mip_gap_model")
        under = f" under {model}" if model else ""
        size = f"{100 * gap:.2g}% at most" if isfinite(gap) else "no bound on the distance"
        facts["gap"] = f"{size} to the best commitment{under}"
    if (gap := summary.get("hull_gap")) is not None:
        facts["hull"] = f"{100 * gap:z.2g}% at most to the convex hull's value"
    return facts


def _money(summary: dict[str, Any]) -> dict[str, str]:
    """A line for each figure that the run has. One period of a day has no sums of money."""
    facts = {}
    if summary["welfare"] is not None:
        facts["welfare"] = welfare_text(summary)
    if summary["mean_price"] is not None:
        price = "{mean_price:z,.2f} $/MWh mean, {std_price:,.2f} standard deviation"
        facts["price"] = price.format(**summary)
    if summary.get("load_payment") is not None:
        money = "loads pay {load_payment:z,.2f} $, generators earn {generator_revenue:z,.2f} $"
        facts["money"] = money.format(**summary)
        facts["rent"] = "{congestion_rent:z,.2f} $ on branches and links".format(**summary)
    return facts


def _emissions(summary: dict[str, Any]) -> dict[str, str]:
    if summary.get("co2") is None:
        return {}
    parts = [f"{summary['co2']:z,.2f} t"]
    if price := summary["settings"].get("co2_price"):
        parts.append(f"priced at {price:,g} $/t")
    if (shadow_price := summary.get("co2_shadow_price")) is not None:
        parts.append(f"the cap's shadow price is {shadow_price:,.2f} $/t")
    return {"CO2": ", ".join(parts)}


def _violations(summary: dict[str, Any]) -> dict[str, str]:
    over_time = "h" if is_day(summary) else ""
    facts = {
        label: f"{summary[key]:z,.2f} {unit}{over_time} {what}"
        for key, (label, unit, what) in VIOLATION_TOTALS.items()
        if summary.get(key) is not None
    }
    if short := summary.get("reserve_shortage"):
        facts["short"] = f"{short:,.2f} MW{over_time} of reserves"
    if broken := summary.get("constraint_violation"):
        facts["broken"] = f"{broken:,.2f} MW{over_time} beyond constraints"
    return facts


def _security(result: Outcome) -> dict[str, str]:
    summary = result.summary
    if summary.get("outages_secured") is None:
        return {}
    overloads = summary.get("outage_overloads")
    checked = "MW on DC flows" if overloads is None else "MVA on AC flows"
    parts = [f"outages secured {summary['outages_secured']:,} ({checked}, not voltages)"]
    if overloads:
        parts.append(f"overloads that remain {overloads:,}")
    if summary["outages_skipped"]:
        parts.append(f"skipped {summary['outages_skipped']:,}")
    binding = result.limits.filter(kind="emergency_rating")["element"].n_unique()
    parts.append(f"binding limits after an outage {binding:,}")
    return {"security": ", ".join(parts)}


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
