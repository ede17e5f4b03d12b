"""MATLAB's values and what can be done to them, within a budget of memory and work.

A number or a matrix is a two-dimensional array, a struct is a dict, text is a str, and a cell
array is the list of its texts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The cells of one matrix. The largest public case has a fifth of this.
MOST_CELLS = 10_000_000
# The cells of all that a file computes, which bounds its time as well as its memory.
MOST_CELLS_IN_ALL = 40_000_000
# A field of a struct takes about as much memory as this many cells.
CELLS_PER_FIELD = 100
# Each level of nesting takes several Python frames, and the stack has room for 1,000.
DEEPEST = 64
# A range keeps its last value when rounding leaves it short by this share of a step.
RANGE_ROUNDING = 1e-10
# A name from the file is cut to this length in a message.
SHOWN_CHARACTERS = 40

EVERY = slice(None)  # the subscript `:`

Matrix = NDArray[Any]


class UnreadableError(Exception):
    """Something that is not worked out here. It is a fault only if the case depends on it."""


class LimitError(Exception):
    """The file asks for more than any real case does."""


@dataclass(frozen=True)
class Unknown:
    """Stands for a value that could not be worked out; `cause` says where and why."""

    cause: str


class Budget:
    """Counts the cells that a file has asked for, before they are allocated."""

    def __init__(self) -> None:
        self.left = MOST_CELLS_IN_ALL

    def spend(self, *shape: float) -> None:
        """Allow for a matrix of this shape."""
        if max(prod(shape), *shape) > MOST_CELLS:
            raise LimitError(f"a matrix is larger than the limit of {MOST_CELLS} cells")
        self.left -= int(prod(shape))
        if self.left < 0:
            raise LimitError(f"its matrices pass the limit of {MOST_CELLS_IN_ALL} cells in all")

    def copy(self, value: Any, depth: int = 0) -> Any:
        """MATLAB assigns by value. Copying then lets later edits of cells be made in place."""
        check_depth(depth)
        if isinstance(value, dict):
            self.spend(CELLS_PER_FIELD * len(value))
            return {name: self.copy(field, depth + 1) for name, field in value.items()}
        if isinstance(value, np.ndarray):
            self.spend(value.size)
            return value.copy()
        return value


def check_depth(depth: int) -> None:
    """Refuse nesting that would otherwise exhaust the stack."""
    if depth > DEEPEST:
        raise LimitError(f"nested deeper than the limit of {DEEPEST} levels")


def quoted(text: str) -> str:
    """A name or a token from the file, for a message."""
    return f"'{text[:SHOWN_CHARACTERS]}'"


def scalar(value: float) -> Matrix:
    """A number as a 1 by 1 matrix."""
    return np.array([[value]], dtype=float)


def numeric(value: Any) -> Matrix:
    """The value, which must be a matrix."""
    if not isinstance(value, np.ndarray):
        raise UnreadableError("a number is needed here")
    return value


def number(value: Any) -> float:
    """The value, which must be one finite number."""
    if numeric(value).size != 1 or not np.isfinite(value).all():
        raise UnreadableError("a single finite number is needed here")
    return float(value.item())


def is_true(value: Any) -> bool:
    """Whether `if` takes this value for true."""
    return bool(numeric(value).size and value.all())


def join(parts: Sequence[Matrix], axis: int, budget: Budget) -> Matrix:
    """Matrices side by side (axis 1) or one above another (axis 0)."""
    parts = [part for part in parts if part.size]
    if len({part.shape[1 - axis] for part in parts}) > 1:
        raise UnreadableError("the parts of this matrix do not fit together")
    budget.spend(sum(part.size for part in parts))
    return np.concatenate(parts, axis) if parts else np.zeros((0, 0))


def span(bounds: list[Any], budget: Budget) -> Matrix:
    """The row that `first:last` or `first:step:last` stands for."""
    first, *middle, last = map(number, bounds)
    step = middle[0] if middle else 1.0
    count = max(np.floor((last - first) / step + RANGE_ROUNDING) + 1, 0) if step else 0
    budget.spend(count)
    return first + step * np.arange(count)[None, :]


def take(matrix: Matrix, subscripts: list[Any], budget: Budget) -> Matrix:
    """The value of `matrix(rows, columns)`, or of `matrix(cells)` counted down the columns."""
    places = _places(matrix, subscripts, budget)
    _check_inside(places, _extents(matrix, len(places)))
    budget.spend(*map(len, places))
    if len(places) == 2:
        return matrix[np.ix_(*places)]
    cells = matrix.T.flat[places[0]]
    (subscript,) = subscripts
    if subscript is EVERY:
        return cells[:, None]
    # A part of a vector lies as the vector does. Anything else takes the shape of its subscript.
    is_vector = 1 in matrix.shape and matrix.size > 1
    if is_vector and 1 in subscript.shape:
        return cells[None, :] if len(matrix) == 1 else cells[:, None]
    if subscript.dtype == bool:
        return cells[None, :] if len(subscript) == 1 else cells[:, None]
    return cells.reshape(subscript.shape, order="F")


def put(matrix: Matrix, subscripts: list[Any], value: Matrix, budget: Budget) -> Matrix:
    """Carry out `matrix(subscripts) = value`, in place unless the matrix has to grow."""
    places = _places(matrix, subscripts, budget)
    shape = [len(place) for place in places]
    budget.spend(*shape)
    same_shape = _squeezed(value.shape) == _squeezed(shape)
    if value.size != 1 and not (same_shape or shape == [value.size]):
        raise UnreadableError("the two sides of the assignment differ in size")
    cells = value.item() if value.size == 1 else value.reshape(shape, order="F").astype(float)
    if matrix.dtype == bool and value.dtype != bool:
        matrix = matrix.astype(float)
    if len(places) == 1:
        _check_inside(places, (matrix.size,))
        matrix.T.flat[places[0]] = cells
    elif all(shape):
        matrix = _grown_to_hold(matrix, places, budget)
        matrix[np.ix_(*places)] = cells
    return matrix


def _squeezed(shape: Sequence[int]) -> list[int]:
    return [length for length in shape if length != 1]


def _grown_to_hold(matrix: Matrix, places: list[NDArray[np.intp]], budget: Budget) -> Matrix:
    """The matrix, with zeros added below it and to its right as far as these rows and columns."""
    shape = np.maximum(matrix.shape, [place.max() + 1 for place in places])
    growth = shape - matrix.shape
    if not growth.any():
        return matrix
    budget.spend(*map(float, shape))
    return np.pad(matrix, [(0, added) for added in growth])


def delete(matrix: Matrix, subscripts: list[Any], budget: Budget) -> Matrix:
    """Carry out `matrix(rows, :) = []` or `matrix(:, columns) = []`."""
    if len(subscripts) != 2 or not any(subscript is EVERY for subscript in subscripts):
        raise UnreadableError("only whole rows or columns can be deleted")
    places = _places(matrix, subscripts, budget)
    _check_inside(places, matrix.shape)
    budget.spend(matrix.size)
    axis = 0 if subscripts[1] is EVERY else 1
    return np.delete(matrix, places[axis], axis)


def _extents(matrix: Matrix, subscripts: int) -> tuple[int, ...]:
    """What `end` means in each of this many subscripts."""
    return matrix.shape if subscripts == 2 else (matrix.size,)


def _places(matrix: Matrix, subscripts: list[Any], budget: Budget) -> list[NDArray[np.intp]]:
    """The positions, counted from 0, that each subscript picks."""
    if len(subscripts) not in (1, 2):
        raise UnreadableError("a matrix takes one or two subscripts")
    places = []
    for subscript, extent in zip(subscripts, _extents(matrix, len(subscripts)), strict=True):
        budget.spend(extent if subscript is EVERY else numeric(subscript).size)
        flat = np.arange(1, extent + 1) if subscript is EVERY else subscript.ravel("F")
        if flat.dtype == bool:
            flat = np.flatnonzero(flat) + 1
        if not ((flat >= 1) & (flat == flat.round())).all():
            raise UnreadableError("a subscript is not a whole number above 0")
        within_integers = flat.clip(max=2 * MOST_CELLS)  # and still too large for any matrix
        places.append(within_integers.astype(np.intp) - 1)
    return places


def _check_inside(places: list[NDArray[np.intp]], sizes: tuple[int, ...]) -> None:
    if any((place >= size).any() for place, size in zip(places, sizes, strict=True)):
        raise UnreadableError("a subscript is past the end of the matrix")
