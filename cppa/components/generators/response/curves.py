"""Convex, piecewise-quadratic functions of a unit's output.

A `Term` is one period's cost. A cost so far is `count` of the `points`, from `first`.
"""

from math import inf

from cppa.case.unit_rules import SAME_OUTPUT
from cppa.components.generators.response.records import Kink, Point, Term

SAME_POINT = 1e-9  # MW


def add_kink(term: Term, kinks: list[Kink], at: float, rise: float) -> None:
    """Add rise·max(0, x − at) to a term."""
    if at <= term.low:
        term.slope += rise
        term.constant -= rise * at
    elif at < term.high:
        place = term.end
        while place > term.first and kinks[place - 1].at > at:
            kinks[place].at = kinks[place - 1].at
            kinks[place].rise = kinks[place - 1].rise
            place -= 1
        kinks[place].at = at
        kinks[place].rise = rise
        term.end += 1


def least_of_term(term: Term, kinks: list[Kink]) -> tuple[float, float]:
    """A term's least value, and the lowest x that has it."""
    if term.low > term.high + SAME_OUTPUT:
        return inf, term.low
    x, constant, slope, square = term.low, term.constant, term.slope, term.square
    place = term.first
    while slope + 2 * square * x < 0:
        end = kinks[place].at if place < term.end else term.high
        if slope + 2 * square * end > 0:
            x = -slope / (2 * square)
            break
        x = end
        if place == term.end:
            break
        slope += kinks[place].rise
        constant -= kinks[place].rise * end
        place += 1
    return constant + x * (slope + x * square), x


def put(point: Point, x: float, value: float, slope: float, square: float) -> None:
    """Fill in a point."""
    point.x = x
    point.value = value
    point.slope = slope
    point.square = square


def value_at(point: Point, x: float) -> float:
    """The value of the piece that begins at this point."""
    return point.value + (x - point.x) * (point.slope + (x - point.x) * point.square)


def slope_at(point: Point, x: float) -> float:
    """Its slope."""
    return point.slope + 2 * (x - point.x) * point.square


def add(
    points: list[Point], first: int, count: int, term: Term, kinks: list[Kink], out: int
) -> int:
    """Write a function plus a term from `out`, and return the count. It is 0 if they never meet."""
    last = first + count - 1
    x = max(points[first].x, term.low)
    high = min(points[last].x, term.high)
    if x > high + SAME_OUTPUT:
        return 0
    x = min(x, term.high)
    constant, slope, square = term.constant, term.slope, term.square
    piece, place, end, written = first, term.first, term.end, 0
    while True:
        while piece < last and points[piece + 1].x <= x + SAME_POINT:
            piece += 1
        while place < end and kinks[place].at <= x + SAME_POINT:
            slope += kinks[place].rise
            constant -= kinks[place].rise * kinks[place].at
            place += 1
        point = points[piece]
        value = value_at(point, x) + constant + x * (slope + x * square)
        rate = slope_at(point, x) + slope + 2 * square * x
        put(points[out + written], x, value, rate, point.square + square)
        written += 1
        if x >= high - SAME_POINT:
            return written
        x = min(high, points[piece + 1].x)
        if place < end:
            x = min(x, kinks[place].at)


def lowest(points: list[Point], first: int, count: int) -> tuple[int, float]:
    """The piece and the lowest x at which a function is least."""
    last = first + count - 1
    for piece in range(first, last):
        point = points[piece]
        if point.slope >= 0:
            return piece, point.x
        if slope_at(point, points[piece + 1].x) > 0:
            return piece, point.x - point.slope / (2 * point.square)
    return last, points[last].x


def spread(
    points: list[Point], first: int, count: int, down: float, up: float, out: int
) -> tuple[int, float]:
    """Write the least of a function over the outputs from which a ramp reaches x.

    That moves its two sides apart. Returns the count, and the x at which it was least.
    """
    piece, best = lowest(points, first, count)
    middle = points[piece]
    place = out
    for left in range(first, piece + (best > middle.x)):
        point = points[left]
        put(points[place], point.x - down, point.value, point.slope, point.square)
        place += 1
    least = value_at(middle, best)
    put(points[place], best - down, least, 0.0, 0.0)
    put(points[place + 1], best + up, least, slope_at(middle, best), middle.square)
    place += 2
    for right in range(piece + 1, first + count):
        point = points[right]
        put(points[place], point.x + up, point.value, point.slope, point.square)
        place += 1
    return place - out, best


def excess(
    points: list[Point], first: int, count: int, other: int, other_count: int, floor: float
) -> tuple[float, float]:
    """The least and the most by which a function exceeds another, wherever it is defined.

    The least is −∞ if it is below `floor`, as it is where the other is not defined.
    """
    last, other_last = first + count - 1, other + other_count - 1
    x, high = points[first].x, points[last].x
    if points[other].x > x + SAME_POINT or points[other_last].x < high - SAME_POINT:
        return -inf, inf
    least, most = inf, -inf
    piece, other_piece = first, other
    while True:
        while piece < last and points[piece + 1].x <= x + SAME_POINT:
            piece += 1
        while other_piece < other_last and points[other_piece + 1].x <= x + SAME_POINT:
            other_piece += 1
        own, others = points[piece], points[other_piece]
        gap = value_at(own, x) - value_at(others, x)
        least, most = min(least, gap), max(most, gap)
        if least < floor:
            return -inf, inf
        if piece == last or other_piece == other_last:
            return least, most
        end = min(points[piece + 1].x, points[other_piece + 1].x)
        if own.square != others.square:
            slope = slope_at(own, x) - slope_at(others, x)
            turn = -slope / (2 * (own.square - others.square))
            if 0 < turn < end - x:
                gap += turn * slope / 2
                least, most = min(least, gap), max(most, gap)
        x = end
