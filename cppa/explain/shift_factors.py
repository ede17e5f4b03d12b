"""How a MW at each bus loads each binding limit, from the stored system that splits the prices."""

import numpy as np
import polars as pl
from polars import col
from scipy.sparse import coo_array

from cppa.explain.sensitivity import factorise, stored_matrix
from cppa.market.limits import NETWORK_KINDS
from cppa.results.outcome import Outcome

# Those of the voltage part of a price. All others are of its congestion part.
VOLTAGE_KINDS = [
    "reactive_supply",
    *(kind for kind, (table, _, _) in NETWORK_KINDS.items() if table != "branches"),
]
LIMIT = ["kind", "element"]
CONTRIBUTIONS = {
    "kind": pl.String,
    "element": pl.String,
    "bus": pl.Int64,
    "contribution": pl.Float64,
}


def shift_factor_table(result: Outcome) -> pl.DataFrame:
    """A row for each binding limit on flows and each bus, in the order of `limits`."""
    limits = result.limits
    if "sensitivity" not in result.tables:
        raise LookupError(
            "no shift_factors: the prices were not split into parts, as in a sweep, in an early "
            "release, or where the parts did not add up"
        )
    sensitivity = result.tables["sensitivity"]
    when = ["period"] if "period" in limits.columns else []
    if when:
        periods = sensitivity.partition_by("period", as_dict=True).items()
        shares = pl.concat(
            _contributions(rows).with_columns(period=pl.lit(period, pl.Int64))
            for (period,), rows in periods
        )
    else:
        shares = _contributions(sensitivity)
    priced = result.prices.drop_nulls("price_p").select(*when, "bus")
    shares = shares.join(priced, [*when, "bus"], "semi", maintain_order="left")
    prices = limits.group_by(*when, *LIMIT, maintain_order=True).agg(pl.sum("shadow_price"))
    table = prices.join(shares, [*when, *LIMIT], maintain_order="left_right").select(
        *when,
        *LIMIT,
        "bus",
        shift_factor=col("contribution") / col("shadow_price") + 0.0,
        shadow_price="shadow_price",
        contribution=col("contribution") + 0.0,
    )
    return table.sort(when, maintain_order=True) if when else table


def _contributions(sensitivity: pl.DataFrame) -> pl.DataFrame:
    """Each limit's $/MWh at every bus of one period, by one solve for each limit."""
    sources = sensitivity.filter(~col("kind").is_in(VOLTAGE_KINDS))
    if sources.is_empty():
        return pl.DataFrame(schema=CONTRIBUTIONS)
    matrix, equations, duals = stored_matrix(sensitivity)
    limits = sources.select(LIMIT).unique(maintain_order=True).with_row_index("limit")
    sources = sources.join(limits, LIMIT)
    place = np.searchsorted(equations, sources["equation"]), sources["limit"].to_numpy()
    sides = coo_array((sources["weight"].to_numpy(), place), (len(equations), limits.height))
    buses = sensitivity.drop_nulls("bus").select("dual", "bus").unique().sort("dual")
    solved = factorise(matrix).solve(sides.toarray(), "T")[np.searchsorted(duals, buses["dual"])]
    rows = limits.select(LIMIT).join(buses.select("bus"), how="cross", maintain_order="left_right")
    return rows.with_columns(contribution=solved.T.ravel()).cast({"bus": pl.Int64})
