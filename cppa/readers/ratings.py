"""The emergency ratings of a file that gives each branch the ratings A, B and C."""

import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics


def emergency_rating(second: str, third: str) -> pl.Expr:
    """Rating C, or B where C is 0, which stands for one that is not given."""
    return pl.when(col(third) != 0).then(third).otherwise(second)


def emergency_ratings(branches: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    """The table of a Case, from branches with a column `emergency`.

    One that is not above the normal rating adds nothing, or is a leftover in an unused column.
    """
    diagnostics.assume_rows(
        branches,
        col("in_service") & col("emergency").is_between(0, "rating", closed="none"),
        "an emergency rating below the normal one is not used",
        "{from_bus}-{to_bus}-{circuit}",
    )
    higher = branches.filter(col("emergency") > col("rating"), col("emergency").is_finite())
    return higher.select("from_bus", "to_bus", "circuit", rating="emergency")
