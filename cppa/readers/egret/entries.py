"""One object of a JSON file, such as a unit, with its values checked as they are read."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from math import inf, isnan
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from cppa.case.diagnostics import counted, printable
from cppa.readers.costs import CostError
from cppa.readers.egret.draft import Draft, Values

QUOTED_LENGTH = 40  # enough of a faulty value to find it in the file
PARTS = ("data_type", "values", "cost_curve_type", "fuel_curve_type", "mw", "cost", "lag")

Read = TypeVar("Read")


class EntryError(Exception):
    """A value that cannot be used. The caller knows whose it is."""


@dataclass
class Entry:
    """An element of some `kind`. It remembers the keys asked for, so that the rest can be listed.

    A key whose value is null counts as absent, and one without a default must be there.
    """

    kind: str
    name: str
    fields: dict[str, Any]
    draft: Draft
    asked: set[str] = field(default_factory=set)

    def has(self, key: str) -> bool:
        """Whether the key has a value."""
        return self.fields.get(key) is not None

    def get(self, key: str, default: Any = ...) -> Any:
        """The value as the file has it."""
        self.asked.add(key)
        if self.has(key):
            return self.fields[key]
        if default is ...:
            raise EntryError(f"{key} is missing")
        return default

    def number(self, key: str, default: Any = ..., least: float = -inf) -> float:
        """A number that holds for all periods."""
        values = self.series(key, default, least)
        if (values != values[0]).any():
            raise EntryError(f"{key} changes from period to period, which is not modelled")
        return float(values[0])

    def series(self, key: str, default: Any = ..., least: float = -inf) -> Values:
        """A number for each period, or one for them all."""
        if not self.has(key):
            return np.atleast_1d(self.get(key, default))
        return np.array([as_number(value, key, least) for value in self.each_period(key)])

    def each_period(self, key: str, default: Any = ...) -> list[Any]:
        """The values of a time series or a list, or else the one value."""
        value = self.get(key, default)
        if isinstance(value, dict) and value.get("data_type") == "time_series":
            value = as_list(value.get("values"), f"the time series {key}")
        if not isinstance(value, list):
            return [value]
        if len(value) != self.draft.periods:
            periods = counted(self.draft.periods, "period")
            raise EntryError(f"{key} has {counted(len(value), 'value')} for {periods}")
        return value

    def flags(self, key: str) -> Values:
        """1 or 0 for each period or for them all, and NaN where the file does not say."""
        given = self.each_period(key, None)
        values = [float(value) if value in ("0", "1") else value for value in given]
        for value in values:
            if value not in (0, 1, None):
                raise EntryError(f"{key} is {quoted(value)}, not true, false, 1 or 0")
        return np.array(values, dtype=float)

    def flag(self, key: str, default: Any = False) -> bool:
        """A yes or no that holds for all periods."""
        if not self.has(key):
            return bool(self.get(key, default))
        values = self.flags(key) == 1
        if (values != values[0]).any():
            raise EntryError(f"{key} changes from period to period, which is not modelled")
        return bool(values[0])

    def out_of_service(self) -> NDArray[np.bool_]:
        """For each period or for them all, whether a series `in_service` takes the element out."""
        is_out: NDArray[np.bool_] = self.flags("in_service") == 0
        if is_out.any():
            self.note("out of service in some periods, though Egret ignores a series of in_service")
        return is_out

    def unread(self) -> dict[str, Any]:
        """The keys with a value that were not asked for, and those inside the ones that were."""
        unread: dict[str, Any] = {}
        for key, value in self.fields.items():
            inner = _inner_keys(value) if key in self.asked else {}
            unread |= {f"{key}/{name}": value for name, value in inner.items()}
            if key not in self.asked:
                unread[key] = value
        return {key: value for key, value in unread.items() if value not in (None, "", [], {})}

    def text(self, key: str, default: Any = ...) -> Any:
        """A name, which the file may give as a number."""
        value = self.get(key, default)
        return as_text(value, key) if self.has(key) else value

    def note(self, what: str) -> None:
        """Record an assumption about this element."""
        self.draft.note(what, self.name or self.kind)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Record a fault as this element's, and go on to what follows the block."""
        try:
            yield
        except (EntryError, CostError) as error:
            label = f"{self.kind} '{printable(self.name, QUOTED_LENGTH)}'" if self.name else None
            self.draft.diagnostics.refuse(f"{label or self.kind}: {error}")


def _inner_keys(value: Any) -> dict[str, Any]:
    """What stands in a series, a curve or a list of points beside the `PARTS` that make it one."""
    if isinstance(value, list):
        objects = (item for item in value if isinstance(item, dict))
        return {key: inner for item in objects for key, inner in _inner_keys(item).items()}
    if not isinstance(value, dict):
        return {}
    others = {key: inner for key, inner in value.items() if key not in PARTS}
    values = value.get("values")
    return others | (_inner_keys(values) if isinstance(values, list) else {})


def entries_of(kind: str, group: Any, draft: Draft) -> list[Entry]:
    """The elements of an object that holds them by name."""
    if not isinstance(group, dict):
        draft.diagnostics.stop(f"{kind} is {quoted(group)}, not an object of elements by name")
    entries = []
    for name, fields in group.items():
        if isinstance(fields, dict):
            entries.append(Entry(kind, printable(name), fields, draft))
        else:
            draft.diagnostics.refuse(f"{kind} '{name}' is {quoted(fields)}, not an object")
    return entries


def read_each(entries: Iterable[Entry], read: Callable[..., Read], *arguments: Any) -> list[Read]:
    """What `read(entry, *arguments)` gives for each entry that has no fault."""
    results = []
    for entry in entries:
        with entry.reading():
            results.append(read(entry, *arguments))
    return results


def as_number(value: Any, key: str, least: float = -inf) -> float:
    """The value, if it is a number of at least `least`. It may stand in quotes."""
    if isinstance(value, str):
        with suppress(ValueError):
            value = float(value)
    if not isinstance(value, float) or isnan(value):
        raise EntryError(f"{key} has {quoted(value)} in place of a number")
    if value < least:
        raise EntryError(f"{key} is {value:g}, and cannot be below {least:g}")
    return value


def as_text(value: Any, key: str) -> str:
    """The value as a name. The number 7 and the text "7" are one name."""
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    if not isinstance(value, str):
        raise EntryError(f"{key} has {quoted(value)} in place of a name")
    return printable(value)


def as_list(value: Any, key: str) -> list[Any]:
    """The value, if it is a list."""
    if not isinstance(value, list):
        raise EntryError(f"{key} has {quoted(value)} in place of a list")
    return value


def as_pairs(value: Any, key: str, names: tuple[str, str]) -> Values:
    """An array of two columns, from a list of pairs or of objects with the two `names`."""
    numbers = []
    for item in as_list(value, key):
        pair = [item.get(name) for name in names] if isinstance(item, dict) else item
        if not isinstance(pair, list) or len(pair) != len(names) or None in pair:
            raise EntryError(
                f"{key} has {quoted(item)} in place of a pair of {' and '.join(names)}"
            )
        numbers.append([as_number(number, key) for number in pair])
    return np.array(numbers, dtype=float).reshape(-1, 2)


def quoted(value: Any) -> str:
    """A faulty value, as a message shows it."""
    if isinstance(value, dict):
        return "an object"
    if isinstance(value, list):
        return f"a list of {len(value)}"
    return printable(json.dumps(value).removesuffix(".0"), QUOTED_LENGTH)
