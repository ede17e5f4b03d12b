"""The Case: a grid and its bids as Polars tables, whatever file they came from."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from cppa.case.schema import SCHEMA, complete_table


def _empty(table: str) -> Callable[[], pl.DataFrame]:
    return lambda: complete_table(table, {})


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """The tables alone, which are all that checks, edits and models need.

    `public.Case` describes them, and adds the what-if methods for users.
    """

    name: str
    base_mva: float
    interval_hours: float
    buses: pl.DataFrame
    branches: pl.DataFrame
    generators: pl.DataFrame
    loads: pl.DataFrame
    blocks: pl.DataFrame
    shunts: pl.DataFrame
    links: pl.DataFrame
    contingencies: pl.DataFrame
    assumptions: tuple[str, ...] = ()
    sites: pl.DataFrame = field(default_factory=_empty("sites"))
    periods: pl.DataFrame = field(default_factory=_empty("periods"))
    series: pl.DataFrame = field(default_factory=_empty("series"))
    period_blocks: pl.DataFrame = field(default_factory=_empty("period_blocks"))
    unit_limits: pl.DataFrame = field(default_factory=_empty("unit_limits"))
    start_costs: pl.DataFrame = field(default_factory=_empty("start_costs"))
    storage: pl.DataFrame = field(default_factory=_empty("storage"))
    reserves: pl.DataFrame = field(default_factory=_empty("reserves"))
    reserve_offers: pl.DataFrame = field(default_factory=_empty("reserve_offers"))
    emergency_ratings: pl.DataFrame = field(default_factory=_empty("emergency_ratings"))
    fuels: pl.DataFrame = field(default_factory=_empty("fuels"))
    constraints: pl.DataFrame = field(default_factory=_empty("constraints"))
    constraint_terms: pl.DataFrame = field(default_factory=_empty("constraint_terms"))
    storage_offers: pl.DataFrame = field(default_factory=_empty("storage_offers"))
    cyclic_storage: pl.DataFrame = field(default_factory=_empty("cyclic_storage"))

    def __repr__(self) -> str:
        periods = f", {self.periods.height} periods" if self.periods.height > 1 else ""
        return (
            f"<Case {self.name}: {self.buses.height} buses, {self.branches.height} branches, "
            f"{self.generators.height} generators, {self.loads.height} loads{periods}>"
        )


def case_digest(case: Case) -> str:
    """Return a hash of all that prices depend on, to tell whether two cases are the same.

    Stored results hold this digest, so the way it is computed must not change.
    """
    scalars = (float(case.base_mva), float(case.interval_hours))
    digest = hashlib.sha256(repr(scalars).encode())
    for table in _priced_tables(case):
        for column in table if table.height else ():
            if column.dtype == pl.String:
                digest.update(column.fill_null("").str.join("\n").item().encode())
            else:
                digest.update(column.to_numpy().astype("<f8").tobytes())
    return digest.hexdigest()[:16]


def _priced_tables(case: Case) -> list[pl.DataFrame]:
    """Return what prices depend on. An empty table adds nothing to the digest."""
    names = sorted(SCHEMA.keys() - {"contingencies", "sites", "emergency_ratings"})
    tables = {name: getattr(case, name) for name in names}
    tables["buses"] = case.buses.drop("name", strict=False)
    tables["periods"] = case.periods.drop("label", strict=False)
    tables["series"] = case.series.filter(pl.col("table") != "emergency_ratings")
    tables["fuels"] = case.fuels.filter(pl.col("co2") != 0).drop("fuel")
    if case.reserves["area"].count() or case.reserves["zone"].count():
        tables["sites"] = case.sites.select("bus", "area", "zone")
    return list(tables.values())


def assemble_case(
    name: str,
    base_mva: float = 100.0,
    interval_hours: float = 1.0,
    assumptions: tuple[str, ...] = (),
    **tables: pl.DataFrame | Mapping[str, Any],
) -> Case:
    """Return an unchecked Case for a reader, with defaults for absent tables and columns."""
    complete = {table: complete_table(table, tables.pop(table, {})) for table in SCHEMA}
    if tables:
        raise TypeError(f"a Case has no table named {', '.join(tables)}")
    return Case(name, base_mva, interval_hours, assumptions=assumptions, **complete)
