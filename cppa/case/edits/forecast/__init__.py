"""New series for a case, each told by its title, from a sheet or from `Case.set_series`.

`words` and `elements` read a title, `targets` settles what it means, and `demand`, `supply`,
`states` and `factors` write the values into the case.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cppa.case.checks import LARGEST
from cppa.case.diagnostics import Diagnostics, counted, figure, first_few
from cppa.case.edits.forecast.demand import with_demand
from cppa.case.edits.forecast.elements import PLACES, Directory, Element
from cppa.case.edits.forecast.factors import with_factors
from cppa.case.edits.forecast.states import with_states
from cppa.case.edits.forecast.supply import with_supply
from cppa.case.edits.forecast.targets import STATES, Series, Target, find_target
from cppa.case.schema import complete_table
from cppa.case.series import ELEMENT_NAMES, period_table, with_values
from cppa.case.tables import Case

__all__ = ["Series", "add_series", "set_series"]

MOST_UNKNOWN = 20  # each costs a search for the nearest names
# Values of up to LARGEST_FACTOR are taken for a slip where the case has SLIP times as many MW,
# and so are factors above SLIP.
LARGEST_FACTOR = 2
SLIP = 10
_SIZES = {
    "load": ("loads", "p"),
    "p_max": ("generators", "p_max"),
    "rating": ("branches", "rating"),
}


def set_series(case: Case, given: Mapping[str, Sequence[float | None]]) -> tuple[Case, str]:
    """Return the case with these values by title, and a note. An interval becomes a day."""
    diagnostics = Diagnostics("")
    series = [
        Series(title, np.array(values, float), diagnostics) for title, values in given.items()
    ]
    if case.periods.height <= 1:
        numbers = range(1, len(series[0].values) + 1)
        periods = complete_table("periods", {"period": numbers, "hours": case.interval_hours})
        case = replace(case, periods=periods)
    case = add_series(case, series, (), diagnostics)
    diagnostics.raise_problems()
    titles = first_few([f"'{title}'" for title in given])
    note = f"series set for {counted(case.periods.height, 'period')}: {titles}"
    return case, "; ".join([note, *diagnostics.assumptions])


def add_series(
    case: Case,
    series: list[Series],
    own_bids: Collection[str],
    diagnostics: Diagnostics,
    advice: str = "",
) -> Case:
    """Return the case with these series, which replace any that it has for the same values.

    `own_bids` names the loads whose bids were given for each period, and so are not to be scaled.
    `advice` ends the refusal of a title.
    """
    targets = [target for target in _targets(case, series, advice) if _is_sound(target)]
    _refuse_slips(case, targets)
    _note_guesses(targets, diagnostics)
    demand, supply, states, factors = [], [], [], []
    for target in targets:
        if target.quantity in ("load", "q"):
            demand.append(target)
        elif target.element.kind == "generators" and target.quantity in STATES:
            states.append(target)
        elif target.is_factor and target.quantity in ("price", "rating"):
            factors.append(target)
        else:
            supply.append(target)
    if demand:
        case = with_demand(case, demand, own_bids, diagnostics)
    case, outages = with_states(case, states, supply, diagnostics)
    case = with_values(with_supply(case, supply, diagnostics), "generators", outages)
    return with_factors(case, factors)


def _targets(case: Case, series: list[Series], advice: str) -> Iterator[Target]:
    directory = Directory(case)
    hours = period_table(case)["hours"].to_numpy()
    taken: dict[tuple[object, str], Series] = {}
    unknown = 0
    for each in series:
        if len(each.values) != len(hours):
            each.refuse(
                f"has {counted(len(each.values), 'value')}, for {counted(len(hours), 'period')}"
            )
            continue
        try:
            target = _under_heading(each, directory, hours) or find_target(each, directory, hours)
        except ValueError as error:
            each.refuse(f"{error}{advice}")
            unknown += 1
            if unknown >= MOST_UNKNOWN:
                each.diagnostics.stop("too many unknown series; do they belong to this network?")
            continue
        for part in _by_circuit(target):
            first = taken.setdefault((part.element, part.quantity), each)
            if first is each:
                yield part
            else:
                each.refuse(f"and '{first.title}' both give the {part.quantity} of {part.element}")


def _by_circuit(target: Target) -> list[Target]:
    """The target itself, or one for each of its parallel circuits, which share its MW."""
    kind, _, _, parts = target.element
    is_shared = parts and target.quantity not in STATES and not target.is_factor
    values = target.values / len(parts) if is_shared else target.values
    return [replace(target, element=Element(kind, part), values=values) for part in parts] or [
        target
    ]


def _under_heading(
    series: Series, directory: Directory, hours: NDArray[np.float64]
) -> Target | None:
    """Return what a series is of, if its heading and its title make sense together."""
    if not series.heading:
        return None
    with suppress(ValueError):
        joined = replace(series, title=f"{series.heading} {series.title}")
        return find_target(joined, directory, hours)
    series.diagnostics.assume(f"the heading '{series.heading}' of '{series.title}' is not used")
    return None


def _is_sound(target: Target) -> bool:
    """Refuse gaps, and values that the quantity cannot have."""
    values = target.values
    gaps = np.isnan(values)
    if target.quantity in STATES:
        faulty = ~gaps & (~np.isin(values, (0, 1)) | target.is_factor)
        must_be = "0 or 1"
    elif gaps.any():
        periods = first_few(list(np.flatnonzero(gaps) + 1))
        target.series.refuse(
            f"has {(~gaps).sum()} of {len(values)} values: none for period {periods}"
        )
        return False
    else:
        may_be_none = target.quantity == "rating" or target.element.kind == "constraints"
        is_vast = (np.abs(values) > LARGEST) & (not may_be_none or target.is_factor)
        faulty = is_vast | (target.is_factor & (values < 0))
        must_be = "a factor of 0 or more" if target.is_factor else "a usable number"
    if faulty.any():
        period = int(faulty.argmax())
        target.series.refuse(
            f"is {target.series.values[period]:g} in period {period + 1}, not {must_be}"
        )
    return not faulty.any()


def _refuse_slips(case: Case, targets: list[Target]) -> None:
    """Refuse what looks like factors given as MW, or like MW or percentages given as factors."""
    sizes: dict[str, float] = {}
    for table, column in _SIZES.values():
        sizes |= dict(
            getattr(case, table).select(ELEMENT_NAMES[table].alias("name"), column).iter_rows()
        )
    at_bus = dict(case.loads.group_by("bus").agg(pl.col("p").sum()).iter_rows())
    for target in targets:
        if target.quantity not in _SIZES:
            continue
        element = target.element
        size = sizes.get(element.name, 0.0)
        if element.kind in PLACES:
            size = sum(at_bus.get(bus, 0.0) for bus in element.buses)
        most = target.values.max()
        if target.unit == "factor" and most > SLIP:
            target.series.refuse(
                f"reaches {figure(most)}, too much for a factor; is it in MW or %?"
            )
        elif not target.unit and 0 < most <= LARGEST_FACTOR and SLIP * most < size < np.inf:
            target.series.refuse(
                f"is at most {figure(most)}, where the case has {figure(size)} MW; add '(factor)' "
                "or '(MW)' to its title"
            )


def _note_guesses(targets: list[Target], diagnostics: Diagnostics) -> None:
    guesses: dict[str, list[str]] = {}
    for target in targets:
        if target.is_guessed and target.element.kind != "reserves":
            guesses.setdefault(target.quantity, []).append(
                f"'{target.series.title}' of {target.element}"
            )
    small = [
        f"'{each.series.title}'"
        for each in targets
        if each.unit == "percent" and 0 < each.series.values.max() <= LARGEST_FACTOR
    ]
    if small:
        diagnostics.assume(
            f"a series in percent that never passes {LARGEST_FACTOR}% is read as it stands, and "
            f"not as a factor: {first_few(small)}"
        )
    for quantity, names in guesses.items():
        diagnostics.assume(f"a series that names no quantity is the {quantity}: {first_few(names)}")
