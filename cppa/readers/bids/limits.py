"""What the rows of a sheet of bids say of a unit as a whole: its state, ramps, times and starts."""

from dataclasses import replace

import polars as pl
from polars import col

from cppa.case import defaults
from cppa.case.checks import ELEMENT
from cppa.case.diagnostics import Diagnostics
from cppa.case.schema import SCHEMA
from cppa.case.series import ELEMENT_NAMES, elements_by_period, with_values, without_series
from cppa.case.tables import Case
from cppa.readers.bids.sheet import COMMITMENT_COSTS, UNIT_COLUMNS
from cppa.readers.ids import KEY, UNIT_NAME

_UNIT = ELEMENT["generators"]
_LIMITS = [name for name in SCHEMA["unit_limits"] if name not in KEY]
_OWN = ["p_min", "was_on", "may_switch", *COMMITMENT_COSTS]  # the columns of `generators`
_LATER_STARTS = ("warm", "cold")
# Any of these, even as 0, lets the market start or stop a unit.
_OF_SWITCHING = (*COMMITMENT_COSTS, "warm_cost", "cold_cost", "min_up", "min_down")
_MUST_START = col("must_run") & ~col("was_on")


def with_unit_limits(case: Case, rows: pl.DataFrame, diagnostics: Diagnostics) -> Case:
    """The case with each value that a unit's rows give. Any one of its rows may give it."""
    if all(rows[name].is_null().all() for name in UNIT_COLUMNS):
        return case
    units = _of_each_unit(rows, diagnostics)
    units = units.with_columns(col("ramp_up", "ramp_down").fill_null(col("ramp")))
    switches = pl.when(pl.any_horizontal(col(_OF_SWITCHING).is_not_null())).then(True)
    held_on = pl.when("must_run").then(True)
    units = units.with_columns(
        was_on=pl.coalesce("was_on", pl.when(col("p_initial") > 0).then(True))
    )
    was_off = units.join(case.generators.filter(~col("was_on")), on=KEY, how="semi")
    what = "a unit that must run and has no initial state was on, though the network has it off"
    diagnostics.assume_rows(was_off, col("must_run") & col("was_on").is_null(), what, UNIT_NAME)
    units = units.with_columns(
        may_switch=pl.coalesce(pl.when(_MUST_START).then(True), ~held_on, "may_switch", switches),
        was_on=pl.coalesce("was_on", held_on),
    )
    generators = case.generators.update(units.select(*KEY, *_OWN), on=KEY)
    case = replace(case, generators=generators, unit_limits=_unit_limits(case, units, diagnostics))
    if case.series.height:
        case = _without_replaced_series(case, units)
    case = _with_starts(case, units.filter(_MUST_START))
    return replace(case, start_costs=_start_costs(case, units, diagnostics))


def _with_starts(case: Case, units: pl.DataFrame) -> Case:
    """Hold on, from the first period, the units that must run but were off."""
    if units.is_empty():
        return case
    names = units.select(ELEMENT_NAMES["generators"]).to_series()
    rows = elements_by_period(case, "generators", names)
    held = rows.select("element", "period", col("commitment").fill_null(1.0))
    return with_values(case, "generators", held)


def _without_replaced_series(case: Case, units: pl.DataFrame) -> Case:
    for name, columns in (("generators", _OWN), ("unit_limits", _LIMITS)):
        for column in columns:
            given = units.drop_nulls(column).select(ELEMENT_NAMES[name]).to_series()
            case = without_series(case, name, given, [column])
    return case


def _of_each_unit(rows: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    """One row a unit. Beside another value, a cost of 0 only fills its cell."""
    for name in UNIT_COLUMNS:
        given = rows.drop_nulls(name)
        if given.n_unique(KEY) == given.height:
            continue
        same_row = KEY
        if name in COMMITMENT_COSTS:
            given = given.filter(col(name) != 0)
            same_row = [*KEY, "period"]
        counts = given.group_by(same_row, maintain_order=True).agg(col(name).n_unique())
        differing = counts.filter(col(name) > 1).unique(KEY, maintain_order=True)
        diagnostics.refuse_rows(differing, pl.lit(True), f"{_UNIT}: its rows differ in {name}")
    costs = [
        col(name).filter(col(name) != 0).first().fill_null(col(name).max())
        for name in COMMITMENT_COSTS
    ]
    others = col(name for name in UNIT_COLUMNS if name not in COMMITMENT_COSTS).drop_nulls().first()
    return (
        rows.sort("period", maintain_order=True)
        .group_by(KEY, maintain_order=True)
        .agg(*costs, others)
    )


def _unit_limits(case: Case, units: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    given = units.filter(pl.any_horizontal(col(_LIMITS).is_not_null())).select(*KEY, *_LIMITS)
    added = given.join(case.unit_limits, on=KEY, how="anti", maintain_order="left").sort(KEY)
    table = pl.concat([case.unit_limits.update(given, on=KEY), added])
    return defaults.fill_gaps("unit_limits", table, diagnostics)


def _start_costs(case: Case, units: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    """A unit's `start_cost` is that of a hot start, if it also has a warm or a cold one."""
    later = []
    for kind in _LATER_STARTS:
        cost, hours = f"{kind}_cost", f"{kind}_after"
        cause = f"{_UNIT}: a {kind} start needs both its cost and '{kind} after', in hours"
        diagnostics.refuse_rows(units, col(cost).is_null() != col(hours).is_null(), cause)
        later.append(units.select(*KEY, hours_off=hours, cost=cost).drop_nulls())
    stepped = pl.concat(later)
    hot = units.join(stepped, on=KEY, how="semi", maintain_order="left")
    what = "no start cost is given beside a warm or cold one, so an earlier start costs as much"
    diagnostics.assume_rows(hot, col("start_cost").is_null(), what, UNIT_NAME)
    hot = hot.select(*KEY, hours_off=pl.lit(0.0), cost="start_cost").drop_nulls()
    given = pl.concat([units.drop_nulls("start_cost").select(KEY), stepped.select(KEY)])
    kept = case.start_costs.join(given, on=KEY, how="anti", maintain_order="left")
    return pl.concat([kept, pl.concat([hot, stepped]).sort(*KEY, "hours_off")])
