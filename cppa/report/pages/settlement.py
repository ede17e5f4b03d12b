"""A settlement on a page: beside the result that it settles, or alone."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import polars as pl

from cppa.errors import InputError
from cppa.files.folders import read_folder, read_summary
from cppa.report.pages.render import render_page
from cppa.report.pages.run import RunView
from cppa.report.pages.sections import settlement_section
from cppa.report.runs import Run
from cppa.report.settlement_tables import PREFIX

if TYPE_CHECKING:
    from cppa.settlement.outcome import Settlement


class Settled(NamedTuple):
    """What a Settlement holds. To import that class would load the solvers, for seconds."""

    summary: dict[str, Any]
    tables: dict[str, pl.DataFrame]

    @classmethod
    def of(cls, source: "Settlement | str | Path") -> "Settled":
        """That of a Settlement, or of the folder in which one is stored."""
        if isinstance(source, str | Path):
            return cls(*read_folder(Path(source).expanduser(), "settlement"))
        return cls(source.summary, source.tables)

    @property
    def among_a_run(self) -> dict[str, pl.DataFrame]:
        """Its tables, under the names that they have among those of a run."""
        return {PREFIX + name: table for name, table in self.tables.items()}


def holds(folder: Path, kind: str) -> bool:
    """Whether a folder's summary is of this kind, such as "settlement"."""
    try:
        read_summary(folder, kind)
    except InputError:
        return False
    return True


def with_settlement(run: Run, settlement: Settled) -> Run:
    """The run with the settlement's tables among its own, if both are of one market."""
    settled = settlement.summary
    if not settlement.tables:
        raise InputError("the settlement ended {status}: {message}".format_map(settled))
    for key in ("case", "model", "periods"):
        if settled[key] != run.summary.get(key, 1):
            raise InputError(
                f"the settlement is of another market: `{key}` is {settled[key]} in it, "
                f"and {run.summary.get(key, 1)} in the result"
            )
    return replace(run, tables={**run.tables, **settlement.among_a_run})


def write_settlement_page(settlement: Settled, target: Path) -> None:
    """Write a page with nothing but the rules side by side."""
    summary = settlement.summary
    section = settlement_section(settlement.among_a_run)
    view = RunView(
        case=summary["case"],
        rule="",
        description=f"The model is {summary['model']}. Sums of money are for the whole horizon.",
        failure="" if settlement.tables else f"There is no settlement: {summary['message']}",
        warnings=[],
        headlines=[],
        sections=[] if section.is_empty else [section],
        day_picture=None,
    )
    title = f"Settlement of {summary['case']}"
    facts = {"The settlement": {name: summary[name] for name in ("status", "periods", "hours")}}
    render_page("result.html", target, with_plotly=False, title=title, run=view, facts=facts)
