"""A case in a dozen lines, for a person to hold against what they expect of it."""

from dataclasses import replace
from html import escape

import polars as pl
from polars import col

from cppa.case.checks import LEAST_DEMAND, MOST_DEMAND, check_case, in_service
from cppa.case.diagnostics import NAMED_ROWS, counted, figure, first_few, printable
from cppa.case.islands import find_islands
from cppa.case.outages import STORAGE_NAME
from cppa.case.series import (
    ELEMENT_NAMES,
    PeriodValues,
    by_period,
    elements_by_period,
    period_table,
)
from cppa.case.series_index import index_of
from cppa.case.tables import Case
from cppa.case.window import window
from cppa.errors import InputError

SHOWN_ISLANDS = 10  # a grid in pieces can have thousands, and the largest tell the story
SHOWN_KINDS = 10  # fuels or constraints, each on a line of its own
SHOWN_NOTES = 6  # assumptions or problems in a notebook, so that the summary stays short
EQUIPMENT = ("buses", "branches", "generators", "loads", "shunts", "links", "storage")

Row = tuple[str, str]  # a label and its text


def describe(case: Case) -> str:
    """Return the counts, demand, capacity, islands and assumptions of a checked case, as text."""
    rows = _facts(case) + [("assumed", printable(line)) for line in case.assumptions]
    lines = [f"  {label:<14} {text}" for label, text in rows]
    return "\n".join([f"{printable(case.name)}: read with no problems", *lines])


def describe_as_html(case: Case) -> str:
    """Return the same summary as a table for a notebook, or the problems of a faulty case."""
    try:
        rows = _facts(check_case(case))
    except InputError as error:
        rows = [("problem", problem) for problem in error.problems[:SHOWN_NOTES]]
    # The last assumptions are shown, since they include the edits.
    if len(case.assumptions) > SHOWN_NOTES:
        rows.append(("assumed", f"{len(case.assumptions) - SHOWN_NOTES} more in `assumptions`"))
    rows += [("assumed", line) for line in case.assumptions[-SHOWN_NOTES:]]
    left = 'style="text-align: left"'
    body = "".join(
        f"<tr><th {left}>{label}</th><td {left}>{escape(printable(text))}</td></tr>"
        for label, text in rows
    )
    # The two classes keep MathJax from reading the text between two dollar signs as a formula.
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        f"<caption {left}><b>Case {escape(printable(case.name))}</b></caption>{body}</table>"
    )


def describe_constraint(case: Case, name: str) -> str:
    """Return a constraint's sum and its bounds, as in "1-2-1 + 0.5 gen-3-1, at most 80 MW"."""
    terms = case.constraint_terms.filter(constraint=name)
    total = ""
    for _, element, weight, quantity in terms.head(NAMED_ROWS).iter_rows():
        size = f"{abs(weight):g} " * (abs(weight) != 1)
        what = element if quantity == "p" else f"{quantity} of {element}"
        total += f" {'-' if weight < 0 else '+'} {size}{what}"
    if terms.height > NAMED_ROWS:
        total += f" and {terms.height - NAMED_ROWS} more"
    values = elements_by_period(case, "constraints", [name])
    unit = " MWh over the horizon" if values["over"][0] == "horizon" else " MW"
    unit *= (terms["quantity"] == "p").all()
    parts = [total.removeprefix(" +").strip()]
    for column, words in (("min", "at least"), ("max", "at most"), ("penalty", "or else")):
        finite = values[column].filter(values[column].is_finite())
        if len(finite):
            when = f" in {counted(len(finite), 'period')}" * (len(finite) < values.height)
            parts.append(
                f"{words} {_span(finite)}{' $/MWh' if column == 'penalty' else unit}{when}"
            )
    return printable(", ".join(parts))


def _facts(case: Case) -> list[Row]:
    totals = _demand_by_period(case)
    peak = int(totals["p"].arg_max() or 0) + 1
    whole = case
    case = _in_period(whole, peak)
    islands = _islands(case)
    switchable = in_service(case, "generators")["may_switch"].sum()
    capacity = figure(islands["capacity"].sum())
    rows = [_horizon(whole), ("base", f"{case.base_mva:g} MVA")]
    rows += [(name, _count(case, name)) for name in EQUIPMENT if getattr(case, name).height]
    for label in ("area", "zone"):
        names = case.sites[label].drop_nulls().unique(maintain_order=True).to_list()
        if names:
            rows.append((f"{label}s", printable(first_few(names))))
    rows += [("contingencies", str(case.contingencies["name"].n_unique())), *_day_facts(whole)]
    fuels = _fuels(case)
    rows += _listed("fuels", fuels, len(fuels))
    shown = whole.constraints["constraint"].head(SHOWN_KINDS)
    limits = [f"{name}: {describe_constraint(whole, name)}" for name in shown]
    rows += _listed("constraints", limits, whole.constraints.height)
    when = ""
    if totals.height > 1:
        energy = figure(round(totals["p"].dot(totals["hours"]) or 0))
        rows.append(("demand", f"{_span(totals['p'])} MW, and {energy} MWh in all"))
        when = f"in period {peak}, the peak: "
    rows += [
        ("" if when else "demand", f"{when}{_demand(case, islands)}"),
        ("capacity", f"{when}{capacity} MW; units that may start or stop: {switchable}"),
        ("islands", str(islands.height)),
    ]
    if islands.height > 1:
        rows += [("", line) for line in _island_lines(islands)]
    return rows + [("warning", line) for line in _shortages(islands)]


def _demand_by_period(case: Case) -> pl.DataFrame:
    live = replace(case, loads=in_service(case, "loads"))
    return period_table(case).with_columns(p=PeriodValues(live)["loads", "p"].sum(axis=1))


def _in_period(case: Case, period: int) -> Case:
    """Return the case with its loads and units as they stand in one period."""
    case = window(case, period, 1)
    units = by_period(case, "generators")
    is_fixed = col("commitment").is_not_null()
    units = units.with_columns(
        was_on=pl.when(is_fixed).then(col("commitment") == 1).otherwise("was_on"),
        may_switch=col("may_switch") & ~is_fixed,
    )
    return replace(case, generators=units, loads=by_period(case, "loads"))


def _horizon(case: Case) -> Row:
    if case.periods.height <= 1:
        return "interval", f"{case.interval_hours:g} h"
    first = case.periods["label"][0]
    start = f", from {printable(first)}" if first else ""
    return "periods", f"{case.periods.height} of {_span(case.periods['hours'])} h{start}"


def _day_facts(case: Case) -> list[Row]:
    """Return a row for each of the day's tables that the case has."""
    varying = index_of(case.series).spans
    series = [f"{table}.{column} ({len(spans)})" for (table, column), spans in varying.items()]
    if case.period_blocks.height:
        series.append(f"blocks ({case.period_blocks.n_unique(['kind', 'bus', 'id'])})")
    required = elements_by_period(
        case, "reserves", case.reserves.select(ELEMENT_NAMES["reserves"]).to_series()
    )
    reserves = [
        f"{name} ({_span(rows['requirement'])} MW)"
        for (name,), rows in required.group_by("element", maintain_order=True)
    ]
    limits = case.unit_limits.select(
        ramps=pl.any_horizontal(col("ramp_up", "ramp_down").is_finite()).sum(),
        times=pl.any_horizontal(col("min_up", "min_down") > 0).sum(),
    )
    timed = "{ramps} with ramps, {times} with minimum times".format_map(limits.row(0, named=True))
    rows = [
        ("by period", ", ".join(series)),
        ("unit limits", timed if case.unit_limits.height else ""),
        ("reserves", printable(first_few(reserves))),
        ("storage offers", _storage_offers(case)),
        (
            "cyclic",
            printable(first_few(list(case.cyclic_storage.select(STORAGE_NAME).to_series()))),
        ),
    ]
    return [(label, text) for label, text in rows if text]


def _storage_offers(case: Case) -> str:
    """Name the products, and those of them that no unit offers, which all units may then give."""
    products = case.storage_offers["product"].unique(maintain_order=True).to_list()
    unoffered = [name for name in products if name not in case.reserve_offers["product"]]
    also = f"; every unit gives {first_few(unoffered)} too, at no price" if unoffered else ""
    return printable(first_few(products) + also)


def _fuels(case: Case) -> list[str]:
    """Return a line for each fuel of the units in service, from that with the most capacity."""
    if case.fuels.is_empty():
        return []
    units = in_service(case, "generators").join(case.fuels, on=["bus", "id"], how="left")
    fuels = units.group_by(col("fuel").fill_null("not given")).agg(
        col("p_max").clip(0).sum(), col("co2").fill_null(0.0)
    )
    has_rates = (case.fuels["co2"] != 0).any()
    return [
        f"{fuel}: {counted(len(rates), 'unit')}, {figure(capacity)} MW"
        + f", {_span(pl.Series(rates))} t/MWh of CO2" * has_rates
        for fuel, capacity, rates in fuels.sort(-col("p_max"), "fuel").iter_rows()
    ]


def _listed(label: str, lines: list[str], total: int) -> list[Row]:
    """Return the first of `total` lines under one label, and a count of the rest."""
    shown = [printable(line) for line in lines[:SHOWN_KINDS]]
    if total > SHOWN_KINDS:
        shown.append(f"and {total - SHOWN_KINDS} more")
    return [("" if position else label, line) for position, line in enumerate(shown)]


def _span(values: pl.Series) -> str:
    return " to ".join(dict.fromkeys([figure(values.min()), figure(values.max())]))


def _count(case: Case, name: str) -> str:
    total = getattr(case, name).height
    out_of_service = total - in_service(case, name).height
    return f"{total} ({out_of_service} out of service)" if out_of_service else str(total)


def _demand(case: Case, islands: pl.DataFrame) -> str:
    active = figure(islands["demand"].sum())
    reactive = figure(in_service(case, "loads")["q"].sum())
    least = figure(islands["least"].sum())
    most = figure(islands["most"].sum())
    clears = "all firm" if least == most == active else f"clears between {least} and {most} MW"
    return f"{active} MW and {reactive} MVAr; {clears}"


def _islands(case: Case) -> pl.DataFrame:
    """Return each island's buses, demand, capacity and ends of DC links, the largest first."""
    loads = in_service(case, "loads").select(
        "bus", demand="p", least=LEAST_DEMAND, most=MOST_DEMAND
    )
    can_run = (col("was_on") | col("may_switch")) & (col("p_min") <= col("p_max"))
    units = in_service(case, "generators").filter(can_run).select("bus", capacity="p_max")
    storage = in_service(case, "storage").select("bus", capacity="discharge_max")
    links = in_service(case, "links").select(bus=pl.concat_list("from_bus", "to_bus"), links=1)
    attached = pl.concat([loads, units, storage, links.explode("bus")], how="diagonal")
    buses = case.buses.select("bus", island=pl.Series(find_islands(case)))
    return (
        buses.filter(col("island") >= 0)
        .join(attached, on="bus", how="left")
        .group_by("island")
        .agg(pl.exclude("bus").sum(), size=col("bus").n_unique(), buses=col("bus").unique().sort())
        .sort("size", "island", descending=[True, False])
    )


def _island_lines(islands: pl.DataFrame) -> list[str]:
    lines = [
        f"{_buses(island['buses'])}: demand {figure(island['demand'])} MW, "
        f"capacity {figure(island['capacity'])} MW"
        for island in islands.head(SHOWN_ISLANDS).iter_rows(named=True)
    ]
    if islands.height > SHOWN_ISLANDS:
        lines.append(f"and {islands.height - SHOWN_ISLANDS} more")
    return lines


def _shortages(islands: pl.DataFrame) -> list[str]:
    short = islands.filter(col("least") > col("capacity"), col("links") == 0)
    return [
        f"firm demand of {figure(island['least'])} MW exceeds the {figure(island['capacity'])} "
        f"MW of capacity that can reach {_buses(island['buses'])}"
        for island in short.head(SHOWN_ISLANDS).iter_rows(named=True)
    ]


def _buses(numbers: list[int]) -> str:
    return f"{'buses' if len(numbers) > 1 else 'bus'} {first_few(numbers)}"
