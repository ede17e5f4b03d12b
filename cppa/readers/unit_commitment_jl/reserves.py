"""Reserve products. Before version 0.3 there was one, which every unit gave unless it said no."""

from math import inf

import numpy as np

from cppa.case.diagnostics import nearest_names
from cppa.readers.egret.draft import Row, Values
from cppa.readers.egret.entries import Entry, EntryError, as_list, as_text, entries_of, read_each

OLD_PRODUCT = "spinning"
OLD_AMOUNT = "Spinning (MW)"
# $/MWh, for a requirement that the file makes hard. With no price of its own, it would take half of
# the run's shortage price, and a little reserve would then be missed to save a start.
HARD_PRICE = 1e5


class Reserves:
    """The requirements, and the offers that units make as they are read."""

    def __init__(self, top: Entry, parameters: Entry) -> None:
        self.draft = top.draft
        self.types: dict[str, str] = {}  # of each product in the file
        self.unoffered: dict[str, None] = {}  # of those in the case
        section = top.get("Reserves", {})
        self.is_old = isinstance(section, dict) and any(
            key.endswith("(MW)") and not isinstance(value, dict) for key, value in section.items()
        )
        if self.is_old:
            self.entries = [Entry("Reserves", "", section, self.draft)]
            read_each(self.entries, self._read_old, parameters)
        else:
            self.entries = entries_of("reserve", section, self.draft)
            self.types = {entry.name: "" for entry in self.entries}
            read_each(self.entries, self._read_product)

    def _read_old(self, section: Entry, parameters: Entry) -> None:
        penalty = parameters.series("Reserve shortfall penalty ($/MW)", -1.0)
        self._require(section, OLD_PRODUCT, section.series(OLD_AMOUNT, 0.0, least=0), penalty, None)

    def _read_product(self, product: Entry) -> None:
        kind = self.types[product.name] = product.text("Type").strip().lower()
        amount = product.series("Amount (MW)", least=0)
        penalty = product.series("Shortfall penalty ($/MW)", -1.0)
        parent = product.text("Parent", None)
        if parent is not None and parent not in self.types:
            raise EntryError(f"there is no reserve '{parent}'{nearest_names(parent, self.types)}")
        if kind in ("spinning", "non-spinning"):
            self._require(product, product.name, amount, penalty, parent)
        else:
            product.note(f"not modelled: a reserve of the type '{kind}'")

    def _require(
        self, entry: Entry, product: str, amount: Values, penalty: Values, parent: str | None
    ) -> None:
        if (penalty < 0).any() and amount.any():
            entry.note(f"a reserve that must be met gets a shortage price of {HARD_PRICE:g} $/MWh")
        price = np.where(penalty < 0, HARD_PRICE, penalty / self.draft.hours)
        self.draft.add(
            "reserves",
            product=product,
            requirement=amount,
            shortage_price=price,
            counts_towards=parent,
        )
        self.unoffered[product] = None

    def read_offers(self, unit: Entry, key: Row) -> bool:
        """Add a thermal unit's offers, and say whether it gives any reserve while it is on."""
        if self.is_old:
            gives = unit.flags("Provides spinning reserves?") != 0
            if gives.any():
                self._offer(OLD_PRODUCT, key, mw=np.where(gives, inf, 0.0))
            return bool(gives.any())
        listed = as_list(unit.get("Reserve eligibility", []), "Reserve eligibility")
        names = list(dict.fromkeys(as_text(name, "Reserve eligibility") for name in listed))
        standby = unit.number("Non-spinning reserve capacity (MW)", 0.0, least=0)
        for name in names:
            if name not in self.types:
                raise EntryError(f"there is no reserve '{name}'{nearest_names(name, self.types)}")
            if self.types[name] == "spinning":
                self._offer(name, key)
            elif self.types[name] == "non-spinning" and standby:
                self._offer(name, key, mw=standby, offline=True)
                unit.note(
                    "non-spinning reserve is held only by a unit that is free to start, and within "
                    "its greatest output, where UnitCommitment.jl asks only that it is off"
                )
        return any(self.types[name] == "spinning" for name in names)

    def close(self) -> None:
        """In a Case, a product with no offers is open to every unit. So give it one of nothing."""
        for product in list(self.unoffered):
            for unit in self.draft.rows["generators"][:1]:
                self._offer(product, {"bus": unit["bus"], "id": unit["id"]}, mw=0.0)

    def _offer(self, product: str, key: Row, **terms: float | Values) -> None:
        self.unoffered.pop(product, None)
        self.draft.add("reserve_offers", product=product, **key, **terms)
