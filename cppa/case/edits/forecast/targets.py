"""From the title of a series to the element and the quantity that its values are for."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cppa.case.diagnostics import Diagnostics, first_few
from cppa.case.edits.forecast.elements import PLACES, Directory, Element
from cppa.case.edits.forecast.words import Reading, Words, readings, sign_of
from cppa.case.measures import LUMP_SUM, POWER, PRICE, SHARE, Measure, conversion, misfit
from cppa.case.series import SERIES_COLUMNS

_DEMAND = ("load", "q")
_SWITCHES = ("status", "outage", "in_service")
_OF_A_UNIT = (
    *("p_max", "schedule", "price", "must_run", *_SWITCHES),
    *SERIES_COLUMNS["generators"],
    *SERIES_COLUMNS["unit_limits"],
)
# What a series may say of each kind of element. A title that names no quantity means the first.
QUANTITIES_OF = {
    **dict.fromkeys(PLACES, (*_DEMAND, "price", "rating")),
    "loads": (*_DEMAND, "t_min", "t_max"),
    "generators": _OF_A_UNIT,
    "branches": ("rating", "emergency_rating", *_SWITCHES),
    "links": ("p_max", "p_min", "schedule", "price"),
    "storage": SERIES_COLUMNS["storage"],
    "reserves": SERIES_COLUMNS["reserves"],
    **dict.fromkeys(("reserve_offers", "storage_offers"), ("mw", "p_max", "price")),
    "constraints": SERIES_COLUMNS["constraints"],
}
# A constraint may have the name of a zone or a unit, so its title must say one of these.
_OF_A_CONSTRAINT = {"p_min": "min", "p_max": "max", "penalty": "penalty"}
STATES = ("commitment", "must_run", *_SWITCHES)  # these are 0 or 1, and may have gaps
# The units of each quantity that is not in MW. Any but a state may also be given as a factor.
_UNITS = {
    **dict.fromkeys(("price", "shortage_price", "charge_cost", "discharge_cost"), PRICE),
    "penalty": PRICE,
    **dict.fromkeys(("start_cost", "stop_cost"), LUMP_SUM),
    **dict.fromkeys(("q", "q_min", "q_max"), ("MVAr",)),
    **dict.fromkeys(("rating", "emergency_rating"), ("MVA", "MW")),
    **dict.fromkeys(("ramp_up", "ramp_down"), ("MW/h",)),
    **dict.fromkeys(("energy_min", "energy_max"), ("MWh",)),
    **dict.fromkeys(("t_min", "t_max", *STATES), (SHARE,)),
    "on_cost": ("$/h",),
    "cost_p2": ("$/MW/MWh",),
}
IN_PERIOD = "{element} in period {period}"  # how a message names a row of `as_cells`
REACTIVE = {"load": "q", "p_max": "q_max", "p_min": "q_min"}


@dataclass(frozen=True)
class Series:
    """A title, and a value or NaN for each period. Its problems go to `diagnostics`."""

    title: str
    values: NDArray[np.float64]
    diagnostics: Diagnostics
    usual_quantity: str | None = None  # what its file or worksheet is named for
    heading: str = ""  # a merged cell above its title

    def refuse(self, cause: str) -> None:
        """Record a problem of this series."""
        self.diagnostics.refuse(f"the series '{self.title}' {cause}")


@dataclass(frozen=True)
class Target:
    """What a series is of, with its values in the case's units, or as factors."""

    series: Series
    element: Element
    quantity: str
    values: NDArray[np.float64]
    unit: str | None
    is_guessed: bool  # the title names no quantity

    @property
    def is_factor(self) -> bool:
        """Whether the values multiply those that the case has."""
        return self.unit in ("factor", "percent")


def as_cells(names: list[str], values: list[NDArray[np.float64]], column: str) -> pl.DataFrame:
    """Return a row for each element and period, with its value in `column` and null for NaN."""
    periods = pl.select(period=pl.int_range(1, len(values[0]) + 1))
    cells = pl.DataFrame({"element": names}).join(periods, how="cross", maintain_order="left_right")
    return cells.with_columns(pl.Series(column, np.concatenate(values), nan_to_null=True))


def find_target(series: Series, directory: Directory, hours: NDArray[np.float64]) -> Target:
    """Return what the series is of. A ValueError says why its title does not tell."""
    objection = None
    shortest: Words = ()
    for reading in readings(series.title):
        shortest = reading.element
        named = [each for each in directory.find(reading.element) if _has_sign(each, series.title)]
        fits = [fit for each in named for fit in _fits(each, reading, series, directory)]
        fits = _without_synonyms(fits)
        if len(fits) > 1:
            raise ValueError(f"could be of {first_few([f'{each}' for each, _ in fits])}; name one")
        if fits:
            ((element, quantity),) = fits
            values = _converted(series, quantity, reading, hours)
            return Target(series, element, quantity, values, reading.unit, not reading.quantity)
        if named and not objection:
            objection = _why_it_does_not_fit(named[0], reading)
    raise ValueError(objection or f"names nothing that the case has{directory.nearest(shortest)}")


def _has_sign(element: Element, title: str) -> bool:
    """Return whether the element is not a reserve such as aFRR+, where the title says aFRR-."""
    if element.kind not in ("reserves", "reserve_offers", "storage_offers", "constraints"):
        return True
    signs = {sign_of(re.sub("/(?:gen|storage|area|zone)-.*", "", element.name)), sign_of(title)}
    return len(signs - {""}) <= 1


def _fits(
    element: Element, reading: Reading, series: Series, directory: Directory
) -> list[tuple[Element, str]]:
    """Return the element with its quantity, if it has that. A bus also stands for its units."""
    if element.kind == "constraints":
        bound = _OF_A_CONSTRAINT.get(reading.quantity or "")
        return [(element, bound)] if bound else []
    allowed = QUANTITIES_OF[element.kind]
    is_money = reading.measure and reading.measure.is_money
    quantity = reading.quantity or series.usual_quantity or ("price" if is_money else allowed[0])
    if reading.unit in ("mvar", "kvar"):
        quantity = REACTIVE.get(quantity, quantity)
    is_factor = reading.unit in ("factor", "percent")
    is_of_the_place = quantity in _DEMAND or (is_factor and quantity in allowed)
    if element.kind == "bus" and not is_of_the_place:
        return [(unit, quantity) for unit in directory.units_at(element) if quantity in _OF_A_UNIT]
    if quantity in allowed and (element.kind not in PLACES or is_of_the_place):
        return [(element, quantity)]
    return []


def _without_synonyms(fits: list[tuple[Element, str]]) -> list[tuple[Element, str]]:
    """Keep one of the names for the same demand, such as a zone and an area of the same buses."""
    distinct: dict[object, tuple[Element, str]] = {}
    places = {element.buses for element, _ in fits if element.kind in PLACES}
    for element, quantity in fits:
        is_place = element.kind in (*PLACES, "loads") and element.buses in places
        distinct.setdefault(element.buses if is_place else element, (element, quantity))
    return list(distinct.values())


def _why_it_does_not_fit(element: Element, reading: Reading) -> str:
    if element.kind in PLACES:
        return (
            f"must name a unit, a branch or a reserve, as in 'gen-3-1 available': the {element} "
            "has a series of its load, or factors on its offers or ratings"
        )
    allowed = ", ".join(dict.fromkeys(QUANTITIES_OF[element.kind]))
    return f"must say which of these it is, for {element}: {allowed}"


def _converted(
    series: Series, quantity: str, reading: Reading, hours: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return the values in the case's units, or as factors. A power in MWh is that of a period."""
    if reading.unit in (None, "factor", "percent"):
        return series.values * (1e-2 if reading.unit == "percent" else 1.0)
    units = _UNITS.get(quantity, POWER)
    measure = reading.measure or Measure(str(reading.unit), (), ())
    found = conversion(measure, units) if reading.measure else None
    if not found:
        raise ValueError(misfit(measure, units[0]))
    if found.is_loose:
        series.diagnostics.assume(f"the series '{series.title}' is taken to be in {found.unit}")
    if units == PRICE:
        return series.values / float(1 / found.scale)
    values = series.values * float(found.scale)
    return values / hours if units == POWER and found.unit == "MWh" else values
