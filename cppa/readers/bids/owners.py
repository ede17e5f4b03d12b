"""Whose block each row of a sheet is, since a row may leave out its side or its id."""

import re
from collections import defaultdict
from typing import NamedTuple

import polars as pl

from cppa.case.diagnostics import Diagnostics
from cppa.case.tables import Case

SHOWN_PARTICIPANTS = 20
OWNER_SCHEMA = {"owner": pl.String, "id": pl.String, "side": pl.String}


class Participant(NamedTuple):
    """A unit or a load at a bus."""

    owner: str  # "unit" or "load"
    id: str
    usual_side: str  # the side of a row that gives none
    sides: tuple[str, ...]


def with_owners(rows: pl.DataFrame, case: Case, diagnostics: Diagnostics) -> pl.DataFrame:
    """Give each row the `owner`, `id` and `side` of the one participant that fits what it says.

    A row that fits none, or several, is refused and left out.
    """
    participants = _participants_by_bus(case)
    found: list[tuple[str | None, ...]] = []
    for place, bus, side, label in rows.select("place", "bus", "side", "id").iter_rows():
        at_bus = participants.get(bus, [])
        fitting = _fitting(at_bus, side, label)
        if len(fitting) == 1:
            (participant,) = fitting
            found.append((participant.owner, participant.id, side or participant.usual_side))
            continue
        found.append((None, None, None))
        if fitting:
            sides_differ = side is None and len({each.usual_side for each in fitting}) > 1
            missing = "a side (offer or bid)" if sides_differ else "an id"
            diagnostics.refuse(f"{place}: bus {bus} has {_listed(fitting)}; give the row {missing}")
        else:
            wanted = {"offer": "unit", "bid": "load", None: "unit or load"}[side]
            with_id = f" with id '{label}'" if label else ""
            diagnostics.refuse(
                f"{place}: no {wanted}{with_id} at bus {bus}; it has {_listed(at_bus)}"
            )
    owners = pl.DataFrame(found, schema=OWNER_SCHEMA, orient="row")
    return rows.with_columns(owners).drop_nulls("owner")


def _participants_by_bus(case: Case) -> dict[int, list[Participant]]:
    by_bus = defaultdict(list)
    units = case.generators.unique(["bus", "id"], maintain_order=True)
    for bus, label, p_min, p_max in units.select("bus", "id", "p_min", "p_max").iter_rows():
        sides = ("offer", "bid") if p_min < 0 else ("offer",)
        usual_side = "bid" if p_min < 0 and p_max <= 0 else "offer"
        by_bus[bus].append(Participant("unit", label, usual_side, sides))
    for bus, label in case.loads.select("bus", "id").unique(maintain_order=True).iter_rows():
        by_bus[bus].append(Participant("load", label, "bid", ("bid",)))
    return by_bus


def _fitting(at_bus: list[Participant], side: str | None, label: str | None) -> list[Participant]:
    """The participants that a row may mean. A bid is a load's before it is a unit's.

    An id in lower case marks a device that a reader added, so it is the last to fit.
    """
    fitting = [each for each in at_bus if side is None or side in each.sides]
    if label is None:
        fitting = [each for each in fitting if each.id == each.id.upper()] or fitting
    else:
        exact = [each for each in fitting if each.id == label]
        fitting = exact or [each for each in fitting if squeezed(each.id) == squeezed(label)]
    loads = [each for each in fitting if each.owner == "load"]
    if loads and all((side or each.usual_side) == "bid" for each in fitting):
        return loads
    return [each for each in fitting if each.usual_side == side] or fitting


def squeezed(label: str) -> str:
    """An id without its blanks and underscores, so that `sgen 3` finds `SGEN_3`."""
    return re.sub(r"[\s_]", "", label).upper()


def _listed(participants: list[Participant]) -> str:
    names = [f"{each.owner} '{each.id}'" for each in participants[:SHOWN_PARTICIPANTS]]
    return " and ".join(names) or "none"
