"""Small seeded markets of the kind that people make by hand.

They are full of round numbers and ties, with now and then an island, a link, a phase shifter, a
vast limit or a load that takes all there is. `examine_markets.py` prices them. Tests name markets
by their seeds, so the order of the random draws must not change.
"""

from math import inf

import numpy as np
import polars as pl

from cppa.case.public import with_methods
from cppa.case.tables import assemble_case

FIRST_WITH_PENALTIES = 5000  # earlier seeds have hard limits only


def market(seed):
    """A case of two to five buses and two to four units."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 6))
    branches = _branches(rng, size)
    units = [_unit(rng, size, number) for number in range(rng.integers(2, 5))]
    loads = _loads(rng, size, capacity=sum(unit["p_max"] for unit in units))
    case = assemble_case(
        f"market {seed}",
        buses={"bus": list(range(1, size + 1))},
        branches=pl.DataFrame(branches),
        generators=pl.DataFrame(units).with_columns(q_min=-pl.col("q_max")),
        loads=pl.DataFrame(loads),
        links=_link(rng, size) if rng.random() < 0.15 else {},
    )
    return with_methods(case)


def penalty_prices(seed):
    """The shortage, surplus and overload prices of a market. Half of the later seeds have some.

    The lower choice of each ties with an offer, or with the difference between two.
    """
    rng = np.random.default_rng([seed, 1])
    if seed < FIRST_WITH_PENALTIES or rng.random() < 0.5:
        return {}
    prices = {
        "shortage_price": pick(rng, None, 50.0, 1000.0, 1000.0),
        "surplus_price": pick(rng, None, 5.0, 100.0),
        "overload_price": pick(rng, None, 20.0, 500.0),
    }
    return {name: price for name, price in prices.items() if price is not None}


def pick(rng, *choices):
    """One of the choices. Repeating a choice makes it likelier."""
    return choices[rng.integers(len(choices))]


def _branches(rng, size):
    """A tree that now and then lacks a branch, and up to two more branches that close loops."""
    lossless = rng.random() < 0.3
    pairs = [(int(rng.integers(1, bus)), bus) for bus in range(2, size + 1) if rng.random() < 0.93]
    more = rng.integers(0 if pairs else 1, 3)
    pairs += [tuple(rng.permutation(size)[:2] + 1) for _ in range(more)]
    return [
        {
            "from_bus": start,
            "to_bus": end,
            "circuit": str(number),
            "r": 0.0 if lossless else pick(rng, 0.0, 0.01, 0.01, 0.02),
            "x": pick(rng, 0.05, 0.1, 0.1),
            "rating": pick(rng, inf, inf, inf, 1e9, 50.0, 100.0, 150.0),
            "shift": pick(rng, *[0.0] * 9, 2.0),
        }
        for number, (start, end) in enumerate(pairs)
    ]


def _unit(rng, size, number):
    """A generator. One that may be switched has finite limits, as its commitment scales them."""
    switchable = rng.random() < 0.25
    capacity = pick(rng, 0.0, 50.0, 100.0, 100.0, 150.0, 200.0, 1e9)
    return {
        "bus": int(rng.integers(1, size + 1)),
        "id": str(number),
        "p_min": min(pick(rng, 0.0, 0.0, 0.0, 20.0, 50.0), capacity),
        "p_max": min(capacity, 300.0) if switchable else capacity,
        "q_max": pick(rng, 100.0, 100.0, 300.0, 0.0 if switchable else 1e9),
        "cost_p": pick(rng, 0.0, -5.0, 10.0, 10.0, 20.0, 30.0, 30.0, 50.0),
        "cost_p2": pick(rng, 0.0, 0.0, 0.0, 0.1),
        "may_switch": switchable,
        "was_on": not switchable,
        "on_cost": pick(rng, 0.0, 100.0, 500.0) * switchable,
    }


def _loads(rng, size, capacity):
    """One or two loads, or else one that takes all the capacity or all but a little."""
    buses = rng.permutation(size)[: rng.integers(1, 3)] + 1
    loads = [
        {"bus": int(bus), "p": pick(rng, 20.0, 50.0, 50.0, 100.0), "q": pick(rng, 0.0, 0.0, 10.0)}
        for bus in buses
    ]
    if rng.random() < 0.15 and 0 < capacity < 400:
        return [loads[0] | {"p": capacity * pick(rng, 1.0, 0.99, 0.97)}]
    return loads


def _link(rng, size):
    ends = {"from_bus": [1], "to_bus": [size], "circuit": "L"}
    return ends | {"p_min": 0.0, "p_max": 50.0, "loss_share": pick(rng, 0.0, 0.05)}
