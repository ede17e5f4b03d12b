"""Egret's reserve products, and what a thermal unit may offer of each."""

from collections.abc import Callable, Collection
from math import inf
from typing import NamedTuple

import numpy as np

from cppa.readers.egret.draft import Values
from cppa.readers.egret.units import Unit, ramp

REGULATION_MINUTES = 5.0
SPINNING_MINUTES = 10.0
FLEXIBLE_MINUTES = 20.0
SUPPLEMENTAL_MINUTES = 30.0
# A Case's products share a unit's ramp, and in Egret flexible ramping has one to itself. With this
# response time the sharing never binds, and the offer's size holds it to its own 20 minutes.
UNSHARED_MINUTES = FLEXIBLE_MINUTES + SUPPLEMENTAL_MINUTES


class Offer(NamedTuple):
    """The most MW of a product that a unit gives, and their price."""

    mw: Values | float
    price: Values | float = 0.0
    offline: bool = False


class Product(NamedTuple):
    """A product, with the keys of its requirement and of its shortage price.

    That price is by default `penalty_share` of the price of a load mismatch. `offer` gives a
    unit's offer, if it has one, from the unit and the names of the products that are required.
    """

    requirement: str
    direction: str
    minutes: float | None
    penalty: str
    penalty_share: float
    offer: Callable[[Unit, Collection[str]], Offer | None]


def _basic(_unit: Unit, _required: Collection[str]) -> Offer:
    return Offer(inf)


def _regulation(unit: Unit, _required: Collection[str]) -> Offer | None:
    """Up to five minutes of the unit's automatic ramp, and half its range under that control."""
    entry = unit.entry
    if not entry.flag("agc_capable"):
        return None
    low = entry.series("p_min_agc", unit.p_min)
    high = entry.series("p_max_agc", unit.p_max)
    if (low > unit.p_min).any() or (high < unit.p_max).any():
        entry.note("not modelled: a narrower range while regulating (p_min_agc, p_max_agc)")
    if entry.series("agc_fixed_cost", 0.0).any():
        entry.note("not modelled: a fixed cost of regulating (agc_fixed_cost)")
    most = np.minimum(REGULATION_MINUTES * entry.series("ramp_agc", inf, least=0), (high - low) / 2)
    is_barred = entry.flags("fixed_regulation") == 0
    return Offer(np.where(is_barred, 0.0, most), entry.series("agc_marginal_cost", 0.0))


def _spinning(unit: Unit, required: Collection[str]) -> Offer:
    price = unit.entry.series("spinning_cost", 0.0)
    return Offer(_capacity(unit, "spinning_capacity", "regulation_up" in required), price)


def _supplemental(unit: Unit, required: Collection[str]) -> Offer:
    has_faster = "regulation_up" in required or "spinning" in required
    price = unit.entry.series("supplemental_cost", 0.0)
    return Offer(_capacity(unit, "supplemental_spinning_capacity", has_faster), price)


def _capacity(unit: Unit, key: str, has_faster: bool) -> Values:
    if has_faster and unit.entry.has(key):
        unit.entry.note(f"{key} limits its own product, where Egret counts faster ones in it too")
    return unit.entry.series(key, inf, least=0)


def _non_spinning(unit: Unit, required: Collection[str]) -> Offer | None:
    entry = unit.entry
    if not entry.flag("fast_start"):
        return None
    most = entry.series("non_spinning_capacity", 0.0, least=0)
    if "supplemental" in required and entry.flag("supplemental_start"):
        most = np.minimum(most, entry.series("supplemental_non_spinning_capacity", 0.0, least=0))
    return Offer(most, entry.series("non_spinning_cost", 0.0), offline=True)


def offline_supplemental(unit: Unit, required: Collection[str]) -> Offer | None:
    """What a unit that is off gives of supplemental reserve, beyond its non-spinning reserve."""
    entry = unit.entry
    if not entry.flag("supplemental_start"):
        return None
    most = entry.series("supplemental_non_spinning_capacity", 0.0, least=0)
    price = entry.series("supplemental_cost", 0.0)
    if "non_spinning" in required and (faster := _non_spinning(unit, required)):
        most = most - faster.mw
        if (faster.price > price).any():
            entry.note("non_spinning_capacity serves as supplemental reserve only at its own cost")
    return Offer(most, price, offline=True)


def _flexible_up(unit: Unit, _required: Collection[str]) -> Offer:
    return Offer(ramp(unit.entry, "up") * FLEXIBLE_MINUTES / 60)


def _flexible_down(unit: Unit, _required: Collection[str]) -> Offer:
    return Offer(ramp(unit.entry, "down") * FLEXIBLE_MINUTES / 60)


_REGULATION = (REGULATION_MINUTES, "regulation_penalty_price", 0.25, _regulation)
_FLEXIBLE = (UNSHARED_MINUTES, "flexible_ramp_penalty_price", 0.11)
PRODUCTS = {
    "reserve": Product("reserve_requirement", "up", None, "reserve_shortfall_cost", 0.1, _basic),
    "regulation_up": Product("regulation_up_requirement", "up", *_REGULATION),
    "regulation_down": Product("regulation_down_requirement", "down", *_REGULATION),
    "spinning": Product(
        requirement="spinning_reserve_requirement",
        direction="up",
        minutes=SPINNING_MINUTES,
        penalty="spinning_reserve_penalty_price",
        penalty_share=0.2,
        offer=_spinning,
    ),
    "non_spinning": Product(
        requirement="non_spinning_reserve_requirement",
        direction="up",
        minutes=SPINNING_MINUTES,
        penalty="non_spinning_reserve_penalty_price",
        penalty_share=0.15,
        offer=_non_spinning,
    ),
    "supplemental": Product(
        requirement="supplemental_reserve_requirement",
        direction="up",
        minutes=SUPPLEMENTAL_MINUTES,
        penalty="supplemental_reserve_penalty_price",
        penalty_share=0.125,
        offer=_supplemental,
    ),
    "flexible_ramp_up": Product("flexible_ramp_up_requirement", "up", *_FLEXIBLE, _flexible_up),
    "flexible_ramp_down": Product(
        "flexible_ramp_down_requirement", "down", *_FLEXIBLE, _flexible_down
    ),
}
# From the fastest to the slowest. Each may stand in for those after it.
NESTED = ("regulation_up", "spinning", "non_spinning", "supplemental")
REGULATION = (PRODUCTS["regulation_up"].requirement, PRODUCTS["regulation_down"].requirement)
