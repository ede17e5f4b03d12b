"""The outcome of a verification, and its folder on disk."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
from polars import col

from cppa.files.folders import read_folder, write_folder
from cppa.files.single import write_csv
from cppa.results.display import Listing, Overview

KIND = "verification"  # of its folder
SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """What AC power flows show of a priced dispatch. In its tables the intact grid has no `outage`.

    Attributes
    ----------
    summary
        The counts of `outages`, `violations` and the like, and any `warnings`.
    tables
        `violations` and `outages`, which are also properties.

    Examples
    --------
    >>> import cppa
    >>> case = cppa.read_case("resources/demo")
    >>> cppa.verify(case, cppa.price(case, model="ac"), "none").violations.height
    0
    """

    summary: dict[str, Any]
    tables: dict[str, pl.DataFrame]

    @property
    def violations(self) -> pl.DataFrame:
        """Each rating and voltage limit that is broken, the worst first."""
        return self.tables["violations"]

    @property
    def outages(self) -> pl.DataFrame:
        """Each power flow's `status`, which is "solved" or "no solution", and its extremes."""
        return self.tables["outages"]

    def save(self, folder: str | Path, csv: bool = False) -> None:
        """Write the summary and the tables to a folder, whole or not at all.

        Parameters
        ----------
        folder
            Where to write. An earlier verification there is replaced.
        csv
            Whether to write each table as CSV too.

        Raises
        ------
        InputError
            If the folder holds results of another kind, or cannot be written.
        """
        tables = self.tables
        writers = {f"{name}.csv": partial(write_csv, tables[name]) for name in tables if csv}
        write_folder(Path(folder).expanduser(), KIND, self.summary, tables, writers)

    def __repr__(self) -> str:
        return "<Verification {case}: {violations:,} violations>".format_map(self.summary)

    def __str__(self) -> str:
        return overview(self).text()

    def _repr_html_(self) -> str:
        return overview(self).html()


def load_verification(folder: str | Path) -> Verification:
    """Read a folder written by `Verification.save` or `cppa verify`.

    Parameters
    ----------
    folder
        The folder that holds `summary.json`.

    Returns
    -------
    Verification
        The verification as it was saved.

    Raises
    ------
    InputError
        If the folder holds no verification, a damaged one, or one of a newer format.

    Examples
    --------
    >>> import cppa
    >>> case = cppa.read_case("resources/demo")
    >>> cppa.verify(case, cppa.price(case, model="ac"), "none").save("verified")
    >>> cppa.load_verification("verified")
    <Verification demo: 0 violations>
    """
    return Verification(*read_folder(Path(folder).expanduser(), KIND))


def overview(found: Verification, shown: int = SHOWN) -> Overview:
    """The counts, the power flows that have no solution, and the worst violations."""
    summary = found.summary
    flows = found.outages
    intact = flows.filter(col("outage").is_null())
    is_unsolved = col("status") == "no solution"
    facts = {"intact": f"violations {summary['intact_violations']:,}"}
    if unsolved := intact.filter(is_unsolved).height:
        some = f"{facts['intact']}, periods with no solution {unsolved:,}"
        facts["intact"] = some if unsolved < intact.height else "no solution"
    facts["outages"] = (
        "tried {outages:,}, with violations {outages_with_violations:,}, "
        "with no solution {outages_without_solution:,}"
    ).format_map(summary)
    which = col("^period$"), col("outage").fill_null("(intact)")
    rounded = col("value", "limit").map_elements("{:,.3f}".format, pl.String).str.pad_start(9)
    cut_off = flows.filter(col("lost_load") > 0).sort("lost_load", descending=True)
    worst = found.violations.head(shown).select(*which, "kind", "element", rounded)
    count = f" ({shown} of {summary['violations']:,})" * (summary["violations"] > shown)
    listings = [
        Listing("No solution", flows.filter(is_unsolved).select(which), shown),
        Listing(f"Worst violations, in MVA or p.u.{count}", worst, shown),
        Listing("Load cut off", cut_off.select(*which, MW="lost_load"), shown),
    ]
    title = "{case}: AC power flows of the dispatch of {model} under {rule}".format_map(summary)
    return Overview(title, facts, listings, summary["warnings"])
