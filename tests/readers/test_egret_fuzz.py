"""Whatever takes the place of a value in a day's JSON, reading gives a Case or an InputError.

Each round has its own seed. For a long run, set CPPA_FUZZ_ROUNDS.
"""

import os
import random
from contextlib import suppress
from math import inf, nan

import pytest
from egret_files import egret_day, pglib_day, points, polynomial, read_day, series

from cppa import InputError
from cppa.readers.egret.products import PRODUCTS
from cppa.readers.egret.unread import FEATURES, IDLE

ROUNDS = int(os.environ.get("CPPA_FUZZ_ROUNDS", "15"))
VALUES = [
    *(0, -1, 1, 0.5, 7, 1e308, -1e308, 1e-320, 10**400, inf, -inf, nan, None, True, False),
    *("", "Ash", "N", "\ud800", "²", "9" * 5000, "{x}", [], {}, [[]], [1, 2, 3], [[1, 2], [1, 3]]),
    *(series(), series(1, 2, 3), series(0, inf, None), series([], {}, "a"), {"data_type": []}),
    *(points(), points([5, 5]), polynomial(1, inf), polynomial(0, 1, 1), {"values": {"x": 1}}),
]
KEYS = [
    *sorted({*IDLE, *FEATURES, *(product.requirement for product in PRODUCTS.values())}),
    *("in_service", "p_price", "p_min", "p_cost", "planned_outage", "fixed_commitment", "q_cost"),
]


def holders(value):
    """Every object and list in a document."""
    if isinstance(value, dict | list):
        yield value
        for inner in value.values() if isinstance(value, dict) else value:
            yield from holders(inner)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("make", [egret_day, pglib_day])
def test_only_input_errors(make, tmp_path):
    for seed in range(ROUNDS):
        chance = random.Random(seed)
        day = make()
        for holder in chance.choices(list(holders(day)), k=chance.randint(1, 3)):
            if isinstance(holder, list):
                key = chance.randrange(len(holder))
            else:
                key = chance.choice(KEYS if chance.random() < 0.3 else list(holder))
            holder[key] = chance.choice(VALUES)
        with suppress(InputError):
            assert read_day(tmp_path, day).buses.height, seed
