"""Questions about a stored table of binding limits."""

import polars as pl

IS_GENERATOR_LIMIT = pl.col("kind").str.starts_with("generator")
DESCRIPTION = pl.format("{} of {}", "kind", "element")  # such as "rating of 6-7-1"


def grid_limits(limits: pl.DataFrame) -> pl.DataFrame:
    """The limits of branches, links, buses and shunts, the most valuable first.

    Most generators are at one of their limits at any time, so theirs would hide the others.
    """
    return limits.filter(~IS_GENERATOR_LIMIT).sort("worth", descending=True, maintain_order=True)


def newly_binding(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    """The rows of the table of limits `after` that are not among those of `before`."""
    return after.join(before, ["kind", "element"], "anti", maintain_order="left")
