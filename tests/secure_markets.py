"""An N-1 reference of its own: a whole DC flow for each outage, and no distribution factors."""

import numpy as np
import polars as pl
from scipy.linalg import block_diag
from scipy.optimize import linprog

from cppa.case.build import make_case


def names_of(branches):
    return [f"{a}-{b}-{c}" for a, b, c in branches.select("from_bus", "to_bus", "circuit").rows()]


def incidence(case, branches):
    buses = case.buses["bus"].to_numpy()
    start, end = (branches[column].to_numpy()[:, None] for column in ("from_bus", "to_bus"))
    return (start == buses) * 1.0 - (end == buses)


def dc_equations(case, branches):
    """Kirchhoff's laws in (flows, angles), and the right-hand side of the voltage law."""
    joins = incidence(case, branches)
    reactance = (branches["x"] * branches["tap"]).to_numpy() / case.base_mva
    current_law = np.hstack([joins.T, np.zeros((case.buses.height,) * 2)])
    voltage_law = np.hstack([-np.diag(reactance), joins])
    return np.vstack([current_law, voltage_law]), np.radians(branches["shift"].to_numpy())


def without(case, names):
    kept = ~np.isin(names_of(case.branches), names)
    return case.branches.filter(kept).filter("in_service")


def flows_after(case, result, names):
    """Each remaining branch's MW at its from end, or None if some bus could not be balanced."""
    flows = result.flows.filter(kind="branch")
    injection = incidence(case, flows).T @ flows["p_from"].to_numpy()
    branches = without(case, names)
    matrix, shift = dc_equations(case, branches)
    side = np.append(injection, shift)
    unknowns = np.linalg.lstsq(matrix, side)[0]
    if np.abs(matrix @ unknowns - side).max() > 1e-6:
        return None
    return dict(zip(names_of(branches), unknowns, strict=False))


def emergency_ratings(case):
    tables = (case.branches, case.emergency_ratings)
    return {name: mw for t in tables for name, mw in zip(names_of(t), t["rating"], strict=True)}


def secure_dispatch(case, outages):
    """The least cost and the prices, from one linear program with a grid for each outage."""
    units = case.generators
    buses = case.buses["bus"].to_numpy()
    demand = (case.loads["bus"].to_numpy() == buses[:, None]) @ case.loads["p"].to_numpy()
    supplies = (units["bus"].to_numpy() == buses[:, None]) * 1.0
    bounds = list(zip(units["p_min"], units["p_max"], strict=True))
    grids, feeds, sides, balances = [], [], [], []
    for names in [[], *outages]:
        branches = without(case, names)
        matrix, shift = dc_equations(case, branches)
        limits = [emergency_ratings(case)[name] for name in names_of(branches)]
        bounds += [(-mw, mw) for mw in (limits if names else branches["rating"])]
        bounds += [(None, None)] * len(buses)
        balances.append(sum(map(len, sides)) + np.arange(len(buses)))
        grids.append(matrix)
        feeds.append(np.vstack([-supplies, np.zeros((branches.height, units.height))]))
        sides.append(np.append(-demand, shift))
    matrix = np.hstack([np.vstack(feeds), block_diag(*grids)])
    cost = np.pad(units["cost_p"].to_numpy(), (0, matrix.shape[1] - units.height))
    found = linprog(cost, A_eq=matrix, b_eq=np.concatenate(sides), bounds=bounds)
    assert found.success
    return found.fun, -found.eqlin.marginals[np.array(balances)].sum(axis=0)


def ring_with_chords(seed, size=9, **tables):
    """A grid with taps, a shifter, a tie, a series capacitor, opposed parallels and one spur.

    Every bus has a dear unit that covers its load, so that any outage can be met.
    """
    random = np.random.default_rng(seed)
    ring = [(bus, bus % size + 1, "1") for bus in range(1, size + 1)]
    ends = [*ring, (2, 1, "2"), (1, 5, "1"), (3, 7, "1"), (4, 8, "1"), (size, size + 1, "1")]
    count = len(ends)
    x = random.uniform(0.05, 0.2, count)
    x[2] = 0
    x[5] = -0.02
    branches = pl.DataFrame(ends, ["from_bus", "to_bus", "circuit"], orient="row").with_columns(
        x=x,
        r=np.abs(x) / 10,
        tap=np.where(np.arange(count) % 4 == 1, 1.05, 1.0),
        shift=np.where(np.arange(count) == size + 1, 1.0, 0.0),
        rating=random.uniform(50, 90, count),
    )
    buses = np.arange(1, size + 2)
    costs = np.append(random.uniform(10, 20, 2), random.uniform(40, 90, size + 1))
    units = {"bus": [1, 6, *buses], "id": ["A"] * 2 + ["B"] * (size + 1), "cost_p": costs}
    given = {
        "branches": branches.with_columns(emergency_rating=pl.col("rating") * 1.1),
        "generators": units | {"p_max": [400, 150] + [60] * (size + 1), "q_min": -60, "q_max": 60},
        "loads": {"bus": buses, "p": random.uniform(20, 50, size + 1)},
    }
    return make_case(**given | tables)
