"""Units of measure as people write them in a title, such as "MW/30 min", "ct/kWh" or "%/day".

A library such as Pint is not used, since it reads "MW/30 min" as MW·min/30, and knows neither
currencies nor titles such as "price_eur_mwh".
"""

import re
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

LONGEST_TEXT = 200  # characters; no title has more
SHARE = "p.u."
POWER = ("MW", "MWh")  # the second is the energy of a period
PRICE = ("$/MWh", "$/MW")  # reserve is priced per MW that is held for an hour
LUMP_SUM = ("$", "$/start")
EMISSION_RATE = ("t/MWh",)

_CODES = {"$": "usd", "us$": "usd", "dol": "usd", "€": "eur", "£": "gbp", "₹": "inr"}
_CURRENCY = (
    r"(?:us|au?|ca?|nz|r)?\$|[€£¥₹]|usd|euros?|eur|gbp|dollars?|chf|cad|aud|nzd|sek|nok|dkk|pln|"
    r"czk|inr|jpy|cny|brl|zar|mxn"
)
_CLOCK = "time"
_MONEY = "money"
_AMOUNT = r"(?:(?<![\d.])(?:[1-9]\d{0,3}(?:\.\d+)?|0?\.0*[1-9]\d*)|half|quarter)"  # of "30 min"
_PARTS = {"half": Fraction(1, 2), "quarter": Fraction(1, 4)}
_TIMES: dict[str, Fraction | int] = {
    r"min(?:ute)?s?": Fraction(1, 60),
    r"hours?|hrs?|h(?![a-z])": 1,
    r"sec(?:ond)?s?|(?<![a-z'])s(?![a-z])": Fraction(1, 3600),
    r"days?|(?<![a-z])d(?![a-z])": 24,
    r"weeks?": 168,
    r"months?": 730,
    r"years?|yr": 8760,
}
_MASSES: dict[str, Fraction | int] = {  # in tonnes
    r"short ?tons?": Fraction("0.90718474"),
    r"(?:metric ?)?ton(?:ne)?s?|m?t": 1,
    r"kgs?|kilograms?": Fraction(1, 1000),
    r"g|grams?": Fraction(1, 10**6),
    r"lbs?|pounds?": Fraction("0.00045359237"),
}
# A mass counts only before a unit of energy, since a unit or a zone may be called T or G.
_OF_CO2 = r"(?: ?(?:of )?co[2₂](?:-?eq?)?)?(?=(?: ?/ ?| ?per ?| )[kmg]wh)"
_PREFIXES: dict[str, Fraction | int] = {
    "(?:k|kilo)": Fraction(1, 1000),
    "(?:m|mega)": 1,
    "(?:g|giga)": 1000,
}
# Each way to write a term, with its size in MW, MVAr, hours and dollars, and its dimensions.
_TERMS: dict[str, tuple[Fraction | int, tuple[str, ...]]] = {
    r"%|per ?cent(?:age)?|pct": (Fraction(1, 100), ()),
    r"p\.?u\b\.?|per unit|fraction": (1, ()),
    r"thousands?|(?:^|(?<=[(\[x'$€£]))(?:1,?)?000s?(?!\d)": (1000, ()),
    r"millions?": (10**6, ()),
    rf"k(?:{_CURRENCY})|[$€£]k": (1000, (_MONEY,)),
    rf"m(?:{_CURRENCY})|[$€£]m(?![a-z])": (10**6, (_MONEY,)),
    r"¢|(?:euro|[$€])? ?(?:cents?|ct(?=/|\)|$| per| kwh)|c(?=/))|pence|p(?=/[km]wh)": (
        Fraction(1, 100),
        (_MONEY,),
    ),
    _CURRENCY: (1, (_MONEY,)),
    **{
        prefix + symbol: (size, dimensions)
        for symbol, dimensions in {
            "whe?(?!ou|r)": ("power", _CLOCK),
            "w(?:atts?|e(?![a-z]))?": ("power",),
            "var": ("reactive",),
            "va": ("apparent",),
        }.items()
        for prefix, size in _PREFIXES.items()
    },
    **{rf"(?:{_AMOUNT}[ -]?)?(?:{words})": (size, (_CLOCK,)) for words, size in _TIMES.items()},
    **{rf"(?:{words}){_OF_CO2}": (size, ("mass",)) for words, size in _MASSES.items()},
    r"(?:(?<=/)|(?<=per ))(?:start(?:-?up)?|stop|shutdown|cycle)": (1, ("event",)),
    # No column can be in these.
    r"periods?|intervals?|steps?": (1, ("periods",)),
    r"(?:mm)?btu|gj": (1, ("fuel",)),
    r"cumul[a-z]*": (1, ("running total",)),
}
_TERM = "|".join(_TERMS)
_PER = r"(?: ?/ ?| ?per ?)"
_MEASURE = re.compile(
    rf"(?:(?<![^\W\d_])|(?![a-z]))(?:in ?)?(?P<unit>{_PER}??(?:{_TERM})"
    rf"(?:(?:{_PER}\(?|[ ·*.-]?)(?:{_TERM})){{0,3}})(?![^\W\d_])"
)
_PIECE = re.compile("|".join(f"({term})" for term in _TERMS) + "|/|per")
_MEANINGS = list(_TERMS.values())
# What people write for a unit when they leave out its hour, or mix up two kinds of power.
_LOOSELY = {
    "$/MWh": ("$",),
    "$/h": ("$",),
    "MW": ("MVA", "MW/h"),
    "MW/h": ("MW", "MWh"),
    "MVAr": ("MVA", "MW"),
}


class Term(NamedTuple):
    """One factor of a unit of measure, such as "kW" or "30 min"."""

    size: Fraction
    dimensions: tuple[str, ...]


class Measure(NamedTuple):
    """A unit of measure in a text, with the terms above and below its stroke."""

    text: str
    above: tuple[Term, ...]
    below: tuple[Term, ...]

    @property
    def is_percent(self) -> bool:
        """Whether it counts hundredths."""
        return _size(self.above, ()) == (Fraction(1, 100), {})

    @property
    def is_money(self) -> bool:
        """Whether it names a currency."""
        return _MONEY in _size(self.above, ())[1]

    @property
    def is_scaled(self) -> bool:
        """Whether its numbers differ from those in MW, hours and dollars."""
        return _size(self.above, self.below)[0] != 1

    @property
    def hours(self) -> Fraction | None:
        """How long it is, if it is a time."""
        scale, dimensions = _size(self.above, self.below)
        return scale if dimensions == {_CLOCK: 1} else None


class Conversion(NamedTuple):
    """Numbers times `scale` are in `unit`. A loose one had to be guessed, and should be listed."""

    unit: str
    scale: Fraction = Fraction(1)
    is_loose: bool = False


def find_measures(text: str, only_compound: bool = False) -> tuple[list[Measure], str]:
    """Return the units of measure in a text, and the rest of it, both in lower case.

    A compound one has a stroke or a currency, and does not begin with a time, as "zone H" ends.
    """
    plain = re.sub(r"(?<=[a-z])\(s\)", "s", text[:LONGEST_TEXT].lower())  # as in "hour(s)"
    rest = " ".join(plain.replace("_", " ").split())
    measures = []
    position = 0
    while match := _MEASURE.search(rest, position):
        measure = _measure(match["unit"])
        is_timed = bool(measure.above) and measure.above[0].dimensions == (_CLOCK,)
        if only_compound and (is_timed or not (measure.below or measure.is_money)):
            position = match.start() + 1
            continue
        measures.append(measure)
        rest = f"{rest[: match.start()]} {rest[match.end() :]}"
        position = match.start() + 1
    return measures, rest.strip()


@lru_cache(maxsize=1024)
def as_measure(text: str) -> Measure | None:
    """Return the unit of measure that a text is, with nothing but punctuation beside it."""
    measures, rest = find_measures(text)
    return measures[0] if len(measures) == 1 and not re.search(r"[\w/]", rest) else None


def currencies_in(text: str) -> set[str]:
    """Return the code of each currency that a text names."""
    names = re.findall(rf"(?<![a-z])(?:{_CURRENCY})(?![a-z])", text.lower())
    return {_CODES.get(name[:3], name[:3]).upper() for name in names}


def conversion(measure: Measure, units: Sequence[str]) -> Conversion | None:
    """Return how to get from a measure to the first of these units that has its dimensions."""
    for unit in units:
        if scale := _ratio(measure, unit):
            return Conversion(unit, scale)
    for written in _LOOSELY.get(units[0], ()) if units else ():
        scale = _ratio(measure, written)
        if scale == 1 or (scale and not measure.below and not measure.is_money):
            return Conversion(units[0], scale, is_loose=True)
    return None


def misfit(measure: Measure, unit: str) -> str:
    """Return the clause that refuses a measure for a quantity that is in `unit`."""
    shown = measure.text.replace("%", "percent")
    if "periods" in _size(measure.above, measure.below)[1]:
        return f"must be given by the hour or by the minute, as in ({unit}), and not by the period"
    return f"cannot be given in {shown}; give it in {unit}, or in a unit that converts to that"


def _measure(text: str) -> Measure:
    """All that follows a stroke is below it, as in "$/MW h"."""
    sides: tuple[list[Term], list[Term]] = ([], [])
    is_below = False
    for piece in _PIECE.finditer(text):
        if piece.lastindex is None:
            is_below = True
            continue
        size, dimensions = _MEANINGS[piece.lastindex - 1]
        if dimensions == (_CLOCK,) and (amount := re.match(_AMOUNT, piece[0])):
            size *= _PARTS.get(amount[0]) or Fraction(amount[0])
        sides[is_below].append(Term(Fraction(size), dimensions))
    return Measure(text.strip(), tuple(sides[0]), tuple(sides[1]))


def _ratio(measure: Measure, unit: str) -> Fraction | None:
    """The measure in this unit. Its stroke may be left out, or the unit's own term above that."""
    wanted = _measure(unit.lower())
    size, dimensions = _size(wanted.above, wanted.below)
    above, below = measure.above, measure.below
    readings = [(above, below)]
    if not above:
        readings.append((wanted.above, below))
    elif not below and len(above) > 1:
        readings.append((above[:1], above[1:]))
    elif not below and unit == PRICE[0]:
        readings.append((wanted.above, above))
    sizes = (_size(*reading) for reading in readings)
    return next((scale / size for scale, own in sizes if own == dimensions), None)


def _size(above: Sequence[Term], below: Sequence[Term]) -> tuple[Fraction, dict[str, int]]:
    """The size of a quotient, and the power of each of its dimensions."""
    scale = Fraction(1)
    powers: dict[str, int] = {}
    for terms, power in ((above, 1), (below, -1)):
        for size, dimensions in terms:
            scale *= size**power
            powers |= {name: powers.get(name, 0) + power for name in dimensions}
    return scale, {name: power for name, power in powers.items() if power}
