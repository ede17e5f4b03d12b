"""A pandapower network's buses: their voltage limits, their sites, and which of them are live."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from polars import col

from cppa.case.checks import LARGEST
from cppa.case.diagnostics import Diagnostics
from cppa.case.islands import components, find_islands
from cppa.case.tables import Case
from cppa.readers.pandapower.contents import Cells, plain
from cppa.readers.pandapower.network import ELEMENT, Network, as_number

# A star point and an extended ward's source each get a bus, whose number follows the network's.
INNER_BUS_OWNERS = {"trafo3w": "hv_bus", "xward": "bus"}


def inner_bus(network: Network, table: str) -> pl.Expr:
    """The number of the bus that is added for each row of `trafo3w` or of `xward`."""
    first = int(network["bus"]["index"].to_numpy().max()) + 1
    if table == "xward":
        first += network["trafo3w"].height
    return first + pl.int_range(pl.len())


def convert_buses(network: Network, diagnostics: Diagnostics) -> pl.DataFrame:
    """The network's buses under their own indices, followed by the inner ones."""
    slack_buses = pl.concat(
        [
            network["ext_grid"].filter("in_service")["bus"],
            network["gen"].filter("in_service", "slack")["bus"],
        ]
    )
    buses = network["bus"].select(
        "name",
        "in_service",
        bus="index",
        reference=col("index").is_in(slack_buses.implode()),
        internal=False,
        v_min="min_vm_pu",
        v_max="max_vm_pu",
    )
    buses = _within_units_limits(buses, network)
    buses = _held_at_set_points(buses, network, diagnostics)
    inner = [
        network[table].select(
            name=pl.format("{} {}", "table", "index"),
            in_service="in_service",
            bus=inner_bus(network, table),
            reference=False,
            internal=True,
            v_min=network.at_bus(outer, "min_vm_pu"),
            v_max=network.at_bus(outer, "max_vm_pu"),
        )
        for table, outer in INNER_BUS_OWNERS.items()
    ]
    return pl.concat([buses, *inner])


def _within_units_limits(buses: pl.DataFrame, network: Network) -> pl.DataFrame:
    """A `gen` may have voltage limits of its own, which narrow those of its bus."""
    units = network["gen"].filter("in_service")
    limits = units.group_by("bus").agg(col("min_vm_pu").max(), col("max_vm_pu").min())
    narrowed = buses.join(limits, on="bus", how="left", maintain_order="left").with_columns(
        v_min=pl.max_horizontal("v_min", "min_vm_pu"),
        v_max=pl.min_horizontal("v_max", "max_vm_pu"),
    )
    return narrowed.select(buses.columns)


def _held_at_set_points(
    buses: pl.DataFrame, network: Network, diagnostics: Diagnostics
) -> pl.DataFrame:
    """An `ext_grid` or a `gen` that is not controllable holds its bus at `vm_pu`.

    Buses that closed switches fuse have one voltage, so the set point overrides the limits of all
    of them. Where several set points meet, the last counts, as it does in pandapower.
    """
    grouped = buses.with_columns(group=_fused_groups(network))
    holders = pl.concat(
        network[table]
        .filter("in_service", ~col("controllable"), network.at_bus("bus", "in_service"))
        .select("table", "index", "bus", "vm_pu")
        for table in ("ext_grid", "gen")
    ).join(grouped.select("bus", "group"), on="bus", maintain_order="left")
    what = "not controllable, so under AC models it holds its bus at vm_pu"
    diagnostics.assume_rows(holders, pl.lit(True), what, ELEMENT)
    overruled = col("vm_pu") != col("vm_pu").last().over("group")
    what = "its vm_pu gives way to that of a later element at the same bus"
    diagnostics.assume_rows(holders, overruled, what, ELEMENT)
    set_points = holders.group_by("group").agg(col("vm_pu").last(), held_bus=col("bus").last())
    is_held = col("bus") == col("held_bus")
    held = grouped.join(set_points, on="group", how="left", maintain_order="left").with_columns(
        v_min=pl.when(is_held).then("vm_pu").otherwise(pl.min_horizontal("v_min", "vm_pu")),
        v_max=pl.when(is_held).then("vm_pu").otherwise(pl.max_horizontal("v_max", "vm_pu")),
    )
    return held.select(buses.columns)


def _fused_groups(network: Network) -> pl.Series:
    """For each bus, a label that it shares with those that closed switches join to it."""
    buses = network["bus"]
    couplers = network["switch"].filter("closed", col("et") == "b", col("z_ohm") <= 0)
    couplers = couplers.filter(
        network.at_bus("bus", "in_service"), network.at_bus("element", "in_service")
    )
    positions = pl.int_range(buses.height, eager=True)
    start, end = (
        couplers[column].replace_strict(buses["index"], positions).to_numpy()
        for column in ("bus", "element")
    )
    return pl.Series(components(buses.height, start, end))


def without_unsupplied_islands(case: Case, diagnostics: Diagnostics) -> Case:
    """Take out of service the islands that have no slack, which pandapower holds to be dead.

    A network with no slack at all, which pandapower cannot solve, is left whole.
    """
    islands = find_islands(case)
    supplied = islands[case.buses["reference"].to_numpy() & (islands >= 0)]
    if len(supplied) == 0:
        return case
    buses = case.buses.with_columns(dead=(islands >= 0) & ~np.isin(islands, supplied))
    what = "out of service as in pandapower, being cut off from every ext_grid and slack gen"
    diagnostics.assume_rows(buses, col("dead") & ~col("internal"), what, "bus {bus}")
    buses = buses.with_columns(col("in_service") & ~col("dead"))
    return replace(case, buses=buses.drop("dead"))


def convert_sites(network: Network, diagnostics: Diagnostics) -> pl.DataFrame:
    """Each bus's area, zone, voltage level and coordinates."""
    points = _coordinates(network.contents.tables["bus"], diagnostics)
    if "bus_geodata" in network.contents.tables:  # where they stood before version 3
        points = _coordinates(network.contents.tables["bus_geodata"], diagnostics) | points
    found = [points.get(bus, (None, None)) for bus in network["bus"]["index"]]
    coordinates = pl.DataFrame(found, schema={"x": pl.Float64, "y": pl.Float64}, orient="row")
    sites = network["bus"].select(
        col("area", "zone").replace("", None),
        bus="index",
        kv="vn_kv",
    )
    return sites.hstack(coordinates)


def _coordinates(cells: Cells, diagnostics: Diagnostics) -> dict[Any, tuple[float, float]]:
    """The point of each bus that has one, from a column `geo` or from columns `x` and `y`."""
    if "geo" in cells.columns:
        geometries = cells.columns["geo"]
    else:
        pairs = zip(cells.columns.get("x", ()), cells.columns.get("y", ()), strict=False)
        geometries = [{"coordinates": pair} if None not in pair else None for pair in pairs]
    points = {}
    unread = 0
    for bus, geometry in zip(cells.index, geometries, strict=False):
        if geometry is None:
            continue
        try:
            points[as_number(bus)] = _point(geometry)
        except (ValueError, TypeError, LookupError, RecursionError):
            unread += 1
    if unread:
        diagnostics.assume(f"the coordinates of {unread} of the buses are unreadable and not used")
    return points


def _point(geometry: Any) -> tuple[float, float]:
    """A GeoJSON point or, for a busbar that is drawn as a line, the line's first point."""
    geometry = plain(geometry)
    if isinstance(geometry, str):
        geometry = json.loads(geometry, parse_int=float)
    coordinates = geometry["coordinates"]
    if isinstance(coordinates[0], list | tuple):
        coordinates = coordinates[0]
    x = float(coordinates[0])
    y = float(coordinates[1])
    if not (abs(x) < LARGEST and abs(y) < LARGEST):
        raise ValueError
    return x, y
