"""A row that joins different owners, declared once over named quantities.

Balances, reserve requirements, outage limits, interfaces and caps are all couplings. A coupling's
dual is the price that is paid for each unit of its terms, so it is negative where an upper limit
binds. That one number is the shadow price, the part of a price, the payment, and the signal to
which a unit responds.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from cppa.market.elements import Elements
from cppa.market.keys import text_keys
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, Keys, Mask, sum_into
from cppa.program.keys import distinct, mix

HORIZON = -1  # in place of a period, for a row that sums over them all


class Quantity(NamedTuple):
    """What a component decides, for others to write couplings on."""

    values: Affine
    scale: float  # the MW in one of `values`, or 1 for a count or a cost
    elements: Elements  # whose it is
    owner: Ints  # for each entry, a position among those


class Terms(NamedTuple):
    """The weight of some entries of one quantity in some rows."""

    row: Ints
    entry: Ints
    weight: Floats

    @staticmethod
    def of(row: Ints, entry: Ints | None = None, weight: Floats | float = 1.0) -> "Terms":
        """Terms with the weight 1, and one for each entry, unless others are given."""
        entries = np.arange(len(row)) if entry is None else entry
        return Terms(row, entries, np.broadcast_to(weight, len(row)))

    @staticmethod
    def stack(parts: Sequence["Terms"]) -> "Terms":
        """All of these terms together."""
        return Terms(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def total(self, values: Floats, rows: int) -> Floats:
        """The weighted sum in each row, of a quantity with these values."""
        return sum_into(self.weight * values[self.entry], self.row, rows)

    def price(self, duals: Floats, entries: int) -> Floats:
        """What each entry of the quantity is paid at these duals of the rows."""
        return sum_into(self.weight * duals[self.row], self.entry, entries)


@dataclass(frozen=True)
class Coupling:
    """lower ≤ Σ weight·quantity ≤ upper, for each of some rows.

    A row of one period is in MW, or in whatever its weights make of them. A row of the HORIZON sums
    its terms times their periods' hours, and so is in MWh.

    Attributes
    ----------
    kind
        The name of these rows in the Program, and their `kind` in tables.
    names, period
        Each row's `element`, and its period from 0 or else HORIZON.
    terms
        For each quantity, by its name.
    penalty
        The price at which a row may be broken. An infinite one makes it hard.
    charge
        A price that is paid on the whole sum, such as a tax.
    measure
        The unit of a row of one period, and of a row of the horizon.
    account
        The revenue in which the payments for its terms are settled.
    listed
        Whether it is in `limits` and `constraints`, and not in a table of its own.
    limit_kind, violation_kind
        The `kind` of its rows in `limits` and in `violations`, where that is not its own.
    keys
        Those of its rows, if they are not to be made from their names.
    branch
        For limits on flows: the branch whose one overload each row may use. Such rows have only an
        upper limit, and belong to the network.
    offset
        A constant in the sum of a row of one period, such as that of a tangent.
    """

    kind: str
    names: pl.Series
    period: Ints
    terms: Mapping[str, Terms]
    lower: Floats | float = -np.inf
    upper: Floats | float = np.inf
    penalty: Floats | float = np.inf
    charge: Floats | float = 0.0
    measure: tuple[str, str] = ("MW", "MWh")
    account: str = "constraints"
    listed: bool = True
    limit_kind: str = ""
    violation_kind: str = ""
    keys: Keys | None = None
    branch: Ints | None = None
    offset: Floats | float = 0.0

    def __len__(self) -> int:
        return len(self.period)

    def each(self, value: Floats | float) -> Floats:
        """One of the attributes, with a value for each row."""
        return np.broadcast_to(value, len(self))

    @cached_property
    def row_keys(self) -> Keys:
        """What stays the same of each row from one program to the next."""
        if self.keys is not None:
            return self.keys
        return distinct(mix(text_keys(self.names), self.period + 1))

    @cached_property
    def over_horizon(self) -> Mask:
        """Which rows sum over all periods."""
        return self.period == HORIZON

    def beyond(self, level: Floats) -> Floats:
        """By how much these sums break each row."""
        return np.maximum(np.maximum(self.lower - level, level - self.upper), 0)

    def cost(self, level: Floats) -> Floats:
        """The charge and the penalty on these sums: in $/h, or in $ for a row of the horizon."""
        return self.charge * level + np.nan_to_num(self.penalty, posinf=0) * self.beyond(level)
