"""The operators and the few pure functions that a case file may use."""

from collections.abc import Callable
from math import inf, nan, pi
from typing import Any, NamedTuple

import numpy as np

from cppa.readers.matlab.values import (
    Budget,
    Matrix,
    UnreadableError,
    number,
    numeric,
    quoted,
    scalar,
)

# MATLAB's levels of precedence, from the loosest to the tightest.
EITHER, BOTH, OR, AND, COMPARISON, RANGE, SUM, PRODUCT, UNARY, POWER = range(1, 11)


class Operator(NamedTuple):
    """A binary operator's precedence, and what it does cell by cell."""

    precedence: int
    function: Callable[..., Matrix]


OPERATORS = {
    "||": Operator(EITHER, np.logical_or),
    "&&": Operator(BOTH, np.logical_and),
    "|": Operator(OR, np.logical_or),
    "&": Operator(AND, np.logical_and),
    "==": Operator(COMPARISON, np.equal),
    "~=": Operator(COMPARISON, np.not_equal),
    "!=": Operator(COMPARISON, np.not_equal),
    "<": Operator(COMPARISON, np.less),
    "<=": Operator(COMPARISON, np.less_equal),
    ">": Operator(COMPARISON, np.greater),
    ">=": Operator(COMPARISON, np.greater_equal),
    "+": Operator(SUM, np.add),
    "-": Operator(SUM, np.subtract),
    "*": Operator(PRODUCT, np.multiply),
    ".*": Operator(PRODUCT, np.multiply),
    "/": Operator(PRODUCT, np.divide),
    "./": Operator(PRODUCT, np.divide),
    "^": Operator(POWER, np.power),
    ".^": Operator(POWER, np.power),
}


def _find(matrix: Matrix) -> Matrix:
    """The positions of the cells that are not zero, counted from 1 down the columns."""
    positions = np.flatnonzero(matrix.T) + 1.0
    return positions[None, :] if len(matrix) == 1 else positions[:, None]


# Each of these names a constant or, with sizes after it, a matrix that is filled with it.
_FILLS = {
    **{"zeros": 0.0, "ones": 1.0, "true": True, "false": False},
    **{"pi": pi, "Inf": inf, "inf": inf, "NaN": nan, "nan": nan, "eps": 2.0**-52},
    "nargin": 0.0,  # a case's function is called with no arguments
}
_OF_ONE_ARGUMENT: dict[str, Callable[[Matrix], Any]] = {
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "log10", "abs", "floor", "ceil")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    **{name: getattr(np, name) for name in ("isinf", "isnan", "isfinite")},
    "round": lambda matrix: np.trunc(matrix + np.copysign(0.5, matrix)),
    "isempty": lambda matrix: matrix.size == 0,
    "numel": lambda matrix: float(matrix.size),
    "length": lambda matrix: float(max(matrix.shape) if matrix.size else 0),
    "size": lambda matrix: np.array(matrix.shape, dtype=float),
    "find": _find,
}
_REDUCTIONS: dict[str, Any] = {
    "sum": np.sum,
    "any": np.any,
    "all": np.all,
    "min": np.fmin.reduce,
    "max": np.fmax.reduce,
}
_OF_TWO_ARGUMENTS = {"min": np.fmin, "max": np.fmax}


def operate(symbol: str, left: Any, right: Any, budget: Budget) -> Matrix:
    """Apply a binary operator. Of matrix algebra there is only a column times a row."""
    left = numeric(left)
    right = numeric(right)
    is_outer_product = left.shape[1] == 1 and len(right) == 1
    is_matrix_algebra = {
        "*": left.size != 1 and right.size != 1 and not is_outer_product,
        "/": right.size != 1,
        "^": left.size != 1 or right.size != 1,
    }
    if is_matrix_algebra.get(symbol):
        raise UnreadableError(f"{symbol} between matrices is not supported; .{symbol} is")
    return _cell_by_cell(OPERATORS[symbol].function, left, right, budget)


def call(name: str, arguments: list[Any], budget: Budget) -> Any:
    """The value of a known function or constant."""
    if name == "struct" and all(isinstance(key, str) for key in arguments[::2]):
        return dict(zip(arguments[::2], arguments[1::2], strict=False))
    if name in _FILLS:
        return _filled(_FILLS[name], arguments, budget)
    if len(arguments) == 2 and name in _OF_TWO_ARGUMENTS:
        left, right = map(numeric, arguments)
        return _cell_by_cell(_OF_TWO_ARGUMENTS[name], left, right, budget)
    if len(arguments) == 2 and name == "size" and number(arguments[1]) in (1, 2):
        dimension = int(number(arguments[1]))
        return scalar(numeric(arguments[0]).shape[dimension - 1])
    if len(arguments) == 1 and (name in _OF_ONE_ARGUMENT or name in _REDUCTIONS):
        budget.spend(numeric(arguments[0]).size)
        matrix = arguments[0].astype(float)
        if name in _OF_ONE_ARGUMENT:
            return np.atleast_2d(_OF_ONE_ARGUMENT[name](matrix))
        if matrix.size:
            axis = 1 if len(matrix) == 1 else 0  # along a single row, or else down each column
            return _REDUCTIONS[name](matrix, axis=axis, keepdims=True)
    raise UnreadableError(f"{quoted(name)} is not defined, or not something that cppa evaluates")


def _cell_by_cell(
    function: Callable[..., Matrix], left: Matrix, right: Matrix, budget: Budget
) -> Matrix:
    sizes = list(zip(left.shape, right.shape, strict=True))
    if any(one != other and 1 not in (one, other) for one, other in sizes):
        raise UnreadableError("the two matrices differ in size")
    budget.spend(*map(max, sizes))
    return function(left.astype(float, copy=False), right.astype(float, copy=False))


def _filled(value: float, arguments: list[Any], budget: Budget) -> Matrix:
    """A matrix of one value, sized as in `zeros`, `zeros(n)`, `zeros(m, n)` or `zeros([m n])`."""
    if len(arguments) == 1 and numeric(arguments[0]).size == 2:
        arguments = list(arguments[0].reshape(2, 1, 1))
    if len(arguments) > 2:
        raise UnreadableError("a matrix has two dimensions")
    sizes = [max(int(number(argument)), 0) for argument in arguments] or [1]
    budget.spend(sizes[0], sizes[-1])
    return np.full((sizes[0], sizes[-1]), value)
