"""The title of a column: its name, its unit of measure, and whatever else it says."""

import re
from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

from cppa.case.diagnostics import Diagnostics
from cppa.case.measures import Conversion, Measure, conversion, find_measures, misfit

LONGEST_TITLE = 100
LEAVE_OUT = "add (unused) to its title"

_BRACKETS = re.compile(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")
_NOT_OF_A_NAME = re.compile(r"[^a-z0-9%$€£¢]")
_MULTIPLE = re.compile(r"^[kg]wh?|[kg]wh?$")
_ZONE = re.compile(r"utc|gmt|local|[cew]es?t|[ecmp][sdp]t")


class Title(NamedTuple):
    """The column that a title names, and each thing that it says beside that name."""

    column: str
    remarks: list[str]


class Unit(NamedTuple):
    """What a title says of the figures below it."""

    measure: Measure | None = None
    conversion: Conversion | None = None  # None if there is no measure, or it does not fit
    unread: tuple[str, ...] = ()  # the words that are no unit


def is_left_out(title: str) -> bool:
    """Whether the user has marked the column as one not to read."""
    return "(unused)" in title.lower()


def is_zone(text: str) -> bool:
    """Whether this is the short name of a time zone, as in "time_utc"."""
    return bool(_ZONE.fullmatch(text))


def names_in(title: str, known: Container[str]) -> Iterator[tuple[str, str, list[str]]]:
    """Each known name in a title, longest first, with the text after it and that in brackets."""
    title = re.sub(r"^([%$€£])(.+)", r"\2 (\1)", " ".join(title[:LONGEST_TITLE].lower().split()))
    whole = _letters(title)
    # A name may include its unit or a remark, as "Capacity (MWh)" and "Ramp (up)" do.
    if whole in known:
        yield whole, "", []
    elif (multiple := _MULTIPLE.search(whole)) and (
        name := whole.replace(multiple[0], f"m{multiple[0][1:]}")
    ) in known:
        yield name, "", [multiple[0]]
    outside = _BRACKETS.sub(" ", title).strip()
    remarks = [part for each in _BRACKETS.findall(title) for part in re.split("; ?|, ", each)]
    for position, remark in enumerate(remarks):
        if (name := _letters(outside + remark)) in known and _letters(remark):
            yield name, "", remarks[:position] + remarks[position + 1 :]
    for end in range(len(outside), 0, -1):
        if outside[end - 1].isalnum() and (name := _letters(outside[:end])) in known:
            after = outside[end:].strip(" _.,:-#")
            is_plural = outside[end:] in ("s", "d")  # and not in seconds or days
            if not is_plural:
                yield name, after if _letters(after) else "", remarks


def read_unit(remarks: Sequence[str], units: Sequence[str]) -> Unit:
    """The unit of measure among the remarks of a title, for a column that is read in `units`."""
    found: list[Measure] = []
    unread = []
    for remark in remarks:
        measures, rest = find_measures(remark)
        words = " ".join(re.findall(r"[^\s()\[\]]+", rest)) if re.search(r"\w", rest) else ""
        fits = [conversion(measure, units) for measure in measures]
        if words and all(each.hours and not fit for each, fit in zip(measures, fits, strict=True)):
            unread.append(remark)  # such as "day ahead"
            continue
        has_no_currency = any(not each.above and each.is_scaled for each in measures)
        if words and (has_no_currency or re.search(r"/|\bper\b", words)):
            return Unit(Measure(remark, (), ()))  # such as "$/MMBtu", of which half is known
        found += measures
        unread += filter(None, [words])
    if not found:
        return Unit(unread=tuple(unread))
    conversions = {conversion(measure, units) for measure in found}
    if len(conversions) > 1:
        return Unit(Measure(" and ".join(measure.text for measure in found), (), ()))
    return Unit(found[0], conversions.pop(), tuple(unread))


def account_for(title: str, unit: Unit, units: Sequence[str], diagnostics: Diagnostics) -> None:
    """Refuse a unit that does not fit, and list a guess or a word that is not used."""
    if unit.measure and not unit.conversion:
        diagnostics.refuse(f"'{title}' {misfit(unit.measure, units[0])}, or {LEAVE_OUT}")
    elif unit.conversion and unit.conversion.is_loose:
        diagnostics.assume(f"the column '{title}' is taken to be in {unit.conversion.unit}")
    note_unread(title, unit.unread, diagnostics)


def note_unread(title: str, words: Sequence[str], diagnostics: Diagnostics) -> None:
    """List the words of a title that mean nothing to the reader."""
    if words:
        diagnostics.assume(f"these words of the title '{title}' are not used: {', '.join(words)}")


def _letters(text: str) -> str:
    return _NOT_OF_A_NAME.sub("", text)
