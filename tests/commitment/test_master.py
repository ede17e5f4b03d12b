"""The bundle's master problem, against its own conditions of optimality."""

import numpy as np
import pytest
from scipy.sparse import random_array

from cppa.commitment.master import Boxes, Schedules, solve_master


@pytest.mark.parametrize(("units", "count"), [(8, 10), (0, 10), (8, 0)])
def test_no_unit_and_no_box_could_do_better_at_its_prices(units, count):
    rng = np.random.default_rng(units + count)
    unit = np.arange(units).repeat(rng.integers(2, 5, units))
    rows = rng.uniform(-1, 1, (len(unit), 6)) * (rng.random((len(unit), 6)) < 0.4)
    schedules = Schedules(rng.random(len(unit)), rows, unit)
    curvature = rng.random(count) * (np.arange(count) % 2)
    box_rows = random_array((count, 6), density=0.4, format="csr", rng=rng)
    boxes = Boxes(rng.normal(size=count), curvature, box_rows, rng.uniform(0.5, 50, count))
    constant, centre, rho = rng.normal(size=6), rng.normal(size=6), rng.uniform(0.1, 10, 6)

    weights, z, prices = solve_master(schedules, boxes, constant, centre, rho, 1e-10)

    assert np.bincount(unit, weights) == pytest.approx(np.ones(units))
    assert min(weights.min(initial=0), z.min(initial=0), (boxes.top - z).min(initial=0)) > -1e-9
    assert prices == pytest.approx(centre + rho * (weights @ rows + z @ box_rows + constant))
    cost = schedules.cost + rows @ prices
    best = [cost[unit == each].min() for each in range(units)]
    assert np.bincount(unit, weights * cost) == pytest.approx(best, abs=1e-8)
    slope = boxes.cost + curvature * z + box_rows @ prices
    assert slope @ z == pytest.approx(slope.clip(max=0) @ boxes.top, abs=1e-7)
