"""Which loads, units or branches an edit applies to."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import polars as pl
from polars import col

from cppa.case.arrays import with_matrices
from cppa.case.checks import bus_columns, is_in_service
from cppa.case.columns import as_bus
from cppa.case.diagnostics import first_few, nearest_names, printable
from cppa.case.outages import BRANCH_NAME, GENERATOR_NAME, ElementFinder
from cppa.case.series import (
    ELEMENT_NAMES,
    SERIES_COLUMNS,
    PeriodValues,
    elements_by_period,
    period_count,
)
from cppa.case.tables import Case
from cppa.errors import InputError

# MATPOWER writes a load that bids as a generator with negative output, and a pump is the same.
CONSUMES = (col("p_min") < 0) & (col("p_max") <= 0)


@dataclass(frozen=True)
class Selection:
    """The elements that satisfy all the filters. With no filter, it is the whole grid."""

    case: Case
    filters: dict[str, list[str]]

    def __str__(self) -> str:
        parts = [f"{key} {first_few(names)}" for key, names in self.filters.items()]
        return printable(" and ".join(parts)) or "the whole grid"

    def rows(self, name: str) -> pl.Series:
        """Return whether each row of this table is selected, be it in service or not."""
        table: pl.DataFrame = getattr(self.case, name)
        chosen = pl.repeat(True, pl.len())
        for key, names in self.filters.items():
            if key == "id":
                chosen &= col("id").str.to_uppercase().is_in([label.upper() for label in names])
            elif key == "unit":
                chosen &= GENERATOR_NAME.is_in(self._elements(key))
            elif key == "branch":
                chosen &= BRANCH_NAME.is_in(self._elements(key))
            else:
                chosen &= pl.any_horizontal(col(bus_columns(table)).is_in(self._buses(key)))
        return table.select(chosen).to_series()

    def live_rows(self, name: str) -> pl.Series:
        """Return whether each row of this table is both selected and in service."""
        return self.rows(name) & is_in_service(self.case, name)

    def require(self, what: str, candidates: pl.DataFrame, found: pl.DataFrame) -> None:
        """Refuse filters that leave nothing, or an id that is not among what they leave.

        `candidates` are all the elements in service that the edit could apply to, `found` are
        those selected, and `what` is the word for one of them.
        """
        if self.filters and found.is_empty():
            hint = self._hint(candidates)
            raise InputError(f"no {what} in service matches {self}{hint}")
        for label in self.filters.get("id", ()):
            if label.upper() not in found["id"].str.to_uppercase():
                hint = nearest_names(label, candidates["id"])
                raise InputError(f"no selected {what} has the id '{printable(label)}'{hint}")

    def _hint(self, candidates: pl.DataFrame) -> str:
        """Name the nearest ids, buses, zones or areas that do have such an element."""
        if "bus" in self.filters and "id" in self.filters:
            at_buses = candidates.filter(col("bus").is_in(self._buses("bus")))
            if at_buses.height:
                return f"; the ids there are {first_few(at_buses['id'].to_list())}"
        buses = pl.concat(candidates[end] for end in bus_columns(candidates))
        sites = self.case.sites.filter(col("bus").is_in(buses.implode()))
        for key, names in self.filters.items():
            if key == "bus":
                return nearest_names(str(self._buses(key)[0]), buses.cast(str), "buses with one")
            if key in ("area", "zone"):
                return nearest_names(names[0], sites[key].drop_nulls(), f"{key}s with one")
            if key == "id":
                return nearest_names(names[0], candidates["id"], "ids")
        return ""

    def _buses(self, key: str) -> list[int]:
        if key == "bus":
            return find_buses(self.case, self.filters[key])
        labels = self.case.sites[key]
        if labels.is_null().all():
            raise InputError(f"the case has no {key}s")
        return [
            bus
            for name in self.filters[key]
            for bus in self.case.sites["bus"].filter(_matches(labels, name, key))
        ]

    def _elements(self, key: str) -> list[str]:
        finder = ElementFinder(self.case)
        found = [element for name in self.filters[key] for element in finder.find(name, key)]
        links = set(self.case.links.select(BRANCH_NAME).to_series())
        for element in found:
            if element in links:
                raise InputError(f"{element} is a DC link, not a {key}")
            if element.startswith("gen-") != (key == "unit"):
                raise InputError(f"{element} is not a {key}")
        return found


def find_buses(case: Case, names: Iterable[int | str]) -> list[int]:
    """Return the number of each bus, given its number or its name."""
    known = set(case.buses["bus"])
    numbers = []
    for name in names:
        try:
            bus = as_bus(name)
        except ValueError:
            bus = str(name)
        if isinstance(bus, str):
            fits = case.buses["bus"].filter(_matches(case.buses["name"], bus, "bus")).to_list()
            if len(fits) > 1:
                raise InputError(f"'{printable(bus)}' could be any of buses {first_few(fits)}")
            bus = fits[0]
        if bus not in known:
            raise InputError(f"there is no bus {bus}{nearest_names(str(bus), map(str, known))}")
        numbers.append(int(bus))
    return numbers


def blocks_of(owners: pl.DataFrame, *kinds: str) -> pl.Expr:
    """Return the condition that a block is of these kinds and belongs to one of the `owners`."""
    owner = pl.format("{} {}", "bus", "id")
    return col("kind").is_in(kinds) & owner.is_in(owners.select(owner).to_series().implode())


def update(table: pl.DataFrame, rows: pl.Series | pl.Expr, **values: pl.Expr) -> pl.DataFrame:
    """Return the table with new values in these rows."""
    return table.with_columns(
        pl.when(rows).then(value).otherwise(col(name)).alias(name) for name, value in values.items()
    )


def updated(case: Case, name: str, rows: pl.Series, **values: pl.Expr) -> Case:
    """Return the case with new values in these rows of a table, and the same in their series."""
    table: pl.DataFrame = getattr(case, name)
    changed: dict[str, Any] = {name: update(table, rows, **values)}
    edited = replace(case, **changed)
    varying = PeriodValues(case).varying(name)
    changes = {
        label: value
        for label, value in values.items()
        if label in SERIES_COLUMNS[name] and varying & {label, *value.meta.root_names()}
    }
    if not changes or not rows.any():
        return edited
    names = table.filter(rows).select(ELEMENT_NAMES[name]).to_series()
    periods = elements_by_period(case, name, names).with_columns(**changes)
    shape = period_count(case), len(names)
    matrices = {label: periods[label].to_numpy().reshape(shape) for label in changes}
    return with_matrices(edited, name, names, **matrices)


def updated_blocks(case: Case, blocks: pl.Expr, **values: pl.Expr) -> Case:
    """Return the case with new values in these blocks, whether standing or of one period."""
    return replace(
        case,
        blocks=update(case.blocks, blocks, **values),
        period_blocks=update(case.period_blocks, blocks, **values),
    )


def without_blocks(case: Case, blocks: pl.Expr) -> Case:
    """Return the case without these blocks, whether standing or of one period."""
    return replace(
        case, blocks=case.blocks.filter(~blocks), period_blocks=case.period_blocks.filter(~blocks)
    )


def _matches(labels: pl.Series, name: str, what: str) -> pl.Series:
    """Return where `labels` has this name. Letter case counts only if some label has it exactly."""
    found = labels.eq_missing(name)
    if not found.any():
        found = labels.str.strip_chars().str.to_lowercase().eq_missing(name.lower())
    if not name or not found.any():
        hint = nearest_names(name, labels.drop_nulls())
        raise InputError(f"there is no {what} '{printable(name)}'{hint}")
    return found
