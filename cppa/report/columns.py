"""How each column is headed and its values are written, in HTML and LaTeX alike."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

PRICE = "$/MWh"
REACTIVE = "$/MVArh"


def fixed(decimals: int) -> Callable[[float], str]:
    """A format with so many decimals, which never writes minus zero."""
    return lambda value: f"{value:z,.{decimals}f}"


def significant(value: float) -> str:
    """Three figures, for what may be anything from a rounding error to thousands."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    if abs(value) < 1e-7:
        return "0"
    if abs(value) < 1e-4:
        return f"{value:.1e}".replace("e-0", "e-")
    if abs(value) < 0.01:
        return f"{value:.5f}"
    return f"{value:#.3g}".rstrip(".")


@dataclass(frozen=True)
class Column:
    """A column's heading and unit. `number` writes a value, and is None in a column of text."""

    title: str
    unit: str = ""
    number: Callable[[float], str] | None = None

    def text(self, value: Any) -> str:
        """The value as it is printed. A number that does not exist is a dash."""
        if value is None:
            return "–" if self.number else ""
        return self.number(value) if self.number else str(value)

    def quoted(self, value: Any) -> str:
        """A published figure, not padded with zeros that it never had."""
        if value is None:
            return ""
        return re.sub(r"(\.\d\d+?)0+$", r"\1", self.text(value))

    def per_interval(self) -> "Column":
        """The same column in the paper's units."""
        units = {PRICE: "$/MW", REACTIVE: "$/MVAr"}
        return replace(self, unit=units.get(self.unit, self.unit))


def _count(title: str) -> Column:
    return Column(title, "", fixed(0))


def _money(title: str) -> Column:
    return Column(title, "$", fixed(0))


COLUMNS = {
    **{name: Column(name.capitalize()) for name in ("case", "rule", "model", "status", "outage")},
    "method": Column("Method"),
    "group": Column("Outages"),
    "kind": Column("Limit"),
    "element": Column("At"),
    "unit": Column("Unit"),
    "message": Column("Cause"),
    "unpriced": Column("No prices from"),
    "still_priced": Column("Prices from"),
    **{name: _count(name.capitalize()) for name in ("buses", "rounds", "cuts", "priced")},
    **{name: _count(name.capitalize()) for name in ("infeasible", "failed")},
    "limit": _count("Not converged"),
    "elements": _count("Out"),
    "price_p": Column("Price", PRICE, fixed(2)),
    "price_q": Column("Reactive price", REACTIVE, fixed(2)),
    "energy": Column("Energy", PRICE, fixed(2)),
    "loss": Column("Loss", PRICE, fixed(2)),
    "congestion": Column("Congestion", PRICE, fixed(2)),
    "voltage": Column("Voltage", PRICE, fixed(2)),
    "mean_price": Column("Mean", PRICE, fixed(2)),
    "min_price": Column("Lowest", PRICE, fixed(2)),
    "max_price": Column("Highest", PRICE, fixed(2)),
    "std_price": Column("Std", PRICE, significant),
    "delta_soc": Column("δ to soc", PRICE, significant),
    "worst_delta_soc": Column("Worst δ", PRICE, significant),
    "delta_ac": Column("δ to ac", PRICE, significant),
    "stale_delta_soc": Column("Stale δ", PRICE, significant),
    "change": Column("Change", PRICE, significant),
    "mean_price_q": Column("Mean", REACTIVE, significant),
    "std_price_q": Column("Std", REACTIVE, significant),
    "delta_q_soc": Column("δ to soc", REACTIVE, significant),
    "shadow_price": Column("Shadow price", "", significant),
    "worth": Column("Worth", "$/h", significant),
    "gap_percent": Column("Gap", "%", fixed(3)),
    "seconds": Column("Time", "s", fixed(2)),
    "last_seconds": Column("Last round", "s", fixed(2)),
    "welfare": _money("Welfare"),
    **{name: _money(name.upper()) for name in ("mwp", "gloc", "lloc", "rdc")},
    "rdc_fixed_payments": _money("RDC, fixed payments"),
}
