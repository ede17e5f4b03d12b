"""Edits of the ratings of lines and transformers."""

from dataclasses import replace
from math import inf

import polars as pl
from polars import col

from cppa.case.checks import in_service
from cppa.case.diagnostics import counted
from cppa.case.edits.selection import Selection, update
from cppa.case.tables import Case


def scale_ratings(case: Case, selection: Selection, factor: float) -> tuple[Case, str]:
    """Return the case with the selected ratings multiplied by `factor`, and a note of it."""
    found = _selected_branches(case, selection)
    note = f"ratings scaled by {factor:g} for {selection}: {counted(found.height, 'branch')}"
    if unlimited := found["rating"].is_infinite().sum():
        note += f", {unlimited} of them with no rating to scale"
    return _with_ratings(case, selection, col("rating") * factor), note


def set_ratings(case: Case, selection: Selection, mva: float) -> tuple[Case, str]:
    """Return the case with the selected branches rated at `mva`, and a note of it."""
    found = _selected_branches(case, selection)
    change = "lifted" if mva == inf else f"set to {mva:g} MVA"
    note = f"ratings {change} for {selection}: {counted(found.height, 'branch')}"
    return _with_ratings(case, selection, pl.lit(mva)), note


def _selected_branches(case: Case, selection: Selection) -> pl.DataFrame:
    found = case.branches.filter(selection.live_rows("branches"))
    selection.require("branch", in_service(case, "branches"), found)
    return found


def _with_ratings(case: Case, selection: Selection, rating: pl.Expr) -> Case:
    return replace(case, branches=update(case.branches, selection.rows("branches"), rating=rating))
