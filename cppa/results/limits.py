"""Questions about a stored table of binding limits."""

import polars as pl

# The limits of units, with their ramps, storage and reserves, as against those of the grid.
IS_GENERATOR_LIMIT = pl.col("kind").str.contains("^(generator|ramp|start|stop|storage|reserve)_")
DESCRIPTION = pl.format("{} of {}", "kind", "element")  # such as "rating of 6-7-1"


def grid_limits(limits: pl.DataFrame) -> pl.DataFrame:
    """The limits of branches, links, buses and shunts, the most valuable first.

    Most generators are at one of their limits at any time, so theirs would hide the others.
    """
    return limits.filter(~IS_GENERATOR_LIMIT).sort("worth", descending=True, maintain_order=True)


def newly_binding(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    """The rows of the table of limits `after` that are not among those of `before`.

    In a day, a limit is new in each period in which it did not bind before.
    """
    keys = [key for key in ("period", "kind", "element") if key in after]
    return after.join(before, keys, "anti", maintain_order="left")
