"""Where each bus stands on a map: at its coordinates, or else at a computed place.

NetworkX's layouts need all pairs of buses, which rules out grids of 10,000, and Graphviz is not
a Python package. The method here needs only SciPy, and its work grows in line with the buses.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra, laplacian
from scipy.sparse.linalg import spsolve

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Points = NDArray[np.complex128]  # x + iy, so that a distance is an `abs` and a turn a product

# Each step's work is buses times pivots. This many pairs keep a layout to about a second.
PIVOT_PAIRS = 150_000
# With fewer pivots than this, far parts of a large grid fold over each other.
FEWEST_PIVOTS = 30
# The picture hardly changes after this many steps.
STEPS = 80
# All buses move at once, so with a whole step two neighbours would overshoot each other for ever.
STEP_SHARE = 0.8
# Buses with the same distances to every pivot would start on one spot, and never part.
JITTER = 0.05
# A bus's neighbours are kept apart in pairs, which are too many at a bus with more than this.
MOST_NEIGHBOURS = 40
# The room between two islands, in branch lengths.
ISLAND_GAP = 1.5
# Buses of one substation share coordinates. They are set this share of the map's width apart,
# which does not show at first but lets a reader who zooms in point at each.
SUBSTATION_SPREAD = 0.002
# Turning by this angle again and again fills a disc evenly.
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
# Nearer to a pole than this latitude, numbers are more likely a drawing's than degrees.
HIGHEST_LATITUDE = 75
# A weak pull toward no shift, without which an island with no coordinates has no solution.
GROUNDING = 1e-6


@dataclass(frozen=True)
class Layout:
    """The place of every bus.

    `places` has the columns bus, x and y. A unit of y is drawn `aspect` times as long as a unit
    of x. `located` counts the buses that stand at coordinates of their own.
    """

    places: pl.DataFrame
    aspect: float = 1.0
    located: int = 0


def place_buses(buses: pl.Series, branches: pl.DataFrame, sites: pl.DataFrame | None) -> Layout:
    """Place these buses and the ends of these branches, at the x and y of `sites` where known."""
    ends = branches.select("from_bus", "to_bus").to_numpy().astype(np.int64)
    numbers = np.union1d(buses.to_numpy(), ends)
    graph = _graph(len(numbers), np.searchsorted(numbers, ends))
    points = _coordinates(numbers, sites)
    known = np.isfinite(points)
    if len(np.unique(points[known])) < 2:  # some files give every bus 0, 0
        return Layout(_table(numbers, computed_places(graph)))

    aspect = _aspect(points[known])
    points = points.real + 1j * aspect * points.imag
    if not known.all():
        points = _fill_in(graph, points)
    points = _spread_substations(points)
    places = _table(numbers, points).with_columns(pl.col("y") / aspect)
    return Layout(places, aspect, int(known.sum()))


def computed_places(graph: sparse.csr_array) -> Points:
    """Lay out each island with branches of about unit length, and set the islands side by side."""
    _, labels = connected_components(graph, directed=False)
    sizes = np.bincount(labels)
    islands = np.split(np.argsort(labels, kind="stable"), np.cumsum(sizes)[:-1])
    islands.sort(key=len, reverse=True)
    shapes = [_island_places(graph[island][:, island]) for island in islands]
    points = np.zeros(graph.shape[0], dtype=np.complex128)
    points[np.concatenate(islands)] = np.concatenate(_in_rows(shapes))
    return points


def _graph(size: int, ends: Ints) -> sparse.csr_array:
    """The symmetric matrix with a 1 for each pair of buses that a branch joins."""
    ends = ends[ends[:, 0] != ends[:, 1]].astype(np.int32)
    joined = sparse.coo_array((np.ones(len(ends)), ends.T), shape=(size, size))
    return sparse.csr_array((joined + joined.T) > 0, dtype=np.float64)


def _table(numbers: Ints, points: Points) -> pl.DataFrame:
    return pl.DataFrame({"bus": numbers, "x": points.real, "y": points.imag})


def _island_places(graph: sparse.csr_array) -> Points:
    """Places z whose distances follow the hop counts d, with the long side level.

    Stress majorisation lowers Σ w_ij (|z_i − z_j| − d_ij)² by moving each bus toward

        Σ_j w_ij (z_j + d_ij (z_i − z_j) / |z_i − z_j|) / Σ_j w_ij.

    The sums run only over buses within two hops, with w = 1 / d², and over a few pivots that
    stand for the buses around them. This is the sparse stress model of Ortmann, Klimenta and
    Brandes (2016). In a small grid every bus is a pivot.
    """
    size = graph.shape[0]
    if size <= 2:
        return np.arange(size, dtype=np.complex128)
    pivots, hops = _pivots(graph)
    pivot_weights = _pivot_weights(hops)
    near = _near_pairs(graph)
    near_weights = 1 / near.data**2
    sum_by_bus = sparse.csr_array((near_weights, (near.row, np.arange(near.nnz))), (size, near.nnz))
    total_weights = pivot_weights.sum(axis=0) + sum_by_bus.sum(axis=1)
    weighted_hops = pivot_weights * hops

    points = _classical_scaling(pivots, hops)
    for _ in range(STEPS):
        from_pivots = _directions(points - points[pivots, None])
        pull = points[pivots] @ pivot_weights + (weighted_hops * from_pivots).sum(axis=0)
        from_near = _directions(points[near.row] - points[near.col])
        pull += sum_by_bus @ (points[near.col] + near.data * from_near)
        points += STEP_SHARE * (pull / total_weights - points)

    points -= points.mean()
    long_side = np.angle(np.sum(points**2)) / 2
    points *= np.exp(-1j * long_side)
    # An eigenvector's sign is arbitrary. With the first bus up and to the left, maps of a grid
    # with and without an outage do not mirror each other.
    x = points.real if points[0].real <= 0 else -points.real
    y = points.imag if points[0].imag >= 0 else -points.imag
    return x + 1j * y


def _directions(offsets: Points) -> Points:
    """Each offset at unit length, and zero where it has none."""
    return offsets * (1 / np.maximum(np.abs(offsets), 1e-12))


def _pivots(graph: sparse.csr_array) -> tuple[Ints, Floats]:
    """Buses that each lie farthest from those before, and their hops, shaped (pivots, buses)."""
    size = graph.shape[0]
    count = min(size, max(FEWEST_PIVOTS, PIVOT_PAIRS // size))
    if count == size:
        return np.arange(size), dijkstra(graph)
    pivots = np.zeros(count, dtype=np.int64)
    hops = np.zeros((count, size))
    to_nearest = np.full(size, np.inf)
    for row in range(count):
        pivots[row] = to_nearest.argmax()
        hops[row] = dijkstra(graph, indices=pivots[row])
        to_nearest = np.minimum(to_nearest, hops[row])
    return pivots, hops


def _pivot_weights(hops: Floats) -> Floats:
    """s / d², where s counts the buses of a pivot's own region within d / 2 hops of it."""
    region = hops.argmin(axis=0)
    weights = np.zeros_like(hops)
    for row, distances in enumerate(hops):
        members = np.sort(distances[region == row])
        stands_for = np.searchsorted(members, distances / 2, side="right")
        np.divide(stands_for, distances**2, out=weights[row], where=distances > 0)
    return weights


def _near_pairs(graph: sparse.csr_array) -> sparse.coo_array:
    """The hop count of each pair of buses that are one or two hops apart."""
    passable = graph.sum(axis=1) <= MOST_NEIGHBOURS
    two_hops = (graph[:, passable] @ graph[passable]) > 0
    pairs = (2 * (two_hops + graph > 0) - graph).tocoo()
    distinct = pairs.row != pairs.col
    rows, columns = pairs.row[distinct], pairs.col[distinct]
    return sparse.coo_array((pairs.data[distinct], (rows, columns)), shape=graph.shape)


def _classical_scaling(pivots: Ints, hops: Floats) -> Points:
    """A start: the two leading axes of the doubly centred d², scaled to fit the hop counts."""
    centred = hops**2
    centred -= centred.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(centred @ centred.T)
    lengths = np.maximum(values[-2:], 1e-12) ** 0.25
    points = centred.T @ (vectors[:, -2:] / lengths) @ np.array([1j, 1])
    points *= hops.sum() / np.abs(points - points[pivots, None]).sum()
    jitter = np.random.default_rng(0).normal(0, JITTER, (len(points), 2))
    return points + jitter @ np.array([1, 1j])


def _in_rows(shapes: list[Points]) -> list[Points]:
    """Move the shapes into rows, the first at the top, so that none overlaps another."""
    widths = np.array([np.ptp(shape.real) for shape in shapes]) + ISLAND_GAP
    heights = np.array([np.ptp(shape.imag) for shape in shapes]) + ISLAND_GAP
    row_width = max(widths.max(), np.sqrt(2 * widths @ heights))  # twice as wide as high
    moved = []
    left = top = row_height = 0.0
    for shape, width, height in zip(shapes, widths, heights, strict=True):
        if left + width > row_width:
            top -= row_height
            left = row_height = 0.0
        corner = complex(shape.real.min(), shape.imag.max())
        moved.append(shape - corner + complex(left, top))
        left += width
        row_height = max(row_height, height)
    return moved


def _coordinates(numbers: Ints, sites: pl.DataFrame | None) -> Points:
    """The coordinates of these buses, and NaN for a bus that has none."""
    points = np.full(len(numbers), np.nan, dtype=np.complex128)
    if sites is not None:
        known = sites.filter(pl.col("x").is_finite(), pl.col("y").is_finite())
        known = known.filter(pl.col("bus").is_in(numbers.tolist()))
        rows = np.searchsorted(numbers, known["bus"].to_numpy())
        points[rows] = known["x"].to_numpy() + 1j * known["y"].to_numpy()
    return points


def _aspect(points: Points) -> float:
    """1 / cos(latitude) where the coordinates could be degrees, and otherwise 1."""
    if np.abs(points.real).max() > 180 or np.abs(points.imag).max() > HIGHEST_LATITUDE:
        return 1.0
    return float(1 / np.cos(np.radians(points.imag.mean())))


def _fill_in(graph: sparse.csr_array, points: Points) -> Points:
    """Give a place to the buses whose `points` are NaN, and leave the others where they are.

    The computed layout is turned and scaled onto the known buses. The shift s that each known
    bus still needs is then spread smoothly over the unknown ones, by solving L_uu s_u = −L_uk s_k
    with the graph's Laplacian L.
    """
    known = np.isfinite(points)
    computed = computed_places(graph)
    fits = [_fitted(shape, points, known) for shape in (computed, computed.conj())]
    fitted = min(fits, key=lambda fit: np.abs(fit - points)[known].sum())

    rows = sparse.csr_array(laplacian(graph))[~known]
    system = rows[:, ~known] + GROUNDING * sparse.eye_array(rows.shape[0])
    shift = spsolve(system.tocsc(), -rows[:, known] @ (points - fitted)[known])
    filled = points.copy()
    filled[~known] = fitted[~known] + shift
    return filled


def _fitted(shape: Points, points: Points, known: NDArray[np.bool_]) -> Points:
    """`shape`, with its known buses given the centre, the spread and the bearing of `points`."""
    centre = points[known].mean()
    target = points[known] - centre
    shape = shape - shape[known].mean()
    turn = np.exp(1j * np.angle(np.vdot(shape[known], target)))
    return centre + shape * turn * np.linalg.norm(target) / np.linalg.norm(shape[known])


def _spread_substations(points: Points) -> Points:
    """Leave the first bus on each spot there, and set the others in a small spiral around it."""
    spots = pl.DataFrame({"x": points.real, "y": points.imag})
    order = spots.select(pl.int_range(pl.len()).over("x", "y")).to_series().to_numpy()
    width = max(np.ptp(points.real), np.ptp(points.imag))
    return points + SUBSTATION_SPREAD * width * np.sqrt(order) * np.exp(1j * GOLDEN_ANGLE * order)
