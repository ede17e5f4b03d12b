"""Names of branches and units, and outages of them as people type the names."""

import re
from collections.abc import Iterable
from dataclasses import replace
from difflib import get_close_matches
from functools import cached_property

import polars as pl

from cppa.case.diagnostics import SUGGESTIONS, printable
from cppa.case.tables import Case
from cppa.errors import InputError

BRANCH_NAME = pl.format("{}-{}-{}", "from_bus", "to_bus", "circuit")
GENERATOR_NAME = pl.format("gen-{}-{}", "bus", "id")
QUOTES = "'\"`\u2018\u2019\u201c\u201d"
UNREAD = "unread: "  # begins the `outage` of an event that could not be read; the reason follows

_UNQUOTE = str.maketrans(dict.fromkeys(QUOTES, " "))
_SEPARATOR = r"[-\s_:,;/>\u2010-\u2015\u2212]+"
_BUS = r"(\d{1,15})"
_GENERATOR = re.compile(rf"(?:GENERATOR|GEN|UNIT)(?:{_SEPARATOR})?{_BUS}(?:{_SEPARATOR}(.+))?")
_BRANCH = re.compile(rf"{_BUS}{_SEPARATOR}{_BUS}(?:{_SEPARATOR}(.+))?")
_THIRD_WINDING = re.compile(rf"{_BUS}{_SEPARATOR}(.+)")
_ELEMENT_NAME = re.compile(r"(gen|\d+)-\d+-.+")
_LONGEST_NAME = 200
_EXPECTED = {
    "outage": "branch (FROM-TO-CIRCUIT), unit (gen-BUS-ID) or contingency",
    "branch": "branch (FROM-TO-CIRCUIT)",
    "unit": "unit (gen-BUS-ID)",
}


def branch_names(case: Case) -> pl.Series:
    """FROM-TO-CIRCUIT for each row of `case.branches`."""
    return case.branches.select(name=BRANCH_NAME).to_series()


def generator_names(case: Case) -> pl.Series:
    """gen-BUS-ID for each row of `case.generators`."""
    return case.generators.select(name=GENERATOR_NAME).to_series()


def apply_outages(case: Case, names: Iterable[str]) -> Case:
    """The same case with these branches, links, units or contingencies out of service."""
    out = resolve_outages(case, names)
    if not out:
        return case

    def without(table: pl.DataFrame, name: pl.Expr) -> pl.DataFrame:
        return table.with_columns(pl.col("in_service") & ~name.is_in(out))

    return replace(
        case,
        branches=without(case.branches, BRANCH_NAME),
        links=without(case.links, BRANCH_NAME),
        generators=without(case.generators, GENERATOR_NAME),
    )


def resolve_outages(case: Case, names: Iterable[str]) -> list[str]:
    """The elements that these names stand for, each once and spelled as the case spells it."""
    elements = ElementFinder(case)
    found: list[str] = []
    problems: list[str] = []
    for name in [names] if isinstance(names, str) else names:
        try:
            events = elements.contingency(name)
            _refuse_unread(name, events)
            found += events or elements.find(name)
        except InputError as error:
            problems.append(f"{case.name}: {error}")
    if problems:
        raise InputError(*problems)
    return list(dict.fromkeys(found))


def _refuse_unread(name: str, events: list[str]) -> None:
    for event in events:
        if event.startswith(UNREAD):
            reason = event.removeprefix(UNREAD)
            raise InputError(printable(f"contingency {name} cannot be applied: {reason}"))


class ElementFinder:
    """Finds a case's elements by name. It searches arrays, as a dictionary costs more to build."""

    def __init__(self, case: Case) -> None:
        self.case = case
        ends = ["from_bus", "to_bus", "circuit"]
        self.joins = pl.concat([case.branches.select(ends), case.links.select(ends)])
        self.start, self.end = self.joins["from_bus"].to_numpy(), self.joins["to_bus"].to_numpy()
        self.unit_bus = case.generators["bus"].to_numpy()

    def contingency(self, name: str) -> list[str]:
        """The events of the contingency of this name, if there is one."""
        if name in self._events or _ELEMENT_NAME.fullmatch(name):  # spelled exactly, it is meant
            return self._events.get(name, [])
        return self._events_by_key.get(_key(name), [])

    def find(self, name: str, role: str = "outage") -> list[str]:
        """The one element of this name, or the three windings of a transformer.

        `role` is what an error calls the name.
        """
        typed = _plain(name)
        there: dict[str, str] = {}
        wanted = None
        if match := _GENERATOR.fullmatch(typed):
            there, wanted = self._units_at(int(match[1])), match[2]
        elif match := _BRANCH.fullmatch(typed):
            start, end, wanted = int(match[1]), int(match[2]), match[3]
            there = self._circuits_between(start, end)
            if wanted not in there and (windings := self._windings(start, end, wanted or "")):
                return windings
        if found := _pick(there, wanted):
            return [found]
        shown = printable(name, _LONGEST_NAME)
        if there and wanted is None:
            raise InputError(f"{role} '{shown}' could be any of {', '.join(there.values())}")
        nearest = list(there.values())[:SUGGESTIONS] or self._nearest(typed)
        raise InputError(
            f"{role} '{shown}' names no {_EXPECTED[role]}"
            + (f"; the nearest are {', '.join(nearest)}" if nearest else "")
        )

    @cached_property
    def _events(self) -> dict[str, list[str]]:
        events: dict[str, list[str]] = {}
        for name, outage in self.case.contingencies.iter_rows():
            events.setdefault(name, []).append(outage)
        return events

    @cached_property
    def _events_by_key(self) -> dict[str, list[str]]:
        """By name as people type it, leaving out the names that would then be confused."""
        by_key: dict[str, list[str]] = {}
        for name, events in self._events.items():
            key = _key(name)
            by_key[key] = [] if key in by_key else events
        return by_key

    def _units_at(self, bus: int) -> dict[str, str]:
        ids = self.case.generators["id"]
        units = [ids[int(row)] for row in (self.unit_bus == bus).nonzero()[0]]
        return {unit.upper(): f"gen-{bus}-{unit}" for unit in units}

    def _circuits_between(self, start: int, end: int) -> dict[str, str]:
        return {
            circuit.upper(): f"{one}-{other}-{circuit}"
            for one, other, circuit in self._joins_at(start)
            if {one, other} == {start, end}
        }

    def _joins_at(self, bus: int) -> list[tuple[int, int, str]]:
        rows = ((self.start == bus) | (self.end == bus)).nonzero()[0]
        return [self.joins.row(int(row)) for row in rows]

    def _windings(self, first: int, second: int, rest: str) -> list[str]:
        """The branches that stand for the three-winding transformer I-J-K-CIRCUIT."""
        if not (match := _THIRD_WINDING.fullmatch(rest)):
            return []
        stars = self.case.buses.filter("internal")["bus"]
        for _, star, circuit in self._joins_at(first):
            if star in stars and circuit.upper() == match[2]:
                legs = [bus for bus, _, _ in self._joins_at(star)]
                if set(legs) == {first, second, int(match[1])}:
                    return [f"{bus}-{star}-{circuit}" for bus in legs]
        return []

    def _nearest(self, typed: str) -> list[str]:
        """Close names among the contingencies, and the elements at or near the buses typed."""
        buses = [int(digits) for digits in re.findall(_BUS, typed)[:2]] or [0]
        candidates = list(self._events) if re.search("[A-Z]", typed) else []
        for bus in buses:
            apart = pl.min_horizontal((pl.col("from_bus", "to_bus") - bus).abs())
            joins = self.joins.bottom_k(10, by=apart).select(BRANCH_NAME)
            units = self.case.generators.bottom_k(10, by=(pl.col("bus") - bus).abs())
            candidates += [*joins.to_series(), *units.select(GENERATOR_NAME).to_series()]
        by_key = {_key(name): name for name in candidates}
        return [by_key[key] for key in get_close_matches(_key(typed), by_key, SUGGESTIONS, 0)]


Elements = ElementFinder


def _pick(there: dict[str, str], wanted: str | None) -> str | None:
    if wanted is None:
        return next(iter(there.values())) if len(there) == 1 else None
    if wanted in there:
        return there[wanted]
    unpadded = [name for key, name in there.items() if key.lstrip("0") == wanted.lstrip("0")]
    return unpadded[0] if len(unpadded) == 1 else None


def _plain(name: str) -> str:
    return name[:_LONGEST_NAME].translate(_UNQUOTE).strip().strip("()").strip().upper()


def _key(name: str) -> str:
    return re.sub(_SEPARATOR, "-", _plain(name))
