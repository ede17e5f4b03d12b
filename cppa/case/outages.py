"""Names of branches and units, and outages of them as people type the names."""

import re
from collections.abc import Iterable
from dataclasses import replace
from difflib import get_close_matches
from functools import cached_property

import numpy as np
import polars as pl

from cppa.case.diagnostics import SUGGESTIONS, printable
from cppa.case.tables import Case
from cppa.errors import InputError

BRANCH_NAME = pl.format("{}-{}-{}", "from_bus", "to_bus", "circuit")
REVERSED_NAME = pl.format("{}-{}-{}", "to_bus", "from_bus", "circuit")  # for the opposite flow
GENERATOR_NAME = pl.format("gen-{}-{}", "bus", "id")
STORAGE_NAME = pl.format("storage-{}-{}", "bus", "id")
QUOTES = "'\"`\u2018\u2019\u201c\u201d"
UNREAD = "unread: "  # begins the `outage` of an event that could not be read; the reason follows
# The branches that are no line or transformer, and go out only if they are named. The readers
# call them SWITCH_3 or SW1_2 for a switch between two buses, and XWARD_3 for the inside of an
# equivalent. PSS/E marks a breaker with @ and a switch with *.
IS_CONNECTOR = pl.col("circuit").str.contains(r"^(?:(?:SWITCH|XWARD|SW\d+)_\d+$|[@*])")
PART = "."  # LINE_7.1 and LINE_7.2 are the parallel circuits that a file gives as one, LINE_7
_PART_OF_A_WHOLE = re.compile(r"((?:LINE|TRAFO)_\d+)\.\d+$", re.IGNORECASE)

_UNQUOTE = str.maketrans(dict.fromkeys(QUOTES, " "))
_SEPARATOR = r"[-\s_:,;/>\u2010-\u2015\u2212]+"
_BUS = r"(\d{1,15})"
_GENERATOR = re.compile(rf"(?:GENERATOR|GEN|UNIT)(?:{_SEPARATOR})?{_BUS}(?:{_SEPARATOR}(.+))?")
_STORAGE = re.compile(rf"(?:STORAGE|BATTERY)(?:{_SEPARATOR})?{_BUS}(?:{_SEPARATOR}(.+))?")
_BRANCH = re.compile(rf"{_BUS}{_SEPARATOR}{_BUS}(?:{_SEPARATOR}(.+))?")
_WORD_FOR_A_BRANCH = re.compile(rf"^(?:LINE|BRANCH|LINK)(?:{_SEPARATOR})?(?=\d)")
_THIRD_WINDING = re.compile(rf"{_BUS}{_SEPARATOR}(.+)")
_EXACT_ELEMENT_NAME = re.compile(r"(gen|storage|\d+)-\d+-.+")
_LONGEST_NAME = 200  # a longer one is cut, which bounds the time spent on matching it
# Suggestions come from this many elements by each bus typed. Comparing the spelling of all the
# elements of a large grid would take seconds.
_CANDIDATES_PER_BUS = 10
_EXPECTED = {
    "outage": "branch (FROM-TO-CIRCUIT), unit (gen-BUS-ID) or contingency",
    "branch": "branch (FROM-TO-CIRCUIT)",
    "unit": "unit (gen-BUS-ID)",
    "element": "branch or link (FROM-TO-CIRCUIT), unit (gen-BUS-ID) or storage (storage-BUS-ID)",
}


def branch_names(case: Case) -> pl.Series:
    """Return FROM-TO-CIRCUIT for each row of `case.branches`."""
    return case.branches.select(name=BRANCH_NAME).to_series()


def generator_names(case: Case) -> pl.Series:
    """Return gen-BUS-ID for each row of `case.generators`."""
    return case.generators.select(name=GENERATOR_NAME).to_series()


def whole_of(name: str) -> str:
    """Return a circuit or a branch's name without the number that it has among parallel ones."""
    return _PART_OF_A_WHOLE.sub(r"\1", name)


def apply_outages(case: Case, names: Iterable[str]) -> Case:
    """Return the case with these elements or contingencies out of service."""
    elements = resolve_outages(case, names)
    if not elements:
        return case

    def taken_out(table: pl.DataFrame, name: pl.Expr) -> pl.DataFrame:
        return table.with_columns(pl.col("in_service") & ~name.is_in(elements))

    return replace(
        case,
        branches=taken_out(case.branches, BRANCH_NAME),
        links=taken_out(case.links, BRANCH_NAME),
        generators=taken_out(case.generators, GENERATOR_NAME),
        storage=taken_out(case.storage, STORAGE_NAME),
    )


def resolve_outages(case: Case, names: Iterable[str]) -> list[str]:
    """Return the elements that these names stand for, each once and as the case spells it."""
    names = [names] if isinstance(names, str) else list(names)
    if not names:
        return []
    finder = ElementFinder(case)
    elements: list[str] = []
    problems: list[str] = []
    for name in names:
        try:
            events = finder.contingency(name)
            _refuse_unread(name, events)
            elements += events or finder.find(name)
        except InputError as error:
            problems.append(f"{case.name}: {error}")
    if problems:
        raise InputError(*problems)
    return list(dict.fromkeys(elements))


def _refuse_unread(name: str, events: list[str]) -> None:
    for event in events:
        if event.startswith(UNREAD):
            reason = event.removeprefix(UNREAD)
            raise InputError(printable(f"contingency {name} cannot be applied: {reason}"))


class ElementFinder:
    """Finds a case's elements and contingencies by their names, however those are typed.

    It searches arrays, since a dictionary of all names would cost more to build than a few
    searches do.
    """

    def __init__(self, case: Case) -> None:
        self._case = case
        columns = ["from_bus", "to_bus", "circuit"]
        self._circuits = pl.concat([case.branches.select(columns), case.links.select(columns)])
        self._from_bus = self._circuits["from_bus"].to_numpy()
        self._to_bus = self._circuits["to_bus"].to_numpy()
        self._unit_bus = case.generators["bus"].to_numpy()

    def contingency(self, name: str) -> list[str]:
        """Return the events of the contingency of this name, or none if there is no such one."""
        if name in self._events:
            return self._events[name]
        if _EXACT_ELEMENT_NAME.fullmatch(name):  # "1-2-1" is the branch, not a contingency "1_2_1"
            return []
        return self._events_by_spelling.get(_spelling(name), [])

    def find(self, name: str, role: str = "outage") -> list[str]:
        """Return the one element of this name, or its parts: windings, or parallel circuits.

        `role` is what an error calls the name: "outage", "branch", "unit" or "element".
        """
        typed = _WORD_FOR_A_BRANCH.sub("", _unquoted(name))
        by_label: dict[str, str] = {}  # the elements at the buses typed, by their id or circuit
        label = None
        if match := _GENERATOR.fullmatch(typed):
            by_label = self._units_at(int(match[1]))
            label = match[2]
        elif match := _STORAGE.fullmatch(typed):
            at_bus = self._case.storage.filter(bus=int(match[1]))
            by_label = dict(at_bus.select(pl.col("id").str.to_uppercase(), STORAGE_NAME).rows())
            label = match[2]
        elif match := _BRANCH.fullmatch(typed):
            buses = int(match[1]), int(match[2])
            by_label = self._circuits_between(*buses)
            label = match[3]
            if label not in by_label and (
                parts := self._windings(*buses, label or "") or _parallel_circuits(by_label, label)
            ):
                return parts
        if element := _pick(by_label, label):
            return [element]

        subject = f"{role} '{printable(name, _LONGEST_NAME)}'"
        if by_label and label is None:
            raise InputError(f"{subject} could be any of {', '.join(by_label.values())}")
        nearest = list(by_label.values())[:SUGGESTIONS] or self._nearest(typed, role)
        hint = f"; the nearest are {', '.join(nearest)}" if nearest else ""
        raise InputError(f"{subject} names no {_EXPECTED[role]}{hint}")

    def find_directed(self, name: str) -> list[str]:
        """Return what `find` does, with the ends of each branch or link in the order typed."""
        elements = self.find(name, "element")
        ends = _BRANCH.fullmatch(_WORD_FOR_A_BRANCH.sub("", _unquoted(name)))
        if not ends:
            return elements
        start, end = int(ends[1]), int(ends[2])
        parts = [element.split("-", 2) for element in elements]
        if any({int(one), int(other)} != {start, end} for one, other, _ in parts):
            raise InputError(
                f"element '{printable(name, _LONGEST_NAME)}' has three windings, and so no one "
                f"flow; name one of {', '.join(elements)}"
            )
        return [f"{start}-{end}-{circuit}" for _, _, circuit in parts]

    @cached_property
    def _events(self) -> dict[str, list[str]]:
        events: dict[str, list[str]] = {}
        for name, outage in self._case.contingencies.iter_rows():
            events.setdefault(name, []).append(outage)
        return events

    @cached_property
    def _events_by_spelling(self) -> dict[str, list[str]]:
        """The events by name as people type it. Names that would then be confused have none."""
        by_spelling: dict[str, list[str]] = {}
        for name, events in self._events.items():
            spelling = _spelling(name)
            by_spelling[spelling] = [] if spelling in by_spelling else events
        return by_spelling

    def _units_at(self, bus: int) -> dict[str, str]:
        ids = self._case.generators["id"]
        labels = [ids[int(row)] for row in np.flatnonzero(self._unit_bus == bus)]
        return {label.upper(): f"gen-{bus}-{label}" for label in labels}

    def _circuits_between(self, one: int, other: int) -> dict[str, str]:
        return {
            circuit.upper(): f"{from_bus}-{to_bus}-{circuit}"
            for from_bus, to_bus, circuit in self._circuits_at(one)
            if {from_bus, to_bus} == {one, other}
        }

    def _circuits_at(self, bus: int) -> list[tuple[int, int, str]]:
        rows = np.flatnonzero((self._from_bus == bus) | (self._to_bus == bus))
        return [self._circuits.row(int(row)) for row in rows]

    def _windings(self, first: int, second: int, rest: str) -> list[str]:
        """Return the branches of the three-winding transformer I-J-K-CIRCUIT, if there is one.

        `rest` is what was typed after the first two buses.
        """
        match = _THIRD_WINDING.fullmatch(rest)
        if not match:
            return []
        terminals = {first, second, int(match[1])}
        star_buses = self._case.buses.filter("internal")["bus"]
        for _, star, circuit in self._circuits_at(first):
            if star in star_buses and circuit.upper() == match[2]:
                joined = [bus for bus, _, _ in self._circuits_at(star)]
                if set(joined) == terminals:
                    return [f"{bus}-{star}-{circuit}" for bus in joined]
        return []

    def _nearest(self, typed: str, role: str) -> list[str]:
        """Return close names among the contingencies and the elements near the buses typed."""
        has_letters = re.search("[A-Z]", typed)
        candidates = list(self._events) if has_letters and role == "outage" else []
        buses = [int(digits) for digits in re.findall(_BUS, typed)[:2]]
        for bus in buses or [0]:
            candidates += self._names_near(bus)
        by_spelling = {_spelling(name): name for name in candidates}
        matches = get_close_matches(_spelling(typed), by_spelling, SUGGESTIONS, cutoff=0)
        return [by_spelling[match] for match in matches]

    def _names_near(self, bus: int) -> list[str]:
        """Return the names of the circuits and units whose bus numbers are nearest to this one."""
        circuit_distance = pl.min_horizontal((pl.col("from_bus", "to_bus") - bus).abs())
        circuits = self._circuits.bottom_k(_CANDIDATES_PER_BUS, by=circuit_distance)
        unit_distance = (pl.col("bus") - bus).abs()
        units = self._case.generators.bottom_k(_CANDIDATES_PER_BUS, by=unit_distance)
        return [
            *circuits.select(BRANCH_NAME).to_series(),
            *units.select(GENERATOR_NAME).to_series(),
            *self._case.storage.head(_CANDIDATES_PER_BUS).select(STORAGE_NAME).to_series(),
        ]


def _parallel_circuits(by_label: dict[str, str], label: str | None) -> list[str]:
    """Return the parts of the element of this label or, without a label, of the only one."""
    wholes = {known: whole_of(known) for known in by_label}
    if label is None and len(set(wholes.values())) == 1:
        label = next(iter(wholes.values()))
    return [by_label[known] for known, whole in wholes.items() if known != whole == label]


def _pick(by_label: dict[str, str], label: str | None) -> str | None:
    """Return the one element that has this label, ignoring leading zeros if need be."""
    if label in by_label:
        return by_label[label]
    fits = [
        name
        for known, name in by_label.items()
        if label is None or known.lstrip("0") == label.lstrip("0")
    ]
    return fits[0] if len(fits) == 1 else None


def _unquoted(name: str) -> str:
    """Return a name in capitals, without the quotes, brackets and blanks around it."""
    return name[:_LONGEST_NAME].translate(_UNQUOTE).strip().strip("()").strip().upper()


def _spelling(name: str) -> str:
    """Return what all the ways of typing a name have in common."""
    return re.sub(_SEPARATOR, "-", _unquoted(name))
