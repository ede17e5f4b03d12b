"""What must hold of the user's own constraints and of their terms."""

import polars as pl
from polars import col

from cppa.case.checks.rows import Rule, above_zero, enforce, listed_once
from cppa.case.diagnostics import Diagnostics, nearest_names
from cppa.case.outages import BRANCH_NAME, GENERATOR_NAME, REVERSED_NAME, STORAGE_NAME
from cppa.case.tables import Case

SPANS = ("period", "horizon")
QUANTITIES = ("p", "on", "cost")
SHOWN_ELEMENTS = 20  # each suggestion compares the spelling of all the case's names
# What holds of a constraint by itself, and so also of its values in each period.
BOUND_RULES: list[Rule] = [
    ((col("min") > col("max")) & col("min").is_not_nan(), "min {min:g} is above max {max:g}"),
    *above_zero("penalty"),
]


def check_constraints(case: Case, diagnostics: Diagnostics) -> None:
    """Report all that is wrong with `constraints` and `constraint_terms`."""
    name = col("constraint")
    varies = name.is_in(case.series.filter(table="constraints")["element"].implode())
    rules = [
        *BOUND_RULES,
        listed_once("constraint"),
        (~col("over").is_in(SPANS), "over is '{over}', not period or horizon"),
        (name.is_in(unbounded(case).implode()), "it has neither a min nor a max"),
        (~name.is_in(case.constraint_terms["constraint"].implode()), "it has no term"),
        (varies & (col("over") == "horizon"), "it holds over the horizon, and can have no series"),
    ]
    enforce(case.constraints, "constraints", rules, diagnostics)
    _check_terms(case, diagnostics)


def unbounded(case: Case) -> pl.Series:
    """Return the names of the constraints that have no bound in any period."""
    is_bound = col("column").is_in(["min", "max"]) & col("value").is_finite()
    bounded = case.series.filter(is_bound, table="constraints")["element"].implode()
    has_none = pl.all_horizontal(col("min", "max").is_infinite())
    return case.constraints.filter(has_none, ~col("constraint").is_in(bounded))["constraint"]


def _check_terms(case: Case, diagnostics: Diagnostics) -> None:
    units = _names(case.generators, GENERATOR_NAME)
    branches = _names(case.branches, BRANCH_NAME, REVERSED_NAME)
    links = _names(case.links, BRANCH_NAME, REVERSED_NAME)
    element = col("element")
    rules = [
        listed_once("constraint", "element", "quantity"),
        (
            ~col("constraint").is_in(case.constraints["constraint"].implode()),
            "there is no such constraint",
        ),
        (~col("quantity").is_in(QUANTITIES), "its quantity '{quantity}' is not p, on or cost"),
        (
            col("quantity").is_in(["on", "cost"]) & ~element.is_in(units.implode()),
            "only a unit has the quantity '{quantity}'",
        ),
        (
            (col("quantity") == "cost") & element.is_in(_units_with_squares(case).implode()),
            "the unit's cost is quadratic, and a constraint must be linear; give it blocks",
        ),
        (
            element.is_in(branches.implode()) & element.is_in(links.implode()),
            "both a branch and a DC link have this name; give one another circuit",
        ),
    ]
    enforce(case.constraint_terms, "constraint_terms", rules, diagnostics)
    known = pl.concat([units, _names(case.storage, STORAGE_NAME), branches, links])
    unknown = case.constraint_terms.filter(~element.is_in(known.implode()))
    for position, (name, typed) in enumerate(unknown.select("constraint", "element").iter_rows()):
        hint = nearest_names(typed, known) if position < SHOWN_ELEMENTS else ""
        diagnostics.refuse(f"constraint {name}: there is no element '{typed}'{hint}")


def _names(table: pl.DataFrame, *ways: pl.Expr) -> pl.Series:
    return pl.concat(table.select(element=way) for way in ways).to_series()


def _units_with_squares(case: Case) -> pl.Series:
    standing = case.generators.filter(col("cost_p2") != 0)
    varying = case.series.filter(col("value") != 0, table="generators", column="cost_p2")
    return pl.concat([_names(standing, GENERATOR_NAME), varying["element"]])
