"""What the two sources of offers, a GOC2 JSON file and a sheet, agree on."""

import polars as pl

from cppa.case.diagnostics import Diagnostics
from cppa.readers.ids import UNIT_NAME


def floored_at_zero(
    units: pl.DataFrame, offered: pl.Expr, diagnostics: Diagnostics
) -> pl.DataFrame:
    """Blocks start at 0 MW, so a unit that offers them cannot go below that."""
    negative = offered & (pl.col("p_min") < 0)
    what = "blocks start at 0 MW, so a negative minimum output counts as 0"
    diagnostics.assume_rows(units, negative, what, UNIT_NAME)
    return units.with_columns(p_min=pl.when(negative).then(0.0).otherwise("p_min"))
