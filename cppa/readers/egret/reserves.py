"""Egret's reserve requirements, with their nesting, their places and the units that meet them."""

from collections import defaultdict
from collections.abc import Callable, Collection
from itertools import combinations, pairwise

import numpy as np

from cppa.readers.egret.draft import Draft, Values
from cppa.readers.egret.entries import Entry
from cppa.readers.egret.network import place_name
from cppa.readers.egret.products import NESTED, PRODUCTS, Offer, offline_supplemental
from cppa.readers.egret.units import Unit

Place = tuple[str, str]  # "system", "area" or "zone", and the name
Requirements = dict[str, dict[Place, Values]]  # by product, as the file gives them

SYSTEM: Place = ("system", "")
OFFLINE_SUPPLEMENTAL = "supplemental_offline"  # a unit has one offer of a product, on or off


def read_reserves(system: Entry, regions: list[Entry], units: list[Unit], mismatch: float) -> None:
    """Add the requirements of the system and of its areas and zones, and the units' offers.

    `mismatch` is the price of a load mismatch, from which Egret derives the shortage prices.
    """
    draft = system.draft
    required = _requirements([system, *regions])
    slower = _nesting(required, draft)
    if system.flag("reserve_ramping_constraints") and required.keys() - {"reserve"}:
        system.note("not modelled: reserves that take up the ramp (reserve_ramping_constraints)")
    if slower:
        draft.diagnostics.assume(
            "each nested reserve requirement that is missed pays its own shortage price, where in "
            "Egret a shortage of a fast product covers the slower ones too"
        )
    thermal = [unit for unit in units if unit.is_thermal]
    for name, places in required.items():
        product = PRODUCTS[name]
        penalty = system.series(product.penalty, product.penalty_share * mismatch, least=0)
        for place in places:
            draft.add(
                "reserves",
                product=name,
                **({} if place == SYSTEM else dict([place])),
                direction=product.direction,
                minutes=product.minutes,
                requirement=_with_faster(required, name, place),
                shortage_price=penalty,
                counts_towards=slower.get(name),
            )
        if not _add_offers(name, product.offer, thermal, required) and units:
            # A product without offers would be open to every unit.
            draft.add("reserve_offers", product=name, **units[0].key, mw=0.0)
    if "supplemental" in required and _add_offers(
        OFFLINE_SUPPLEMENTAL, offline_supplemental, thermal, required
    ):
        minutes = PRODUCTS["supplemental"].minutes
        draft.add(
            "reserves", product=OFFLINE_SUPPLEMENTAL, minutes=minutes, counts_towards="supplemental"
        )
    for kind in ("area", "zone"):
        names = {name for places in required.values() for where, name in places if where == kind}
        if names:
            _place_units(kind, names, thermal, draft)


def _requirements(holders: list[Entry]) -> Requirements:
    required: Requirements = defaultdict(dict)
    for name, product in PRODUCTS.items():
        for holder in holders:
            place = (holder.kind, place_name(holder.name) or "")
            is_basic = product.minutes is None  # which Egret asks only of the whole system
            if holder.has(product.requirement) and (place == SYSTEM or not is_basic):
                with holder.reading():
                    amount = holder.series(product.requirement, least=0)
                    if amount.any() or not is_basic:
                        required[name][place] = amount
    return dict(required)


def _with_faster(required: Requirements, name: str, place: Place) -> Values:
    """A requirement with those of the faster products in its place, since Egret's add up."""
    total = required[name][place]
    for faster in NESTED[: NESTED.index(name)] if name in NESTED else ():
        total = total + required.get(faster, {}).get(place, 0.0)
    return total


def _nesting(required: Requirements, draft: Draft) -> dict[str, str]:
    """The product that each counts towards.

    In Egret a faster product counts towards the system's requirement of a slower one, but towards
    an area's or a zone's only if it is required there too. A Case has one rule for all places.
    """

    def counts(faster: str, place: Place) -> bool:
        is_regulated = faster == "regulation_up" and place in required.get("regulation_down", ())
        return place == SYSTEM or place in required[faster] or is_regulated

    chain = [name for name in NESTED if name in required]
    slower: dict[str, str] = {}
    for first, last in combinations(range(len(chain)), 2):
        if any(counts(chain[first], place) for place in required[chain[last]]):
            slower.update(pairwise(chain[first : last + 1]))
    for first, last in combinations(range(len(chain)), 2):
        is_linked = all(name in slower for name in chain[first:last])
        for place in required[chain[last]]:
            if is_linked and not counts(chain[first], place):
                what = f"{chain[first]} counts towards {chain[last]}, which in Egret it does not"
                draft.note(what, " ".join(place))
    return slower


def _add_offers(
    name: str,
    offer_of: Callable[[Unit, Collection[str]], Offer | None],
    units: list[Unit],
    required: Collection[str],
) -> bool:
    """Add the units' offers of a product, and return whether there are any."""
    is_offered = False
    for unit in units:
        with unit.entry.reading():
            if offer := offer_of(unit, required):
                unit.entry.draft.add("reserve_offers", product=name, **unit.key, **offer._asdict())
                is_offered = True
                if offer.offline and np.any(offer.mw) and unit.entry.number("min_down_time", 0.0):
                    unit.entry.note("no offline reserve within min_down_time, where Egret gives it")
    return is_offered


def _place_units(kind: str, names: set[str], units: list[Unit], draft: Draft) -> None:
    """Put each bus in the area or zone of its units: Egret asks the unit, and a Case the bus."""
    sites = {site["bus"]: site for site in draft.rows["sites"]}
    claims = []
    for unit in units:
        with unit.entry.reading():
            site = sites.get(unit.key["bus"], {kind: None})
            claims.append((unit.entry, site, place_name(unit.entry.text(kind, None))))
    # Where the units of a bus disagree, a place with a requirement has the last word.
    for _, site, claim in sorted(claims, key=lambda claimed: claimed[2] in names):
        if claim is not None and (claim in names or site[kind] in names):
            site[kind] = claim
    for entry, site, claim in claims:
        if claim != site[kind] and {claim, site[kind]} & names:
            entry.note(f"not modelled: a unit outside its bus's {kind}; its reserves count there")
