"""What must hold of a Case before it is priced, whatever file it came from.

Every row needs numbers, an identity and a bus. Ranges, costs and blocks are checked only for what
is in service, since files keep stale data on equipment that is out.
"""

import warnings
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

import polars as pl
from polars import col

from cppa.case.columns import nearest_column
from cppa.case.diagnostics import Diagnostics, printable
from cppa.case.outages import BRANCH_NAME, UNREAD, branch_names, generator_names
from cppa.case.schema import BUS_COLUMNS, SCHEMA, complete_table
from cppa.case.tables import Case
from cppa.errors import InputError

LARGEST = 1e15  # anything finite beyond this is a slip, and overflows once squared and scaled
ROUNDING_MW = 1e-6  # blocks may fall this far short of a range, as files round their numbers

# How a message names a row of each table.
ELEMENT = {
    "buses": "bus {bus}",
    "branches": "branch {from_bus}-{to_bus}-{circuit}",
    "generators": "unit gen-{bus}-{id}",
    "loads": "load '{id}' at bus {bus}",
    "blocks": "{kind} block of '{id}' at bus {bus}",
    "shunts": "shunt '{id}' at bus {bus}",
    "links": "DC link {from_bus}-{to_bus}-{circuit}",
    "contingencies": "contingency {name}",
    "sites": "site of bus {bus}",
    "periods": "period {period}",
    "series": "series of {column} for {element}, period {period}",
    "period_blocks": "{kind} block of '{id}' at bus {bus}, period {period}",
    "unit_limits": "limits of unit gen-{bus}-{id}",
    "start_costs": "start cost of unit gen-{bus}-{id} after {hours_off:g} h",
    "storage": "storage-{bus}-{id}",
    "reserves": "reserve {product}",
    "reserve_offers": "offer of reserve {product} by unit gen-{bus}-{id}",
    "emergency_ratings": "emergency rating of branch {from_bus}-{to_bus}-{circuit}",
}
# The quantities that have a column NAME_min and a column NAME_max, in each table of equipment.
RANGES = {
    "buses": ("v",),
    "branches": ("angle",),
    "generators": ("p", "q"),
    "loads": ("t",),
    "shunts": ("b",),
    "links": ("p", "q_from", "q_to"),
}

_DEMAND_ENDS = (col("t_min") * col("p"), col("t_max") * col("p"))  # swapped for a negative load
LEAST_DEMAND = pl.min_horizontal(_DEMAND_ENDS)
MOST_DEMAND = pl.max_horizontal(_DEMAND_ENDS)


class _BlockKind(NamedTuple):
    """The table that owns blocks of a kind, where they begin, and the range they must cover."""

    owners: str
    origin: pl.Expr
    low: pl.Expr
    high: pl.Expr


_BLOCK_KINDS = {
    "offer": _BlockKind("generators", col("p_origin"), col("p_min"), col("p_max")),
    "offer_q": _BlockKind("generators", col("q_origin"), col("q_min"), col("q_max")),
    "bid": _BlockKind("loads", pl.lit(0.0), LEAST_DEMAND, MOST_DEMAND),
}

# A condition that marks a faulty row, and the cause, as a template of the row's columns.
_Rule = tuple[pl.Expr, str]

_CONCAVE = (col("cost_p2") < 0, "its cost is concave: the quadratic term is {cost_p2:g}")
_HAS_NO_LIMIT = pl.any_horizontal(col("p_min", "p_max", "q_min", "q_max").is_infinite())
_RULES_IN_SERVICE: dict[str, list[_Rule]] = {
    "buses": [
        (col("v_max") <= 0, "v_max is {v_max:g}, and must be above 0"),
        (col("v_min") < 0, "v_min is {v_min:g}, and cannot be negative"),
    ],
    "branches": [
        (col("tap") <= 0, "its tap ratio is {tap:g}, and must be above 0"),
        (col("rating") <= 0, "its rating is {rating:g} MVA, and must be above 0"),
    ],
    "generators": [
        _CONCAVE,
        (col("cost_q2") < 0, "its reactive cost is concave: the quadratic term is {cost_q2:g}"),
        (col("may_switch") & _HAS_NO_LIMIT, "it may start or stop, so its limits must be finite"),
    ],
    "links": [_CONCAVE],
}


def check_case(case: Case, source: str | None = None) -> Case:
    """Return the case with its columns typed, or raise one InputError with all that is wrong.

    `source` is what the messages blame, if that is not the case's name.
    """
    if not isinstance(case, Case):
        raise InputError(f"expected a Case, as read_case returns, not {type(case).__name__}")
    diagnostics = Diagnostics(source or case.name)
    tables: dict[str, Any] = {}
    for name in SCHEMA:
        try:
            tables[name] = complete_table(name, getattr(case, name))
        except pl.exceptions.PolarsError as error:
            diagnostics.refuse(f"{name}: {str(error).splitlines()[0]}")
    for sentence in unknown_columns(case):
        warnings.warn(f"{diagnostics.source}: {sentence}", stacklevel=3)
    diagnostics.raise_problems()
    case = replace(case, **tables)
    find_problems(case, diagnostics)
    diagnostics.raise_problems()
    return case


def unknown_columns(case: Case) -> list[str]:
    """Return a sentence for each column that a Case does not have, which `check_case` drops."""
    sentences = []
    for name, known in SCHEMA.items():
        table = getattr(case, name, None)
        for column in map(str, getattr(table, "columns", ())):
            if column not in known:
                sentences.append(
                    f"{name}: the column `{printable(column)}` is not one of a Case's and is "
                    f"ignored; the nearest is `{nearest_column(column, known)}`"
                )
    return sentences


def find_problems(case: Case, diagnostics: Diagnostics) -> None:
    """Report all that is wrong with a case whose columns are already typed."""
    for name in ("base_mva", "interval_hours"):
        value = getattr(case, name)
        if not 1 / LARGEST < value < LARGEST:
            diagnostics.refuse(f"{name} is {value:g}, and must be a positive number")
    if not case.buses["in_service"].any():
        diagnostics.stop("has no bus in service")
    for name in SCHEMA:
        _check_values(getattr(case, name), name, diagnostics)
    for name in RANGES:
        _check_identities(case, name, diagnostics)
        _check_limits(in_service(case, name), name, diagnostics)
    _check_identities(case, "sites", diagnostics)
    _check_blocks(case, diagnostics)
    _check_contingencies(case, diagnostics)


def in_service(case: Case, name: str) -> pl.DataFrame:
    """Return the rows of a table that are in service, at buses that are."""
    return getattr(case, name).filter(is_in_service(case, name))


def is_in_service(case: Case, name: str) -> pl.Series:
    """Return whether each row of a table is in service, at buses that are."""
    table: pl.DataFrame = getattr(case, name)
    dead_buses = case.buses.filter(~col("in_service"))["bus"].implode()
    at_dead_bus = pl.any_horizontal(col(bus_columns(table)).is_in(dead_buses))
    return table.select(col("in_service") & ~at_dead_bus).to_series()


def bus_columns(table: pl.DataFrame) -> list[str]:
    """Return the columns that say where a table's elements are: one bus, or two ends."""
    return [column for column in BUS_COLUMNS if column in table.columns]


def _enforce(table: pl.DataFrame, name: str, rules: list[_Rule], diagnostics: Diagnostics) -> None:
    """Refuse each row that breaks a rule. Most tables are sound, so one pass tries all at once."""
    if not rules:
        return
    suspects = table.filter(pl.any_horizontal(faulty for faulty, _ in rules))
    if suspects.is_empty():
        return
    for faulty, cause in rules:
        diagnostics.refuse_rows(suspects, faulty, f"{ELEMENT[name]}: {cause}")


def _check_values(table: pl.DataFrame, name: str, diagnostics: Diagnostics) -> None:
    if table.is_empty():
        return
    rules = []
    for label, column in SCHEMA[name].items():
        may_be_null = column.default is None
        if table[label].has_nulls() and not may_be_null:
            row = table[label].is_null().arg_max()
            diagnostics.stop(f"{name}: {label} is missing in row {row}")
        if column.dtype == pl.Float64:
            cause = f"{label} is {{{label}:g}}, not a usable number"
            rules.append((_is_unusable(name, label), cause))
    _enforce(table, name, rules, diagnostics)


def _is_unusable(name: str, label: str) -> pl.Expr:
    """Return the condition that a number is NaN or vast, unless it is a limit that is absent."""
    value = col(label)
    unusable = value.abs() > LARGEST  # Polars sorts NaN above everything
    if name == "series":  # whose values are checked in the columns that they go to
        return value.is_nan()
    if label.endswith("_max") or label == "width" or SCHEMA[name][label].default == inf:
        unusable &= value.is_nan() | (value < 0)
    elif label.endswith("_min"):
        unusable &= value > 0
    if name == "loads":  # whose range is a multiple of p, and zero times infinity is NaN
        unusable |= value.is_infinite()
    return unusable


def _check_identities(case: Case, name: str, diagnostics: Diagnostics) -> None:
    """Refuse rows at buses that do not exist, and rows that have the name of an earlier one."""
    table: pl.DataFrame = getattr(case, name)
    ends = bus_columns(table)
    known_buses = case.buses["bus"].implode()
    rules = [(~col(end).is_in(known_buses), f"there is no bus {{{end}}}") for end in ends]
    if "circuit" in table.columns:
        identity = pl.struct("circuit", low=pl.min_horizontal(ends), high=pl.max_horizontal(ends))
        rules.append((col("from_bus") == col("to_bus"), "both its ends are at one bus"))
    else:
        identity = pl.struct(label for label in ("bus", "id") if label in table.columns)
    rules.append((col("repeated"), "duplicate, listed more than once"))
    _enforce(table.with_columns(repeated=~identity.is_first_distinct()), name, rules, diagnostics)


def _check_limits(live: pl.DataFrame, name: str, diagnostics: Diagnostics) -> None:
    rules = list(_RULES_IN_SERVICE.get(name, ()))
    for quantity in RANGES[name]:
        low = f"{quantity}_min"
        high = f"{quantity}_max"
        crossed = (col(low) > col(high)) & col(low).is_not_nan()
        if name == "generators" and quantity == "p":
            # Ramp limits can leave a unit no range. That is no fault if it may stay off.
            crossed &= col("was_on") & ~col("may_switch")
        rules.append((crossed, f"{low} {{{low}:g}} is above {high} {{{high}:g}}"))
    _enforce(live, name, rules, diagnostics)


def _check_blocks(case: Case, diagnostics: Diagnostics) -> None:
    rules = [
        (~col("kind").is_in(list(_BLOCK_KINDS)), "no such kind of block"),
        (col("width") < 0, "its width is {width:g} MW, and cannot be negative"),
    ]
    _enforce(case.blocks, "blocks", rules, diagnostics)
    for kind, (owners, origin, low, high) in _BLOCK_KINDS.items():
        blocks = case.blocks.filter(kind=kind)
        if blocks.is_empty():
            continue
        totals = blocks.group_by("kind", "bus", "id", maintain_order=True).agg(col("width").sum())
        orphans = totals.join(getattr(case, owners), on=["bus", "id"], how="anti")
        cause = f"{ELEMENT['blocks']}: not among the {owners}"
        diagnostics.refuse_rows(orphans, pl.lit(True), cause)

        curves = in_service(case, owners).join(totals, on=["bus", "id"], maintain_order="left")
        curves = curves.with_columns(start=origin, end=origin + col("width"), low=low, high=high)
        _enforce(curves, owners, _cover_rules(owners), diagnostics)


def _cover_rules(owners: str) -> list[_Rule]:
    """Return the rules for blocks that run from `start` to `end`, and a range `low` to `high`."""
    rounding_of_sum = ROUNDING_MW * (1 + col("start").abs() + col("end").abs().clip(0, LARGEST))
    starts_late = col("low") < col("start") - ROUNDING_MW
    ends_early = col("high") > col("end") + rounding_of_sum
    short = (starts_late | ends_early) & col("high").is_not_nan()
    cause = "its blocks cover {start:g} to {end:g} MW, short of its range, {low:g} to {high:g}"
    rules = [(short, cause)]
    if owners == "generators":
        endless = col("may_switch") & (col("width") == inf)
        rules.append((endless, "it may start or stop, so its blocks must be finite"))
    return rules


def _check_contingencies(case: Case, diagnostics: Diagnostics) -> None:
    if case.contingencies.is_empty():
        return
    link_names = case.links.select(BRANCH_NAME).to_series()
    names = pl.concat([branch_names(case), link_names, generator_names(case)])
    unknown = ~col("outage").is_in(names.implode()) & ~col("outage").str.starts_with(UNREAD)
    _enforce(case.contingencies, "contingencies", [(unknown, "there is no {outage}")], diagnostics)
