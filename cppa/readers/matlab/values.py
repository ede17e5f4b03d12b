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

MOST_CELLS = 10_000_000  # in one matrix; the largest public case has a fifth of this
MOST_CELLS_IN_ALL = 40_000_000
DEEPEST = 64
EVERY = slice(None)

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
            self.spend(100 * len(value))  # a field costs about as much as that many cells
            return {name: self.copy(field, depth + 1) for name, field in value.items()}
        if isinstance(value, np.ndarray):
            self.spend(value.size)
            return value.copy()
        return value


def check_depth(depth: int) -> None:
    """Refuse nesting that would otherwise exhaust the stack."""
    if depth > DEEPEST:
        raise LimitError(f"nested deeper than the limit of {DEEPEST} levels")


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
    """first:last, or first:step:last."""
    first, *middle, last = map(number, bounds)
    step = middle[0] if middle else 1.0
    count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
    budget.spend(count)
    return first + step * np.arange(count)[None, :]


def take(matrix: Matrix, subscripts: list[Any], budget: Budget) -> Matrix:
    """matrix(rows, columns), or matrix(cells) counted down the columns."""
    places = _places(matrix, subscripts, budget)
    _check_inside(places, extents(matrix, len(places)))
    budget.spend(*map(len, places))
    if len(places) == 2:
        return matrix[np.ix_(*places)]
    cells, wanted = matrix.T.flat[places[0]], subscripts[0]
    if wanted is EVERY:
        return cells[:, None]
    if 1 in matrix.shape and matrix.size > 1 and 1 in wanted.shape:
        return cells[None, :] if len(matrix) == 1 else cells[:, None]
    if wanted.dtype == bool:
        return cells[None, :] if len(wanted) == 1 else cells[:, None]
    return cells.reshape(wanted.shape, order="F")


def put(matrix: Matrix, subscripts: list[Any], value: Matrix, budget: Budget) -> Matrix:
    """matrix(subscripts) = value, in place unless the matrix has to grow."""
    places = _places(matrix, subscripts, budget)
    shape = [len(place) for place in places]
    budget.spend(*shape)
    same_shape = [n for n in value.shape if n != 1] == [n for n in shape if n != 1]
    if value.size != 1 and not (same_shape or shape == [value.size]):
        raise UnreadableError("the two sides of the assignment differ in size")
    cells = value.item() if value.size == 1 else value.reshape(shape, order="F").astype(float)
    if matrix.dtype == bool and value.dtype != bool:
        matrix = matrix.astype(float)
    if len(places) == 1:
        _check_inside(places, (matrix.size,))
        matrix.T.flat[places[0]] = cells
    elif all(shape):
        growth = [max(p.max() + 1 - n, 0) for p, n in zip(places, matrix.shape, strict=True)]
        if any(growth):
            budget.spend(*(float(n) for n in np.add(matrix.shape, growth)))
            matrix = np.pad(matrix, [(0, more) for more in growth])
        matrix[np.ix_(*places)] = cells
    return matrix


def delete(matrix: Matrix, subscripts: list[Any], budget: Budget) -> Matrix:
    """matrix(rows, :) = [] or matrix(:, columns) = []."""
    if len(subscripts) != 2 or not any(subscript is EVERY for subscript in subscripts):
        raise UnreadableError("only whole rows or columns can be deleted")
    places = _places(matrix, subscripts, budget)
    _check_inside(places, matrix.shape)
    budget.spend(matrix.size)
    axis = 0 if subscripts[1] is EVERY else 1
    return np.delete(matrix, places[axis], axis)


def extents(matrix: Matrix, subscripts: int) -> tuple[int, ...]:
    """What `end` means in each of this many subscripts."""
    return matrix.shape if subscripts == 2 else (matrix.size,)


def _places(matrix: Matrix, subscripts: list[Any], budget: Budget) -> list[NDArray[np.intp]]:
    if len(subscripts) not in (1, 2):
        raise UnreadableError("a matrix takes one or two subscripts")
    places = []
    for subscript, extent in zip(subscripts, extents(matrix, len(subscripts)), strict=True):
        budget.spend(extent if subscript is EVERY else numeric(subscript).size)
        flat = np.arange(1, extent + 1) if subscript is EVERY else subscript.ravel("F")
        if flat.dtype == bool:
            flat = np.flatnonzero(flat) + 1
        if not ((flat >= 1) & (flat == flat.round())).all():
            raise UnreadableError("a subscript is not a whole number above 0")
        places.append(flat.clip(max=2 * MOST_CELLS).astype(np.intp) - 1)
    return places


def _check_inside(places: list[NDArray[np.intp]], sizes: tuple[int, ...]) -> None:
    if any((place >= size).any() for place, size in zip(places, sizes, strict=True)):
        raise UnreadableError("a subscript is past the end of the matrix")
