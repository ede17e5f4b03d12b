"""A Result's tables, each made when it is first asked for."""

from collections.abc import Callable, Iterator, Mapping
from functools import wraps
from threading import RLock
from typing import Any

import polars as pl

Maker = Callable[[], Mapping[str, pl.DataFrame]]


class LazyTables(dict[str, pl.DataFrame]):
    """A dict to its users. A maker may give several tables, or leave out one that it cannot make.

    Looking up a name makes that table. Anything that concerns the whole dict makes them all, after
    which the solution that they come from is let go.
    """

    def __init__(self, *arguments: Any, **keywords: pl.DataFrame) -> None:
        super().__init__(*arguments, **keywords)
        self._order: list[str] = []
        self._makers: dict[str, Maker] = {}
        self._lock = RLock()

    @staticmethod
    def of(makers: Mapping[str, Maker]) -> "LazyTables":
        """Tables of which none has been made yet."""
        tables = LazyTables()
        tables._order, tables._makers = list(makers), dict(makers)
        return tables

    def __getitem__(self, name: str) -> pl.DataFrame:
        with self._lock:
            self._make(name)
            return super().__getitem__(name)

    def __contains__(self, name: object) -> bool:
        with self._lock:
            self._make(name)
            return super().__contains__(name)

    def __iter__(self) -> Iterator[str]:
        self.make_all()
        return super().__iter__()

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (list(self.items()),)

    def get(self, name: str, default: Any = None) -> Any:
        """The table, or else `default`."""
        return self[name] if name in self else default  # noqa: SIM401

    def make_all(self) -> None:
        """Make every table that is left, and put them all in their order."""
        with self._lock:
            for name in self._order:
                self._make(name)
            order, self._order = self._order, []
            for name in order:
                if super().__contains__(name):
                    super().__setitem__(name, super().pop(name))

    def _make(self, name: Any) -> None:
        if maker := self._makers.get(name):
            made = maker()
            self._makers = {key: each for key, each in self._makers.items() if each is not maker}
            for key, table in made.items():
                super().__setitem__(key, table)


def _on_all(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def call(self: LazyTables, *arguments: Any, **keywords: Any) -> Any:
        for tables in (self, *arguments):
            if isinstance(tables, LazyTables):
                tables.make_all()
        return method(self, *arguments, **keywords)

    return call


for _name in (
    *("keys", "values", "items", "copy", "pop", "popitem", "setdefault", "update", "clear"),
    *("__len__", "__repr__", "__eq__", "__ne__", "__reversed__", "__setitem__", "__delitem__"),
    *("__or__", "__ror__", "__ior__"),
):
    setattr(LazyTables, _name, _on_all(getattr(dict, _name)))
