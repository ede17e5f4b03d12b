"""Egret's buses, branches, DC branches, shunts and contingencies."""

import re
from math import inf

import numpy as np

from cppa.case.diagnostics import nearest_names
from cppa.case.outages import UNREAD
from cppa.case.schema import SCHEMA
from cppa.readers.egret.draft import Draft, Values
from cppa.readers.egret.entries import Entry, EntryError, as_text
from cppa.readers.ids import LARGEST_BUS, plain_id

FULL_TURN = 360.0  # degrees; an angle limit of this size stands for none
RIGHT_ANGLE = 90.0  # degrees; no flow that a grid could carry comes near such a limit
LEAST_RATING = 1e-6  # MW. It stands for 0, since a Case's ratings are above that

BusNumbers = dict[str, int]


def number_buses(buses: list[Entry], is_day: bool) -> BusNumbers:
    """Each bus's number by its name: its `id` if that is a whole number, or else its position.

    A single interval comes from a MATPOWER case, whose bus numbers Egret keeps as the names.
    """
    numbers = {}
    for position, bus in enumerate(buses, start=1):
        given = _whole_number(bus.get("id", None if is_day else bus.name))
        numbers[bus.name] = position if given is None else given
    if len(set(numbers.values())) == len(buses):
        return numbers
    buses[0].draft.diagnostics.assume("buses are numbered by position, as their ids would clash")
    return {bus.name: position for position, bus in enumerate(buses, start=1)}


def _whole_number(value: object) -> int | None:
    text = as_text(value, "id").strip() if isinstance(value, str | float) else ""
    return int(text) if text.isdecimal() and int(text) < LARGEST_BUS else None


def bus_number(name: str, numbers: BusNumbers) -> int:
    """The number of the bus that an element names."""
    if name not in numbers:
        raise EntryError(f"there is no bus '{name}'{nearest_names(name, numbers)}")
    return numbers[name]


def place_name(given: str | None) -> str | None:
    """The name of an area or a zone. Egret's RTS-GMLC parser writes zone 22 as "22.0"."""
    return given and re.sub(r"^(\d+)\.0$", r"\1", given)


def read_bus(bus: Entry, numbers: BusNumbers, reference: str | None) -> None:
    """Add a bus and its site."""
    v_min = SCHEMA["buses"]["v_min"].default
    v_max = SCHEMA["buses"]["v_max"].default
    if not (bus.has("v_min") and bus.has("v_max")):
        bus.note(f"a voltage limit is not given, and is taken as {v_min} or {v_max} p.u.")
    is_marked = bus.text("matpower_bustype", None) == "ref"
    bus.draft.add(
        "buses",
        bus=numbers[bus.name],
        name=bus.name,
        in_service=bus.flag("in_service", True),
        reference=bus.name == reference if reference in numbers else is_marked,
        v_min=bus.number("v_min", v_min),
        v_max=bus.number("v_max", v_max),
    )
    bus.draft.add(
        "sites",
        bus=numbers[bus.name],
        area=place_name(bus.text("area", None)),
        zone=place_name(bus.text("zone", None)),
        kv=bus.number("base_kv", 0.0) or None,
    )


def read_branch(
    branch: Entry, numbers: BusNumbers, has_contingencies: bool, is_day: bool
) -> tuple[str, str]:
    """Add a line or a transformer. Return its name in the file and its name in the case."""
    key = _ends(branch, numbers)
    if not branch.has("resistance"):
        branch.note("no resistance is given, so the branch has no losses")
    tap = 1.0
    shift = 0.0
    kind = branch.text("branch_type", "line")
    if kind not in ("line", "transformer"):
        branch.note(f"a branch of the type '{kind}' is taken as a line")
    if kind == "transformer":
        tap = branch.number("transformer_tap_ratio", tap)
        shift = branch.number("transformer_phase_shift", shift)
    angle_min = branch.number("angle_diff_min", -inf)
    angle_max = branch.number("angle_diff_max", inf)
    rating = _rating(branch, "rating_long_term")
    is_soft = is_day and branch.has("violation_penalty")  # its rating is then a constraint
    branch.draft.add(
        "branches",
        **key,
        r=branch.number("resistance", 0.0),
        x=branch.number("reactance"),
        b=branch.number("charging_susceptance", 0.0),
        tap=tap,
        shift=shift,
        rating=inf if is_soft else rating,
        angle_min=angle_min if angle_min > -FULL_TURN else -inf,
        angle_max=angle_max if angle_max < FULL_TURN else inf,
    )
    is_out = (branch.flags("planned_outage") == 1) | branch.out_of_service()
    branch.draft.vary("branches", "in_service", np.where(is_out, 0.0, np.nan))
    if has_contingencies and not branch.has("rating_emergency"):
        branch.note("no rating_emergency is given, so the flow after an outage has no limit")
    if has_contingencies or branch.has("rating_emergency"):
        branch.draft.add("emergency_ratings", **key, rating=_rating(branch, "rating_emergency"))
    elif is_soft:
        branch.draft.add("emergency_ratings", **key, rating=rating)
    return branch.name, "{from_bus}-{to_bus}-{circuit}".format_map(key)


def _rating(branch: Entry, key: str) -> Values:
    rating = branch.series(key, inf)
    if (rating == 0).any():
        branch.note(f"a {key} of 0 allows no flow, as in Egret; write null for no limit")
    return np.where(rating == 0, LEAST_RATING, rating)


def note_angle_limits(draft: Draft) -> None:
    """List the branches whose angle limits could bind."""
    for row in draft.rows["branches"]:
        if row["angle_min"] > -RIGHT_ANGLE or row["angle_max"] < RIGHT_ANGLE:
            draft.note("angle limits hold, though Egret's default network has none", row["circuit"])


def read_dc_branch(link: Entry, numbers: BusNumbers) -> None:
    """Add a DC branch, which carries up to its rating either way, without losses."""
    is_out = (link.flags("planned_outage") == 1) | link.out_of_service()
    rating = np.where(is_out, 0.0, link.series("rating_long_term", inf, least=0))
    link.draft.add("links", **_ends(link, numbers), p_min=0.0 - rating, p_max=rating)


def _ends(branch: Entry, numbers: BusNumbers) -> dict[str, int | str]:
    return {
        "from_bus": bus_number(branch.text("from_bus"), numbers),
        "to_bus": bus_number(branch.text("to_bus"), numbers),
        "circuit": plain_id(branch.name),
    }


def read_shunt(shunt: Entry, numbers: BusNumbers) -> None:
    """Add a shunt. One that is not of the type `fixed` is a switched shunt."""
    setting = shunt.number("bs", 0.0)
    is_switched = shunt.text("shunt_type", "fixed") != "fixed"
    drawn = shunt.number("gs", 0.0)
    if is_switched and drawn:
        shunt.note("the gs of a shunt that is not fixed is not used, as in Egret")
        drawn = 0.0
    shunt.draft.add(
        "shunts",
        bus=bus_number(shunt.text("bus"), numbers),
        id=plain_id(shunt.name),
        g=drawn,
        b=setting,
        switched=is_switched,
        b_min=shunt.number("bs_min", setting) if is_switched else 0.0,
        b_max=shunt.number("bs_max", setting) if is_switched else 0.0,
    )


def read_contingency(event: Entry, outages: dict[str, str], in_file: set[str]) -> None:
    """Add the outage of one branch. `outages` has the case's names for those in service."""
    branch = event.get("branch_contingency", None)
    if not isinstance(branch, str | float):
        event.note("not modelled: a contingency that is not one branch_contingency")
        outage = f"{UNREAD}it is not the outage of one branch"
        event.draft.add("contingencies", name=event.name, outage=outage)
        return
    name = event.text("branch_contingency")
    if name not in in_file:
        raise EntryError(f"there is no branch '{name}'{nearest_names(name, in_file)}")
    if name in outages:
        event.draft.add("contingencies", name=event.name, outage=outages[name])
    else:
        event.note("a contingency is left out, since its branch is out of service")
