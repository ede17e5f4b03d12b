"""The report: one HTML file that needs no other, no script and no network."""

import base64
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from polars import col

from cppa.report import headlines
from cppa.report import study_tables as tables
from cppa.report.published import beside_the_paper
from cppa.report.summary import Summary
from cppa.report.table import Table
from cppa.storage.files import atomic_file
from cppa.study.tables import RUN_KEYS

MOST_ROWS = 150
TOP_LIMITS = 6
CAPTIONS = {
    "delta_by_round": (
        "Distance to soc by round",
        "Each round adds cuts, which bring cp's prices toward those of the cone; the method newton "
        "needs only one. Under ip the first rounds relax the commitments, and the last fix them.",
    ),
    "prices_against_soc": (
        "Prices against soc",
        "One dot for each bus. A dot on the line has the same price as under soc.",
    ),
    "price_spread": (
        "Spread of prices",
        "The line spans all buses, the bar is their middle half and the ring their median.",
    ),
    "time_by_size": (
        "Time against grid size",
        "From the loaded case to checked prices, while other jobs may have shared the machine. "
        "A warm time is the median over a case's outages. Models are drawn slightly apart.",
    ),
}


def write_page(summary: Summary, figures: Path, title: str, target: Path) -> None:
    """Write the report, with the figures that `draw_figures` left in `figures` inside it."""
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    by_name = {table.name: table for table in tables.study_tables(summary)}
    limits = by_name.pop("limits")
    del by_name["runs"]  # the two tables of prices say the same
    page = environment.get_template("page.html").render(
        title=title,
        headlines=list(headlines.headlines(summary)),
        cautions=headlines.cautions(summary).to_dicts(),
        overview=headlines.overview(summary),
        cases=list(_cases(summary, limits, figures)),
        figures=[
            (*caption, image)
            for name, caption in CAPTIONS.items()
            if (image := _image(figures / f"{name}.png"))
        ],
        outages=tables.outage_overview(summary),
        unpriced=_shortened(tables.unpriced(summary)),
        published=beside_the_paper(summary),
        tables=[_shortened(_without_causes(table)) for table in by_name.values()],
        settings=_methods(summary) | _settings(summary.settings),
        versions=summary.versions,
    )
    with atomic_file(target) as draft:
        draft.write_text(page, encoding="utf-8")


def _cases(summary: Summary, limits: Table, figures: Path) -> Iterator[dict[str, Any]]:
    leading = summary.leading_runs().unique("case", keep="first")
    top = limits.frame.join(leading, RUN_KEYS, "semi", maintain_order="left")
    for case in summary.cases.drop("ends").iter_rows(named=True):
        yield case | {
            "image": _image(figures / f"grid_{case['folder']}.png"),
            "limits": limits.having(top.filter(case=case["case"]).head(TOP_LIMITS).drop("case")),
        }


def _image(path: Path) -> str | None:
    return base64.b64encode(path.read_bytes()).decode() if path.is_file() else None


def _without_causes(table: Table) -> Table:
    return table.having(table.frame.drop("message", strict=False))


def _shortened(table: Table) -> Table:
    """Of a long table of outages, those that move prices most."""
    frame = table.frame
    if frame.height <= MOST_ROWS or "outage" not in frame:
        return table
    which = "first"
    if "change" in frame:
        moved = col("change").max().over("case", "rule", "outage")
        frame = frame.sort(moved, descending=True, nulls_last=True, maintain_order=True)
        which = "largest changes, in"
    note = f"{table.note} Shown: the {which} {MOST_ROWS} of {frame.height:,} rows; tables/ has all."
    return replace(table, frame=frame.head(MOST_ROWS), note=note)


def _methods(summary: Summary) -> dict[str, str]:
    """The methods that priced the intact grids, as against the setting, which may be `auto`."""
    ran = summary.methods.filter(group="none").drop_nulls("method")
    used = {
        key[0]: runs.to_dicts() for key, runs in ran.partition_by("method", as_dict=True).items()
    }
    return {"method": _values(used)} if used else {}


def _settings(runs: list[dict[str, Any]]) -> dict[str, str]:
    """Each setting's value or, where runs differ, its values and who used them."""
    used: dict[str, dict[Any, list[dict[str, Any]]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        flat = {
            key: value
            for key, value in run.items()
            if key not in (*RUN_KEYS, "loops", "i2", "cuts", "method")
        }
        if run["model"].startswith("cp"):
            flat |= {f"cuts.{key}": value for key, value in run["cuts"].items()}
        for key, value in flat.items():
            if value is not None or run["model"].startswith("cp"):
                used[key]["none" if value is None else value].append(run)
    return {key: _values(values) for key, values in used.items()}


def _values(values: dict[Any, list[dict[str, Any]]]) -> str:
    if len(values) == 1:
        return str(*values)
    for key in ("model", "rule", "case"):
        users = {value: dict.fromkeys(run[key] for run in runs) for value, runs in values.items()}
        if sum(map(len, users.values())) == len(set().union(*users.values())):
            break
    return "; ".join(f"{value} ({', '.join(names)})" for value, names in users.items())
