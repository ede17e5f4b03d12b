"""One priced run as a page shows it, whether it comes from a Result or from a study's summary."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl
from polars import col

from cppa.case.outages import BRANCH_NAME
from cppa.results.result import Result


@dataclass(frozen=True)
class Run:
    """A run's summary and tables, under the names that a Result gives them.

    A table without rows is left out. A run with prices always has `nodes`, and its `branches`
    has from_bus, to_bus, `binding`, `out` (taken out by the run's outages) and, for a branch
    that is either, its name as `element`.
    """

    summary: Mapping[str, Any]
    tables: Mapping[str, pl.DataFrame]
    branches: pl.DataFrame

    @property
    def has_prices(self) -> bool:
        """Whether at least one bus has a price."""
        return "nodes" in self.tables and self.tables["nodes"]["price_p"].count() > 0


def run_of_result(result: Result) -> Run:
    """The run of a Result, from this release or an earlier one."""
    tables = {name: table for name, table in result.tables.items() if table.height}
    if not result.has_prices:
        return Run(result.summary, tables, pl.DataFrame())

    tables["nodes"] = result.nodes
    binding = tables["limits"]["element"].to_list() if "limits" in tables else []
    branches = result.flows.select("from_bus", "to_bus", element=BRANCH_NAME).with_columns(
        binding=col("element").is_in(binding),
        out=col("element").is_in(result.summary.get("outages", [])),
    )
    return Run(result.summary, tables, branches)
