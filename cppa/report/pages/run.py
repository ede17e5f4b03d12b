"""The part of a page that shows one run. A result's page has one, and a study's one a case."""

from dataclasses import dataclass
from typing import Any

from cppa.report.headlines import Headline
from cppa.report.pages.packing import choices
from cppa.report.pages.sections import MapView, Section, sections_of_run
from cppa.report.run_headlines import run_headlines
from cppa.report.runs import Run
from cppa.results.overview import gaps

MODELS = {
    "ac": "the full AC equations, at a local optimum",
    "cp": "cutting planes on the cone relaxation of the AC equations",
    "soc": "the cone relaxation of the AC equations",
    "dc": "the DC model with marginal losses",
}
RULES = {
    "ch": "with each unit relaxed to its convex hull",
    "elmp": "with commitments relaxed",
    "ip": "with the best commitments fixed",
}
ENDINGS = {"infeasible": "The market has no solution", "failed": "No checked answer was found"}


@dataclass(frozen=True)
class RunView:
    """All that the template shows of a run. `failure` says why it has no prices, if so.

    `day_picture` holds all the charts of a day, for print or for a browser without scripts.
    `choices` has the periods and the buses among which a reader may choose.
    """

    case: str
    rule: str
    description: str
    failure: str
    warnings: list[str]
    headlines: list[Headline]
    sections: list[Section]
    day_picture: str | None
    choices: dict[str, Any] | None = None


def view_of_run(run: Run, price_map: MapView | None, day_picture: str | None = None) -> RunView:
    """Lay out a run for a page."""
    summary = run.summary
    sections = [section for section in sections_of_run(run, price_map) if not section.is_empty]
    ending = ENDINGS.get(summary["status"])
    return RunView(
        case=summary["case"],
        rule=summary["rule"],
        description=_description(run),
        failure=f"{ending}, so there are no prices: {summary['message']}" if ending else "",
        warnings=summary.get("warnings", []),
        headlines=list(run_headlines(run)),
        sections=sections,
        day_picture=day_picture,
        choices=choices(run),
    )


def _description(run: Run) -> str:
    summary = run.summary
    network = summary["model"].partition("+")[0]
    model = "the lossless DC model" if run.is_lossless else MODELS[network]
    buses = "One bus" if summary["buses"] == 1 else f"{summary['buses']:,} buses"
    horizon = f"an interval of {60 * summary['interval_hours']:,.4g} minutes"
    if run.is_day:
        horizon = "all {periods:,} periods, which last {hours:,.4g} hours".format_map(summary)
    sentences = [
        f"{buses} under {model} ({summary['model']}), "
        f"{RULES[summary['rule']]} ({summary['rule']}).",
        f"Sums of money are for {horizon}.",
    ]
    if bounds := gaps(summary):
        sentences.append(f"The gap is {', and '.join(bounds.values())}.")
    if summary.get("outages"):
        sentences.append(f"Out of service: {', '.join(summary['outages'])}.")
    if summary.get("edits"):
        edits = [f"{name} {value}" for edit in summary["edits"] for name, value in edit.items()]
        sentences.append(f"Edits: {', '.join(edits)}.")
    return " ".join(sentences)
