"""The tables of a day, from the lists and the borrowed columns of those that a user gives."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import polars as pl
from polars import col

from cppa.case import defaults
from cppa.case.columns import Columns, is_sequence
from cppa.case.diagnostics import Diagnostics, counted, nearest_names
from cppa.case.schema import SCHEMA, complete_table
from cppa.case.series import (
    ELEMENT_NAMES,
    MOST_PERIODS,
    SERIES_COLUMNS,
    refuse_series_of_one_twin,
    table_of_elements,
)

Tables = dict[str, pl.DataFrame]

_OWNER = ["kind", "bus", "id"]
_LIMITS = [name for name in SCHEMA["unit_limits"] if name not in _OWNER]
_PERIODS = pl.int_ranges(1, col("value").list.len() + 1)


def as_period_table(given: Any, diagnostics: Diagnostics) -> Any:
    """Return `periods` as a table, if it is a number, or a list of lengths or of labels."""
    if isinstance(given, Real):
        if not isinstance(given, Integral) or not 1 <= int(given) <= MOST_PERIODS:
            diagnostics.stop(f"periods is {given}, and must be a count from 1 to {MOST_PERIODS}")
        return {"period": range(1, int(given) + 1)}
    if not is_sequence(given) or hasattr(given, "columns"):
        return given
    entries = list(given)
    if all(isinstance(entry, Mapping) for entry in entries):
        return entries
    if all(isinstance(entry, Real) for entry in entries):
        return {"hours": entries}
    return {"label": [str(entry) for entry in entries]}


def make_periods(
    given: Columns,
    lists: pl.DataFrame,
    tables: dict[str, Columns],
    hours: float,
    diagnostics: Diagnostics,
) -> pl.DataFrame:
    """Return the periods that are given or else implied, and refuse lists of another length."""
    periods = defaults.with_gaps(SCHEMA["periods"], given)
    lists = lists.with_columns(length=col("value").list.len())
    if periods.is_empty():
        named = [*tables["series"].get("period", ()), *tables["blocks"].get("period", ())]
        count = lists["length"][0] if lists.height else max(filter(None, named), default=0)
        periods = periods.clear(min(max(count, 0), MOST_PERIODS))
    cause = "{table}: {column} has {length} values in row {row}, but the case has "
    cause += counted(periods.height, "period")
    diagnostics.refuse_rows(lists, col("length") != periods.height, cause)
    return periods.with_columns(
        col("period").fill_null(pl.int_range(1, pl.len() + 1)),
        col("hours").fill_null(float(hours)) if isinstance(hours, Real) else col("hours"),
    )


def split_off_tables(tables: Tables, lists: pl.DataFrame, diagnostics: Diagnostics) -> Tables:
    """Return the tables with each list and each borrowed column in the table where it belongs."""
    periods = tables["periods"].height
    tables = tables | {
        "unit_limits": pl.concat([_unit_limits(tables["generators"]), tables["unit_limits"]]),
        "emergency_ratings": pl.concat(
            [_emergency_ratings(tables["branches"]), tables["emergency_ratings"]]
        ),
        "period_blocks": complete_table("period_blocks", {}),
    }
    is_steady = tables["generators"]["commitment"].is_null().all() and tables["series"].is_empty()
    if is_steady and not periods:
        return tables
    values = lists.with_columns(period=_PERIODS).explode("period", "value")
    values = pl.concat([values, _steady_commitments(tables["generators"], periods)])
    blocks, period_blocks = _split_blocks(tables["blocks"], values.filter(table="blocks"), periods)
    if (offered := values.filter(table="reserve_offers")).height:
        offers = tables["reserve_offers"]
        names = offers.select("offline", element=ELEMENT_NAMES["reserve_offers"])
        cells = offered.join(names.with_row_index("row"), on="row", maintain_order="left")
        refuse_series_of_one_twin(offers, cells, diagnostics)
    series = [_long_form(tables, values.filter(table="series"), diagnostics)]
    series += [_named(tables, name, values.filter(table=name)) for name in SERIES_COLUMNS]
    series += _ranges_of_blocks(tables, period_blocks, pl.concat(series))
    # A load whose demand varies takes up to that demand, however wide its bid is.
    has_forecast = pl.int_range(pl.len()).is_in(
        lists.filter(table="loads", column="p")["row"].implode()
    )
    return tables | {
        "loads": tables["loads"].with_columns(
            col("t_max").fill_null(pl.when(has_forecast).then(1.0))
        ),
        "blocks": blocks,
        "period_blocks": period_blocks,
        "series": pl.concat(series),
    }


def _unit_limits(generators: pl.DataFrame) -> pl.DataFrame:
    ramped = generators.with_columns(col("ramp_up", "ramp_down").fill_null(col("ramp")))
    return ramped.filter(pl.any_horizontal(col(_LIMITS).is_not_null())).select(
        "bus", "id", *_LIMITS
    )


def _emergency_ratings(branches: pl.DataFrame) -> pl.DataFrame:
    rated = branches.drop_nulls("emergency_rating")
    return rated.select("from_bus", "to_bus", "circuit", rating="emergency_rating")


def _steady_commitments(generators: pl.DataFrame, periods: int) -> pl.DataFrame:
    """Return a value for each period, for the units whose commitment is a single one."""
    fixed = generators.with_row_index("row").drop_nulls("commitment")
    return fixed.select(
        table=pl.lit("generators"), row="row", column=pl.lit("commitment"), value="commitment"
    ).join(_numbers(periods), how="cross")


def _numbers(periods: int) -> pl.DataFrame:
    return pl.select(period=pl.int_range(1, max(periods, 1) + 1))


def _named(tables: Tables, name: str, values: pl.DataFrame) -> pl.DataFrame:
    """Return the values from the lists of one table, as rows of `series`."""
    elements = tables[name].select(element=ELEMENT_NAMES[name]).with_row_index("row")
    values = values.filter(col("value").is_not_nan()).join(
        elements, on="row", maintain_order="left"
    )
    if name == "generators":
        ramps = [
            values.filter(column="ramp").with_columns(column=pl.lit(f"ramp_{way}"))
            for way in ("up", "down")
        ]
        values = pl.concat([values.filter(col("column") != "ramp"), *ramps])
    is_limit = col("column").is_in(_LIMITS)
    is_emergency = col("column") == "emergency_rating"
    home = (
        pl.when(is_limit)
        .then(pl.lit("unit_limits"))
        .when(is_emergency)
        .then(pl.lit("emergency_ratings"))
    )
    return values.with_columns(
        table=home.otherwise("table"), column=col("column").replace("emergency_rating", "rating")
    ).select(*SCHEMA["series"])


def _long_form(tables: Tables, values: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    """Return the rows given as `series`, with their lists spread out and their tables named."""
    given = tables["series"].with_row_index("row")
    listed = values.filter(col("value").is_not_nan()).select("row", "period", "value")
    spread = listed.join(given.drop("period", "value"), on="row", maintain_order="left")
    rows = pl.concat([given.join(values, on="row", how="anti"), spread.select(given.columns)])
    homes = table_of_elements(tables | {"unit_limits": tables["generators"]})
    rows = rows.join(homes, on=["element", "column"], how="left", maintain_order="left")
    rows = rows.with_columns(col("table").fill_null(col("home")))
    homeless = rows.filter(col("table").is_null()).select("element", "column").drop_nulls()
    for element, label in homeless.unique(maintain_order=True).iter_rows():
        if allowed := ", ".join(homes.filter(element=element)["column"]):
            diagnostics.refuse(f"series: `{label}` of {element} cannot vary; these can: {allowed}")
        else:
            hint = nearest_names(element, homes["element"].drop_nulls())
            diagnostics.stop(f"series: there is no '{element}'{hint}")
    diagnostics.raise_problems()
    return rows.select(*SCHEMA["series"])


def _split_blocks(
    blocks: pl.DataFrame, values: pl.DataFrame, periods: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the standing blocks and those of single periods.

    If one of an owner's blocks has a list, its others are repeated in each period.
    """
    blocks = blocks.with_row_index("row")
    has_list = col("row").is_in(values["row"].implode()).any().over(_OWNER)
    undated = col("period").is_null()
    spread = blocks.filter(undated & has_list).drop("period").join(_numbers(periods), how="cross")
    for label in ("width", "price"):
        given = values.filter(column=label).select("row", "period", col("value").alias(label))
        spread = spread.update(given, on=["row", "period"])
    by_period = pl.concat([blocks.filter(~undated), spread.select(blocks.columns)])
    return blocks.filter(undated & ~has_list), by_period.sort("period", "row")


def _ranges_of_blocks(
    tables: Tables, period_blocks: pl.DataFrame, series: pl.DataFrame
) -> list[pl.DataFrame]:
    """Let a participant with no range of its own have that of its blocks, in each period."""
    totals = period_blocks.group_by("period", *_OWNER, maintain_order=True).agg(col("width").sum())
    has_no_range = col("t_max").is_null() & (col("p") > 0) & col("width").is_finite()
    has_no_range &= ~ELEMENT_NAMES["loads"].is_in(series.filter(column="p")["element"].implode())
    capacity = col("p_origin").fill_null(0) + col("width")
    ranges = (
        ("generators", "offer", "p_max", col("p_max").is_null(), capacity),
        ("loads", "bid", "p", col("p").is_null(), col("width")),
        ("loads", "bid", "t_max", has_no_range, col("width") / col("p")),
    )
    return [
        totals.filter(kind=kind)
        .join(tables[name], on=["bus", "id"], maintain_order="left")
        .filter(applies)
        .select(
            table=pl.lit(name),
            element=ELEMENT_NAMES[name],
            column=pl.lit(label),
            period="period",
            value=value,
        )
        .join(series, on=["element", "column", "period"], how="anti", maintain_order="left")
        for name, kind, label, applies, value in ranges
    ]
