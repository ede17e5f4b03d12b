"""The time at which any solve must stop, wherever it is."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from time import perf_counter

_deadline = ContextVar("deadline", default=inf)


class OutOfTime(Exception):
    """The deadline has passed."""


@contextmanager
def ending_at(deadline: float) -> Iterator[None]:
    """Hold the solves of this thread to a time of `perf_counter`."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def seconds_left() -> float:
    """The time until the deadline. Raises OutOfTime if there is none."""
    left = _deadline.get() - perf_counter()
    if left <= 0:
        raise OutOfTime
    return left
