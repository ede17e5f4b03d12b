"""A case in a dozen lines, for a person to hold against what they expect of it."""

import polars as pl
from polars import col

from cppa.case.checks import LEAST_DEMAND, MOST_DEMAND, in_service
from cppa.case.diagnostics import NAMED_ROWS, printable
from cppa.case.islands import find_islands
from cppa.case.tables import Case

SHOWN_ISLANDS = 10
COUNTED = ("buses", "branches", "generators", "loads", "shunts", "links")


def describe(case: Case) -> str:
    """Counts, demand, capacity, islands and the assumptions made in reading."""
    islands = _islands(case)
    demand, least, most, capacity = (
        _figure(islands[name].sum()) for name in ("demand", "least", "most", "capacity")
    )
    clears = "all firm" if least == most == demand else f"clears between {least} and {most} MW"
    reactive = _figure(in_service(case, "loads")["q"].sum())
    switching = in_service(case, "generators")["may_switch"].sum()
    rows = [
        ("interval", f"{case.interval_hours:g} h"),
        ("base", f"{case.base_mva:g} MVA"),
        *((name, _count(case, name)) for name in COUNTED if getattr(case, name).height),
        ("contingencies", str(case.contingencies["name"].n_unique())),
        ("demand", f"{demand} MW and {reactive} MVAr; {clears}"),
        ("capacity", f"{capacity} MW; units that may start or stop: {switching}"),
        ("islands", str(islands.height)),
        *(("", line) for line in _island_lines(islands) if islands.height > 1),
        *(("warning", line) for line in _shortages(islands)),
        *(("assumed", printable(line)) for line in case.assumptions),
    ]
    lines = [f"  {label:<14} {value}" for label, value in rows]
    return "\n".join([f"{printable(case.name)}: read with no problems", *lines])


def _count(case: Case, name: str) -> str:
    total, live = getattr(case, name).height, in_service(case, name).height
    return str(total) if live == total else f"{total} ({total - live} out of service)"


def _islands(case: Case) -> pl.DataFrame:
    """Each island's buses, demand and capacity, the largest first."""
    loads = in_service(case, "loads").select(
        "bus", demand="p", least=LEAST_DEMAND, most=MOST_DEMAND
    )
    can_run = (col("was_on") | col("may_switch")) & (col("p_min") <= col("p_max"))
    units = in_service(case, "generators").filter(can_run).select("bus", capacity="p_max")
    links = in_service(case, "links").select(bus=pl.concat_list("from_bus", "to_bus"), links=1)
    parts = pl.concat([loads, units, links.explode("bus")], how="diagonal")
    buses = case.buses.select("bus", island=pl.Series(find_islands(case)))
    return (
        buses.filter(col("island") >= 0)
        .join(parts, on="bus", how="left")
        .group_by("island")
        .agg(pl.exclude("bus").sum(), size=col("bus").n_unique(), buses=col("bus").unique().sort())
        .sort("size", "island", descending=[True, False])
    )


def _island_lines(islands: pl.DataFrame) -> list[str]:
    lines = [
        f"{_buses(island['buses'])}: demand {_figure(island['demand'])} MW, "
        f"capacity {_figure(island['capacity'])} MW"
        for island in islands.head(SHOWN_ISLANDS).iter_rows(named=True)
    ]
    rest = islands.height - SHOWN_ISLANDS
    return [*lines, f"and {rest} more"] if rest > 0 else lines


def _shortages(islands: pl.DataFrame) -> list[str]:
    short = islands.filter(col("least") > col("capacity"), col("links") == 0)
    return [
        f"firm demand of {_figure(island['least'])} MW exceeds the {_figure(island['capacity'])} "
        f"MW of capacity that can reach {_buses(island['buses'])}"
        for island in short.head(SHOWN_ISLANDS).iter_rows(named=True)
    ]


def _buses(numbers: list[int]) -> str:
    more = f" and {len(numbers) - NAMED_ROWS} more" if len(numbers) > NAMED_ROWS else ""
    named = ", ".join(map(str, numbers[:NAMED_ROWS]))
    return f"bus{'es' if len(numbers) > 1 else ''} {named}{more}"


def _figure(value: object) -> str:
    return f"{value:.3f}".rstrip("0").removesuffix(".")
