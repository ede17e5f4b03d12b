"""The operators and the few pure functions that a case file may use."""

from collections.abc import Callable
from math import inf, nan, pi
from typing import Any

import numpy as np

from cppa.readers.matlab.values import Budget, Matrix, UnreadableError, number, numeric, scalar

RANGE, UNARY, POWER = 6, 9, 10
# Each binary operator's precedence, and what it does cell by cell.
OPERATORS: dict[str, tuple[int, Callable[..., Matrix]]] = {
    "||": (1, np.logical_or),
    "&&": (2, np.logical_and),
    "|": (3, np.logical_or),
    "&": (4, np.logical_and),
    "==": (5, np.equal),
    "~=": (5, np.not_equal),
    "!=": (5, np.not_equal),
    "<": (5, np.less),
    "<=": (5, np.less_equal),
    ">": (5, np.greater),
    ">=": (5, np.greater_equal),
    "+": (7, np.add),
    "-": (7, np.subtract),
    "*": (8, np.multiply),
    ".*": (8, np.multiply),
    "/": (8, np.divide),
    "./": (8, np.divide),
    "^": (POWER, np.power),
    ".^": (POWER, np.power),
}
_CONSTANTS = {"pi": pi, "Inf": inf, "inf": inf, "NaN": nan, "nan": nan, "eps": 2.0**-52}
_CONSTANTS |= {"true": True, "false": False, "nargin": 0.0}
_FILLS = {"zeros": 0.0, "ones": 1.0, **_CONSTANTS}
_OF_ONE: dict[str, Callable[[Matrix], Any]] = {
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "log10", "abs", "floor", "ceil")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    **{name: getattr(np, name) for name in ("isinf", "isnan", "isfinite")},
    "round": lambda x: np.trunc(x + np.copysign(0.5, x)),
    "isempty": lambda x: x.size == 0,
    "numel": lambda x: float(x.size),
    "length": lambda x: float(max(x.shape) if x.size else 0),
    "size": lambda x: np.array(x.shape, dtype=float),
    "find": lambda x: (np.flatnonzero(x.T) + 1.0).reshape((1, -1) if len(x) == 1 else (-1, 1)),
}
_REDUCTIONS: dict[str, Any] = {
    "sum": np.sum,
    "any": np.any,
    "all": np.all,
    "min": np.fmin.reduce,
    "max": np.fmax.reduce,
}
_OF_TWO = {"min": np.fmin, "max": np.fmax}


def operate(symbol: str, left: Any, right: Any, budget: Budget) -> Matrix:
    """left `symbol` right. Of matrix algebra there is only a column times a row."""
    left, right = numeric(left), numeric(right)
    outer = left.shape[1] == 1 == len(right)
    algebra = {
        "*": left.size != 1 and right.size != 1 and not outer,
        "/": right.size != 1,
        "^": left.size != 1 or right.size != 1,
    }
    if algebra.get(symbol):
        raise UnreadableError(f"{symbol} between matrices is not supported; .{symbol} is")
    return _cell_by_cell(OPERATORS[symbol][1], left, right, budget)


def call(name: str, arguments: list[Any], budget: Budget) -> Any:
    """The value of a known function or constant."""
    if name == "struct" and all(isinstance(key, str) for key in arguments[::2]):
        return dict(zip(arguments[::2], arguments[1::2], strict=False))
    if name in _FILLS:
        return _filled(_FILLS[name], arguments, budget)
    if len(arguments) == 2 and name in _OF_TWO:
        return _cell_by_cell(_OF_TWO[name], numeric(arguments[0]), numeric(arguments[1]), budget)
    if len(arguments) == 2 and name == "size" and number(arguments[1]) in (1, 2):
        return scalar(numeric(arguments[0]).shape[int(number(arguments[1])) - 1])
    if len(arguments) == 1 and (name in _OF_ONE or name in _REDUCTIONS):
        budget.spend(numeric(arguments[0]).size)
        matrix = arguments[0].astype(float)
        if name in _OF_ONE:
            return np.atleast_2d(_OF_ONE[name](matrix))
        if matrix.size:
            return _REDUCTIONS[name](matrix, axis=int(len(matrix) == 1), keepdims=True)
    raise UnreadableError(f"'{name[:40]}' is not defined, or not something that cppa evaluates")


def _cell_by_cell(
    function: Callable[..., Matrix], left: Matrix, right: Matrix, budget: Budget
) -> Matrix:
    sizes = list(zip(left.shape, right.shape, strict=True))
    if any(one != other and 1 not in (one, other) for one, other in sizes):
        raise UnreadableError("the two matrices differ in size")
    budget.spend(*map(max, sizes))
    return function(left.astype(float, copy=False), right.astype(float, copy=False))


def _filled(value: float, arguments: list[Any], budget: Budget) -> Matrix:
    if len(arguments) == 1 and numeric(arguments[0]).size == 2:
        arguments = list(arguments[0].reshape(2, 1, 1))
    if len(arguments) > 2:
        raise UnreadableError("a matrix has two dimensions")
    sizes = [max(int(number(argument)), 0) for argument in arguments] or [1]
    budget.spend(sizes[0], sizes[-1])
    return np.full((sizes[0], sizes[-1]), value)
