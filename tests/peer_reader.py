"""A Case held field by field against what powerio, an independent reader, makes of the file."""

from dataclasses import replace

import numpy as np
import polars as pl
import powerio
from polars import col

from cppa.case.checks import in_service
from cppa.readers.ids import IS_ADDED


def differences(case, path):
    """The names of the fields on which the two readers disagree."""
    network = powerio.parse(str(path)).value
    pairs = {"base_mva": ([case.base_mva], [network.base_mva])}
    for compare in (_buses, _branches, _injections, _generators, _links):
        pairs |= compare(case, network)
    return [name for name, (ours, theirs) in pairs.items() if not _same(ours, theirs)]


def raw_differences(case, path):
    """The same for a RAW file that is not part of a GOC2 scenario, read before any bids.

    powerio keeps three-winding transformers whole, folds a load's admittance into the load and
    orders shunts in its own way, so those are compared by what they amount to.
    """
    network = powerio.parse(str(path)).value
    stars = case.buses.filter("internal")["bus"].implode()
    at_star = col("to_bus").is_in(stars)
    lines = case.branches.filter(~at_star, ~col("circuit").str.starts_with("FACTS"))
    lines = lines.with_columns(col("g_from", "b_from") * col("tap") ** 2)  # inside its tap
    plain = replace(case, buses=case.buses.filter(~col("internal")), branches=lines)
    units = case.generators.filter(~IS_ADDED)
    pairs = {"base_mva": ([case.base_mva], [network.base_mva])}
    pairs |= _buses(plain, network) | _branches(plain, network)
    pairs |= _columns("sites", case.sites.fill_null(0), network.buses, kv="base_kv")
    pairs |= _columns("sites", case.sites, network.buses, area="area", zone="zone")
    pairs |= _columns("generators", units, network.generators, bus="bus", was_on="in_service")
    pairs |= _columns("generators", units, network.generators, q_min="qmin", q_max="qmax")
    pairs |= _columns("generators", units, network.generators, p_min="pmin", p_max="pmax")
    pairs |= _three_windings(case.branches.filter(at_star), network)
    pairs["demand"] = _demand_by_bus(case, network)
    pairs["links"] = _link_ends(case, network)
    return [name for name, (ours, theirs) in pairs.items() if not _same(ours, theirs)]


def _three_windings(legs, network):
    windings = [winding for unit in network.transformers_3w for winding in unit["windings"]]
    pairs = _columns("windings", legs, windings, from_bus="bus", tap="tap", shift="shift")
    for part in ("r", "x"):
        own = legs[part].to_numpy().reshape(-1, 3)
        theirs = [[pair[part] for pair in unit["z"]] for unit in network.transformers_3w]
        pairs[f"windings.{part}"] = own + np.roll(own, -1, axis=1), np.reshape(theirs, (-1, 3))
    return pairs


def _demand_by_bus(case, network):
    """The MW and MVAr that each bus's loads and shunts take at 1 p.u. voltage."""

    def totals(loads, shunts):
        taken = dict.fromkeys(case.buses["bus"], 0j)
        for load in loads:
            taken[load["bus"]] += complex(load["p"], load["q"]) * load["in_service"]
        for shunt in shunts:
            taken[shunt["bus"]] += complex(shunt["g"], -shunt["b"]) * shunt["in_service"]
        return [(power.real, power.imag) for power in taken.values()]

    ours = totals(case.loads.to_dicts(), case.shunts.to_dicts())
    return ours, totals(network.loads, network.shunts)


def _link_ends(case, network):
    """The ends of the DC lines in service."""
    ours = case.links.filter(col("circuit").str.starts_with("DC")).select("from_bus", "to_bus")
    theirs = [(link["from"], link["to"]) for link in network.hvdc if link["in_service"]]
    return sorted(map(sorted, ours.rows())), sorted(map(sorted, theirs))


def _same(ours, theirs):
    ours = np.asarray(ours, dtype=float)
    theirs = np.asarray(theirs, dtype=float)
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-9, atol=1e-12)


def _columns(name, ours, rows, **theirs):
    """Pair our columns with their keys, or with functions of their rows."""
    return {
        f"{name}.{column}": (ours[column], [key(r) if callable(key) else r[key] for r in rows])
        for column, key in theirs.items()
    }


def _buses(case, network):
    return _columns(
        "buses",
        case.buses,
        network.buses,
        bus="id",
        v_min="vmin",
        v_max="vmax",
        in_service=lambda bus: bus["kind"] != "ISOLATED",
        reference=lambda bus: bus["kind"] == "REF",
    )


def _angle(branch, side):
    unlimited = branch["angmin"] == branch["angmax"] == 0 or abs(branch[side]) >= 360
    return {"angmin": -np.inf, "angmax": np.inf}[side] if unlimited else branch[side]


def _branches(case, network):
    return _columns(
        "branches",
        case.branches.with_columns(col("b_from", "b_to") + col("b") / 2),
        network.branches,
        **{name: name for name in ("r", "x", "shift", "in_service", "g_to", "b_to")},
        from_bus="from_id",
        to_bus="to_id",
        g_from="g_fr",
        b_from="b_fr",
        tap=lambda branch: branch["tap"] or 1,
        rating=lambda branch: branch["rate_a"] or np.inf,
        angle_min=lambda branch: _angle(branch, "angmin"),
        angle_max=lambda branch: _angle(branch, "angmax"),
    )


def _injections(case, network):
    pairs = {}
    dead = {bus["id"] for bus in network.buses if bus["kind"] == "ISOLATED"}
    for name, fields in (("loads", "pq"), ("shunts", "gb")):
        same = {field: field for field in ("bus", *fields)}
        theirs = getattr(network, name)
        pairs |= _columns(name, getattr(case, name), theirs, **same)
        live = [row["bus"] for row in theirs if row["in_service"] and row["bus"] not in dead]
        pairs[f"{name}.in_service"] = in_service(case, name)["bus"], live
    return pairs


def _generators(case, network):
    theirs = network.generators
    units = case.generators.with_columns(on=col("in_service") & col("was_on"))
    pairs = _columns("generators", units, theirs, bus="bus", on="in_service")
    pairs |= _columns("generators", units, theirs, q_min="qmin", q_max="qmax")
    if any(unit["cost"] for unit in theirs):  # a GOC2 market narrows P by its ramps
        pairs |= _columns("generators", units, theirs, p_min="pmin", p_max="pmax")
        pairs["generators.cost"] = _costs(case, theirs)
    return pairs


def _costs(case, theirs):
    """Each unit's cost at five outputs."""
    offers = case.blocks.filter(kind="offer").partition_by("bus", "id", as_dict=True)
    ours = []
    expected = []
    for unit, other in zip(case.generators.iter_rows(named=True), theirs, strict=True):
        p = np.linspace(max(unit["p_min"], -1e4), min(unit["p_max"], 1e4), 5)
        cost = unit["on_cost"] + unit["cost_p"] * p + unit["cost_p2"] * p**2
        start = unit["p_origin"]
        for block in offers.get((unit["bus"], unit["id"]), pl.DataFrame()).iter_rows(named=True):
            cost += block["price"] * np.clip(p - start, 0, block["width"])
            start += block["width"]
        if unit["in_service"]:
            ours.append(cost)
            expected.append(_their_cost(other["cost"], p))
    return ours, expected


def _their_cost(cost, p):
    if cost["model"] == 2:
        return np.polyval(cost["coeffs"][: cost["ncost"]], p)
    x, y = np.reshape(cost["coeffs"][: 2 * cost["ncost"]], (-1, 2)).T
    segment = np.clip(np.searchsorted(x, p) - 1, 0, len(x) - 2)
    return y[segment] + (np.diff(y) / np.diff(x))[segment] * (p - x[segment])


def _links(case, network):
    return _columns(
        "links",
        case.links,
        network.hvdc,
        from_bus="from",
        to_bus="to",
        in_service="in_service",
        p_min="pmin",
        p_max="pmax",
        q_from_min="qminf",
        q_from_max="qmaxf",
        q_to_min="qmint",
        q_to_max="qmaxt",
        loss_fixed="loss0",
        loss_share="loss1",
    )
