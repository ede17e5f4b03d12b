"""Everything in a case that a series can be about, by each name that people give it."""

from collections import defaultdict
from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple

from cppa.case.diagnostics import SUGGESTIONS, nearest_names
from cppa.case.edits.forecast.words import Words, words_of
from cppa.case.outages import whole_of
from cppa.case.series import ELEMENT_NAMES
from cppa.case.tables import Case

PLACES = ("bus", "zone", "area", "system")  # from the narrowest
LIKENESS = 0.4  # difflib's ratio, below which a name is no help as a suggestion
_AT_A_BUS = ("generators", "loads", "storage")
# The words that may begin a name, and the kinds of element that each leaves.
_KINDS = {
    **dict.fromkeys(("bus", "node"), ("bus", *_AT_A_BUS, "reserve_offers")),
    **dict.fromkeys(("gen", "generator", "unit", "g"), ("generators", "reserve_offers")),
    **dict.fromkeys(("line", "branch", "transformer"), ("branches", "links")),
    **dict.fromkeys(("link", "dcline", "hvdc"), ("links",)),
    **dict.fromkeys(("storage", "battery"), ("storage", "storage_offers")),
    **dict.fromkeys(("constraint", "interface"), ("constraints",)),
    "load": ("loads",),
    "zone": ("zone",),
    "area": ("area",),
    "region": ("area", "zone"),
}


class Element(NamedTuple):
    """A row of one of a case's tables, or one of the PLACES."""

    kind: str  # the table, or the kind of place
    name: str  # as the table `series` has it, or the place's number or label
    buses: frozenset[int] = frozenset()
    parts: tuple[str, ...] = ()  # the parallel circuits that a file gives as this one branch

    def __str__(self) -> str:
        return f"{self.kind} {self.name}".strip() if self.kind in PLACES else self.name


class Directory:
    """The elements of a case, by the words of their names."""

    def __init__(self, case: Case) -> None:
        self._named: dict[Words, list[Element]] = defaultdict(list)
        self._at_bus: dict[tuple[str, Words], list[Element]] = defaultdict(list)
        self._bus_names = {
            bus: [(str(bus),), *filter(None, [words_of(name)])]
            for bus, name in case.buses.select("bus", "name").iter_rows()
        }
        self._add(Element("system", "", frozenset(self._bus_names)), [()])
        self._add_places(case)
        self._add_participants(case)
        self._add_circuits(case)
        self._add_reserves(case)
        for name in case.constraints["constraint"]:
            self._add(Element("constraints", name), filter(None, [words_of(name)]))

    def find(self, words: Words) -> list[Element]:
        """Return the elements that these words may name."""
        found = self._named.get(words, [])
        if len(words) == 1 and words[0].isdecimal():  # a bare number is a bus's before a zone's
            found = [each for each in found if each.kind == "bus"] or found
        if found or len(words) < 2 or words[0] not in _KINDS:
            return found
        kinds = _KINDS[words[0]]
        rest = words[1:]
        found = [each for each in self._named.get(rest) or self.find(rest) if each.kind in kinds]
        at_bus = rest[1:] if rest[0] in ("bus", "node") else rest
        if found or words[0] == "load":  # "load 3" is all the load of bus 3
            return found
        return self._at_bus.get((kinds[0], at_bus), [])

    def units_at(self, bus: Element) -> list[Element]:
        """Return the generators of a bus."""
        return self._at_bus.get(("generators", (bus.name,)), [])

    def nearest(self, words: Words) -> str:
        """Return the clause of a message that names the elements most like these words."""
        numbers = [word for word in words if word.isdecimal()]
        if len(numbers) == len(words) == 1:
            return nearest_names(numbers[0], map(str, self._bus_names), "buses")
        spelt = {
            " ".join(name): named[0]
            for name, named in self._named.items()
            if not numbers or numbers[0] in name
        }
        matches = get_close_matches(" ".join(words), spelt, SUGGESTIONS, cutoff=LIKENESS)
        nearest = ", ".join(dict.fromkeys(str(spelt[match]) for match in matches))
        return f"; the nearest are {nearest}" if nearest else ""

    def _add(self, element: Element, names: Iterable[Words]) -> None:
        for name in dict.fromkeys(names):
            self._named[name].append(element)

    def _add_places(self, case: Case) -> None:
        for bus, names in self._bus_names.items():
            self._add(Element("bus", str(bus), frozenset([bus])), names)
        for kind in ("zone", "area"):
            members = case.sites.drop_nulls(kind).group_by(kind, maintain_order=True).agg("bus")
            for label, buses in members.iter_rows():
                self._add(Element(kind, label, frozenset(buses)), filter(None, [words_of(label)]))

    def _add_participants(self, case: Case) -> None:
        for kind in _AT_A_BUS:
            rows = getattr(case, kind).select("bus", "id", name=ELEMENT_NAMES[kind])
            for bus, label, name in rows.iter_rows():
                element = Element(kind, name, frozenset([bus]))
                own = words_of(label)
                bus_names = self._bus_names.get(bus, [])
                names = [bus_name + own for bus_name in bus_names if own]
                self._add(element, names if all(map(str.isdecimal, own)) else [*names, own])
                for bus_name in dict.fromkeys(bus_names):
                    self._at_bus[kind, bus_name].append(element)

    def _add_circuits(self, case: Case) -> None:
        for kind in ("branches", "links"):
            rows = getattr(case, kind).select(
                "from_bus", "to_bus", "circuit", name=ELEMENT_NAMES[kind]
            )
            parts = defaultdict(list)
            for one, other, circuit, name in rows.iter_rows():
                if whole_of(circuit) != circuit:
                    parts[one, other, whole_of(circuit), whole_of(name)].append(name)
            for row in [*rows.iter_rows(), *parts]:
                one, other, circuit, name = row
                own = words_of(circuit)
                pairs = zip(
                    self._bus_names.get(one, []), self._bus_names.get(other, []), strict=False
                )
                ends = [way for first, second in pairs for way in (first + second, second + first)]
                names = ends * (whole_of(circuit) == circuit) + [way + own for way in ends]
                if not all(map(str.isdecimal, own)):
                    names.append(own)
                self._add(Element(kind, name, parts=tuple(parts.get(row, ()))), names)

    def _add_reserves(self, case: Case) -> None:
        rows = case.reserves.select("product", "area", "zone", name=ELEMENT_NAMES["reserves"])
        products = rows["product"].to_list()
        for product, area, zone, name in rows.iter_rows():
            names = [words_of(name), words_of(f"{product} {area or zone or ''}")]
            if products.count(product) == 1:
                names.append(words_of(product))
            self._add(Element("reserves", name), names)
        offers = case.reserve_offers.select(
            "product", "bus", "id", name=ELEMENT_NAMES["reserve_offers"]
        )
        for product, bus, label, name in offers.unique(maintain_order=True).iter_rows():
            names = [
                words_of(name),
                words_of(f"{product} bus {bus} {label}"),
                words_of(f"{product} {label}"),
            ]
            self._add(Element("reserve_offers", name), names)
        offers = case.storage_offers.select("product", "id", name=ELEMENT_NAMES["storage_offers"])
        for product, label, name in offers.iter_rows():
            own = [] if label.isdecimal() else [words_of(f"{product} {label}")]
            self._add(Element("storage_offers", name), [words_of(name), *own])
