"""What must hold of a Case before it is priced, whatever file it came from.

Every row needs numbers, an identity and a bus. Ranges, costs and blocks are asked only of what is
in service, since files keep stale data on equipment that is out.
"""

import warnings
from dataclasses import replace
from math import inf
from typing import Any

import polars as pl
from polars import col

from cppa.case.columns import nearest_column
from cppa.case.diagnostics import Diagnostics, printable
from cppa.case.outages import BRANCH_NAME, GENERATOR_NAME, UNREAD
from cppa.case.schema import BUS_COLUMNS, SCHEMA, complete_table
from cppa.case.tables import Case
from cppa.errors import InputError

LARGEST = 1e15  # anything finite beyond this is a slip, and overflows once squared and scaled
ROUNDING_MW = 1e-6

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
}
RANGES = {
    "buses": ("v",),
    "branches": ("angle",),
    "generators": ("p", "q"),
    "loads": ("t",),
    "shunts": ("b",),
    "links": ("p", "q_from", "q_to"),
}
BLOCK_OWNERS = {"offer": "generators", "offer_q": "generators", "bid": "loads"}

_DEMAND_ENDS = (col("t_min") * col("p"), col("t_max") * col("p"))
LEAST_DEMAND, MOST_DEMAND = pl.min_horizontal(_DEMAND_ENDS), pl.max_horizontal(_DEMAND_ENDS)

_MAY_BE_OFF = col("may_switch") | ~col("was_on")
_RULES: dict[str, list[tuple[pl.Expr, str]]] = {
    "buses": [
        (col("v_max") <= 0, "v_max is {v_max:g}, and must be above 0"),
        (col("v_min") < 0, "v_min is {v_min:g}, and cannot be negative"),
    ],
    "branches": [
        (col("tap") <= 0, "its tap ratio is {tap:g}, and must be above 0"),
        (col("rating") <= 0, "its rating is {rating:g} MVA, and must be above 0"),
    ],
    "generators": [
        (col("cost_p2") < 0, "its cost is concave: the quadratic term is {cost_p2:g}"),
        (col("cost_q2") < 0, "its reactive cost is concave: the quadratic term is {cost_q2:g}"),
        (
            col("may_switch") & pl.any_horizontal(col("^[pq]_(min|max)$").is_infinite()),
            "it may start or stop, so its limits must be finite",
        ),
    ],
    "links": [(col("cost_p2") < 0, "its cost is concave: the quadratic term is {cost_p2:g}")],
}


def check_case(case: Case, source: str | None = None) -> Case:
    """Return the case with its columns typed, or raise one InputError with all that is wrong."""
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
    """A sentence for each column that a Case does not have, and that `check_case` drops."""
    sentences = []
    for table, known in SCHEMA.items():
        for column in getattr(getattr(case, table, None), "columns", ()):
            if column not in known:
                nearest = nearest_column(str(column), known)
                cause = f"{table}: the column `{printable(str(column))}` is not one of a Case's"
                sentences.append(f"{cause} and is ignored; the nearest is `{nearest}`")
    return sentences


def find_problems(case: Case, diagnostics: Diagnostics) -> None:
    """Add all that is wrong with the case to `findings`."""
    for name in ("base_mva", "interval_hours"):
        if not 1 / LARGEST < getattr(case, name) < LARGEST:
            diagnostics.refuse(f"{name} is {getattr(case, name):g}, and must be a positive number")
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


def _apply(
    table: pl.DataFrame, name: str, rules: list[tuple[pl.Expr, str]], diagnostics: Diagnostics
) -> None:
    """Sound tables are the rule, so one pass looks for any fault before each is sought."""
    suspects = table.filter(pl.any_horizontal(faulty for faulty, _ in rules))
    for faulty, cause in rules if suspects.height else ():
        diagnostics.refuse_rows(suspects, faulty, f"{ELEMENT[name]}: {cause}")


def _check_values(table: pl.DataFrame, name: str, diagnostics: Diagnostics) -> None:
    for field, column in SCHEMA[name].items():
        if column.default is not None and table[field].has_nulls():
            diagnostics.stop(
                f"{name}: {field} is missing in row {table[field].is_null().arg_max()}"
            )
    rules = []
    for field in (field for field, dtype in table.schema.items() if dtype == pl.Float64):
        faulty = col(field).abs() > LARGEST  # NaN sorts above everything
        if field.endswith("_max") or field in ("rating", "width"):  # a limit may be absent
            faulty &= col(field).is_nan() | (col(field) < 0)
        elif field.endswith("_min"):
            faulty &= col(field) > 0
        if name == "loads":  # whose range is a multiple of p, and zero times infinity is nothing
            faulty |= col(field).is_infinite()
        rules.append((faulty, f"{field} is {{{field}:g}}, not a usable number"))
    if rules:
        _apply(table, name, rules, diagnostics)


def _check_identities(case: Case, name: str, diagnostics: Diagnostics) -> None:
    table: pl.DataFrame = getattr(case, name)
    ends, known = bus_columns(table), case.buses["bus"].implode()
    rules = [(~col(end).is_in(known), f"there is no bus {{{end}}}") for end in ends]
    identity = [col(column) for column in ("bus", "id") if column in table.columns]
    if len(ends) == 2:
        identity = [pl.min_horizontal(ends), pl.max_horizontal(ends), col("circuit")]
        rules.append((col("from_bus") == col("to_bus"), "both its ends are at one bus"))
    key = pl.struct(part.alias(str(place)) for place, part in enumerate(identity))
    marked = table.with_columns(repeated=~key.is_first_distinct())
    _apply(
        marked, name, [*rules, (col("repeated"), "duplicate, listed more than once")], diagnostics
    )


def _check_limits(live: pl.DataFrame, name: str, diagnostics: Diagnostics) -> None:
    rules = list(_RULES.get(name, ()))
    for quantity in RANGES[name]:
        low, high = f"{quantity}_min", f"{quantity}_max"
        crossed = (col(low) > col(high)) & col(low).is_not_nan()
        if (name, quantity) == ("generators", "p"):
            crossed &= ~_MAY_BE_OFF  # ramping can leave a unit no range, and it then stays off
        rules.append((crossed, f"{low} {{{low}:g}} is above {high} {{{high}:g}}"))
    _apply(live, name, rules, diagnostics)


def _check_blocks(case: Case, diagnostics: Diagnostics) -> None:
    rules = [
        (~col("kind").is_in(list(BLOCK_OWNERS)), "no such kind of block"),
        (col("width") < 0, "its width is {width:g} MW, and cannot be negative"),
    ]
    _apply(case.blocks, "blocks", rules, diagnostics)
    ranges = {
        "offer": (col("p_origin"), col("p_min"), col("p_max")),
        "offer_q": (col("q_origin"), col("q_min"), col("q_max")),
        "bid": (pl.lit(0.0), LEAST_DEMAND, MOST_DEMAND),
    }
    for kind, (origin, low, high) in ranges.items():
        name = BLOCK_OWNERS[kind]
        totals = case.blocks.filter(kind=kind).group_by("kind", "bus", "id", maintain_order=True)
        widths = totals.agg(col("width").sum())
        if widths.is_empty():
            continue
        orphans = widths.join(getattr(case, name), on=["bus", "id"], how="anti")
        _apply(orphans, "blocks", [(col("kind") == kind, f"not among the {name}")], diagnostics)
        owners = in_service(case, name).join(widths, on=["bus", "id"], maintain_order="left")
        spans = owners.with_columns(start=origin, end=origin + col("width"), low=low, high=high)
        _apply(spans, name, _cover_rules(name), diagnostics)


def _cover_rules(name: str) -> list[tuple[pl.Expr, str]]:
    slack = ROUNDING_MW * (1 + col("start").abs() + col("end").abs().clip(0, LARGEST))
    short = (col("low") < col("start") - ROUNDING_MW) | (col("high") > col("end") + slack)
    cause = "its blocks cover {start:g} to {end:g} MW, short of its range, {low:g} to {high:g}"
    rules = [(short & col("high").is_not_nan(), cause)]
    if name == "generators":
        endless = col("may_switch") & (col("width") == inf)
        rules.append((endless, "it may start or stop, so its blocks must be finite"))
    return rules


def _check_contingencies(case: Case, diagnostics: Diagnostics) -> None:
    if case.contingencies.is_empty():
        return
    names = [
        case.branches.select(BRANCH_NAME).to_series(),
        case.links.select(BRANCH_NAME).to_series(),
        case.generators.select(GENERATOR_NAME).to_series(),
    ]
    known = col("outage").is_in(pl.concat(names).implode())
    unknown = ~known & ~col("outage").str.starts_with(UNREAD)
    _apply(case.contingencies, "contingencies", [(unknown, "there is no {outage}")], diagnostics)
