"""Edits of the ratings of lines and transformers."""

from math import inf

import polars as pl
from polars import col

from cppa.case.checks import in_service
from cppa.case.diagnostics import counted
from cppa.case.edits.selection import Selection, updated
from cppa.case.outages import BRANCH_NAME, whole_of
from cppa.case.tables import Case


def scale_ratings(case: Case, selection: Selection, factor: float) -> tuple[Case, str]:
    """Return the case with the selected ratings multiplied by `factor`, and a note of it."""
    found = _selected_branches(case, selection)
    note = f"ratings scaled by {factor:g} for {selection}: {counted(found.height, 'branch')}"
    if unlimited := found["rating"].is_infinite().sum():
        note += f", {unlimited} of them with no rating to scale"
    scaled = col("rating") * factor
    return _with_ratings(case, selection, scaled, scaled), note


def set_ratings(case: Case, selection: Selection, mva: float) -> tuple[Case, str]:
    """Return the case with the selected branches rated at `mva`, and a note of it."""
    found = _selected_branches(case, selection)
    change = "lifted" if mva == inf else f"set to {mva:g} MVA"
    note = f"ratings {change} for {selection}: {counted(found.height, 'branch')}"
    # An emergency rating keeps its margin over the normal one, as a share of it.
    names = case.branches.select(BRANCH_NAME).to_series()
    normal = BRANCH_NAME.replace_strict(names, case.branches["rating"])
    margin = pl.when(normal.is_finite()).then(col("rating") / normal).otherwise(1.0)
    # Parallel circuits that a file gives as one share the rating, unless they are named singly.
    is_single = any(whole_of(str(name)) != name for name in selection.filters.get("branch", ()))
    wholes = names if is_single else pl.Series([whole_of(name) for name in names], dtype=pl.String)
    circuits = wholes.to_frame("whole").select(pl.len().over("whole")).to_series()
    share = mva / BRANCH_NAME.replace_strict(names, circuits)
    return _with_ratings(case, selection, share, margin * share), note


def _selected_branches(case: Case, selection: Selection) -> pl.DataFrame:
    found = case.branches.filter(selection.live_rows("branches"))
    selection.require("branch", in_service(case, "branches"), found)
    return found


def _with_ratings(case: Case, selection: Selection, rating: pl.Expr, emergency: pl.Expr) -> Case:
    case = updated(case, "branches", selection.rows("branches"), rating=rating)
    return updated(case, "emergency_ratings", selection.rows("emergency_ratings"), rating=emergency)
