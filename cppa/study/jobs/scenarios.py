"""The what-if scenarios of one case under one model. Each gets a result's folder of its own."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from cppa.case.tables import Case
from cppa.errors import InputError
from cppa.files.single import read_table, write_table
from cppa.pricing.run import price
from cppa.results.result import Result, load_result
from cppa.study.tree import scenario_folder

Edits = list[dict[str, Any]]  # Each has the keys of `cppa.case.edits.Edit`.

INDEX = "scenarios.parquet"
INDEX_SCHEMA = {"scenario": pl.String, "folder": pl.String, "description": pl.String}


def price_scenarios(
    case: Case, scenarios: Mapping[str, Edits], base: Result, settings: dict[str, Any], folder: Path
) -> None:
    """Price the case after each scenario's edits, warm from `base`, and write `folder`."""
    _check_edits(case, scenarios)
    warm = base if base.has_prices else None
    if warm is None:
        print(f"The base case ended {base.status} and left no start, so each scenario starts cold")

    index = []
    for name, edits in scenarios.items():
        edited = _edited(case, edits)
        result = price(edited, warm=warm, **settings)
        result.summary["edits"] = edits  # With these, `cppa redispatch` can make the case again.
        result.summary["scenario"] = name
        result.save(folder / scenario_folder(name))
        print(f"{name}: {result.status} in {result.summary['seconds']:.2f} s")
        index.append((name, scenario_folder(name), _description(case, edited)))
    write_table(pl.DataFrame(index, INDEX_SCHEMA, orient="row"), folder / INDEX, "study")


def read_scenarios(folder: Path) -> Iterator[tuple[dict[str, str], Result]]:
    """Each scenario's row of the index, and its result."""
    for row in read_table(folder / INDEX, "study").iter_rows(named=True):
        yield row, load_result(folder / row["folder"])


def _check_edits(case: Case, scenarios: Mapping[str, Edits]) -> None:
    """Report every edit that does not fit the case, before any time is spent on solving."""
    problems = []
    for name, edits in scenarios.items():
        try:
            _edited(case, edits)
        except InputError as error:
            problems += [f"scenario {name!r}: {problem}" for problem in error.problems]
    if problems:
        raise InputError(*problems)


def _edited(case: Case, edits: Edits) -> Case:
    # Edits bring Pydantic, which a job that only reads scenarios need not wait for.
    from cppa.case.edits import apply_edits

    return apply_edits(case, edits)


def _description(case: Case, edited: Case) -> str:
    """What the edits changed, from the note that each leaves among the case's assumptions."""
    notes = edited.assumptions[len(case.assumptions) :]
    return "; ".join(note.removeprefix("edit: ") for note in notes)
