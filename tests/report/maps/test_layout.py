"""Where buses stand, on grids whose right shape is known."""

import numpy as np
import polars as pl
import pytest
from scipy.spatial import KDTree

from cppa.report.maps.layout import place_buses


def layout(size, ends, sites=None):
    schema = {"from_bus": pl.Int64, "to_bus": pl.Int64}
    branches = pl.DataFrame(ends, schema, orient="row")
    if sites is not None:
        sites = pl.DataFrame(sites, {"bus": pl.Int64, "x": float, "y": float}, orient="row")
    return place_buses(pl.Series(range(size)), branches, sites)


def places(*arguments):
    return layout(*arguments).places.select("x", "y").to_numpy()


def ring(size, first=0):
    return [(first + bus, first + (bus + 1) % size) for bus in range(size)]


def lattice(columns, rows):
    """The branches of a square lattice, and the true place of each bus."""
    numbers = np.arange(columns * rows).reshape(rows, columns)
    across = zip(numbers[:, :-1].flat, numbers[:, 1:].flat, strict=True)
    down = zip(numbers[:-1].flat, numbers[1:].flat, strict=True)
    true = np.column_stack([numbers.ravel() % columns, numbers.ravel() // columns])
    return [(int(start), int(end)) for start, end in (*across, *down)], true.astype(float)


def test_a_ring_is_a_circle():
    points = places(12, ring(12))
    radii = np.linalg.norm(points - points.mean(axis=0), axis=1)
    assert radii.std() < 0.01 * radii.mean()


def test_a_lattice_too_large_for_all_pairs_comes_out_flat_with_its_long_side_level():
    ends, true = lattice(60, 25)
    points = places(len(true), ends)
    for axis in (0, 1):
        assert abs(np.corrcoef(points[:, axis], true[:, axis])[0, 1]) > 0.98


def test_islands_and_lone_buses_keep_clear_of_each_other():
    points = places(22, [*ring(12), *ring(6, first=12), (18, 19)])
    island = np.repeat(range(5), [12, 6, 2, 1, 1])
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    assert distances[island[:, None] != island].min() > 1.4


@pytest.mark.parametrize(
    ("size", "ends"),
    [
        (1, []),
        (2, [(0, 1), (1, 0), (1, 1)]),
        (3, [(0, 1), (1, 2)]),
        (9, [(0, leaf) for leaf in range(1, 9)]),
        (500, [(0, leaf) for leaf in range(1, 500)]),
    ],
    ids=["one bus", "parallel", "line", "star", "hub"],
)
def test_buses_that_are_alike_get_places_of_their_own(size, ends):
    points = places(size, ends)
    assert np.isfinite(points).all()
    assert not KDTree(points).query_pairs(0.2 if size < 10 else 1e-6)


def test_coordinates_are_kept_and_degrees_are_drawn_to_scale():
    sites = [(0, 10.0, 59.0), (1, 12.0, 60.0), (2, 11.0, 61.0)]
    found = layout(3, ring(3), sites)
    assert np.allclose(found.places.to_numpy(), sites)
    assert found.aspect == pytest.approx(2)  # at 60° a degree of longitude is half as long
    assert layout(3, ring(3), [(bus, 1000 * x, y) for bus, x, y in sites]).aspect == 1


@pytest.mark.parametrize("mirror", [1, -1])
def test_buses_without_coordinates_fall_into_place_among_those_with(mirror):
    ends, true = lattice(9, 7)
    true = 1000 * true[:, ::-1] * [mirror, 1]
    known = [0, 8, 31, 54, 62]  # the corners and the centre
    sites = [(bus, *true[bus]) for bus in known] + [(1, None, None), (2, 5.0, None)]
    points = places(len(true), ends, sites)
    assert np.allclose(points[known], true[known])
    assert np.linalg.norm(points - true, axis=1).max() < 700  # a branch is 1,000 long


def test_an_island_without_coordinates_is_placed_too():
    points = places(6, [*ring(3), *ring(3, first=3)], [(0, 0.0, 0.0), (1, 500.0, 0.0)])
    assert not KDTree(points).query_pairs(100)


def test_buses_of_one_substation_stand_close_but_apart():
    points = places(4, ring(4), [(0, 0.0, 0.0), (1, 0.0, 0.0), (2, 0.0, 0.0), (3, 1000.0, 0.0)])
    assert np.abs(points[:3]).max() < 5
    assert not KDTree(points).query_pairs(1)


def test_coordinates_that_are_all_the_same_are_none():
    found = layout(5, ring(5), [(bus, 0.0, 0.0) for bus in range(5)])
    assert found.located == 0
    assert found.places.equals(layout(5, ring(5)).places)
