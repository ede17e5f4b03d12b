"""How each column is headed and its values are written, in HTML and LaTeX alike."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

PRICE = "$/MWh"
REACTIVE = "$/MVArh"
ALIKE = "All buses alike"


def are_alike(lowest: float, highest: float) -> bool:
    """Whether prices are the same to the cent, or differ only as a solver's errors would."""
    return round(float(lowest), 2) == round(float(highest), 2) or highest - lowest < 1e-3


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


def dollars(value: float) -> str:
    """A sum of money inside a sentence. Cents are given only where they could matter."""
    sign = "−\N{WORD JOINER}" if round(value, 2) < 0 else ""
    decimals = 0 if abs(value) >= 100 else 2
    return f"{sign}${abs(value):,.{decimals}f}"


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


def _money(title: str, decimals: int = 0) -> Column:
    return Column(title, "$", fixed(decimals))


def _power(title: str, unit: str = "MW") -> Column:
    return Column(title, unit, fixed(1))


def _price(title: str, unit: str = PRICE) -> Column:
    return Column(title, unit, fixed(2))


KIND = Column("Kind")
LOAD_WEIGHTED = _price("Load-weighted price")
COLUMNS = {
    # What a row is about
    "case": Column("Case"),
    "rule": Column("Rule"),
    "model": Column("Model"),
    "method": Column("Method"),
    "status": Column("Status"),
    "message": Column("Cause"),
    "bus": Column("Bus", "", str),
    "name": Column("Name"),
    "area": Column("Area"),
    "zone": Column("Zone"),
    "kv": Column("Level", "kV", "{:g}".format),
    "id": Column("Id"),
    "buses": _count("Buses"),
    "participant": Column("Unit"),
    # Periods, units, storage and reserves
    "period": Column("Period", "", str),
    "periods": Column("Periods"),
    "label": Column("Time"),
    "hours": Column("Length", "h", "{:.4g}".format),
    "units_on": _count("Units on"),
    "hours_on": Column("On", "h", "{:,.4g}".format),
    "hours_binding": Column("Binding", "h", "{:,.4g}".format),
    "starts": Column("Starts", "", "{:,.3g}".format),
    "peak": _power("Peak"),
    "charge": _power("Charge"),
    "discharge": _power("Discharge"),
    "level": _power("Level", "MWh"),
    "energy_value": _price("Value of stored energy"),
    "product": Column("Product"),
    "direction": Column("Direction"),
    "requirement": _power("Requirement"),
    "provided": _power("Provided"),
    "shortage": _power("Shortage"),
    "mw": _power("Held"),
    "reserve_payment": _money("For reserves"),
    "reason": Column("Reason"),
    # Prices
    "price_p": _price("Price"),
    "price_q": _price("Reactive price", REACTIVE),
    "energy": _price("Energy"),
    "loss": _price("Loss"),
    "congestion": _price("Congestion"),
    "voltage": _price("Voltage"),
    "mean_price": _price("Mean"),
    "min_price": _price("Lowest"),
    "max_price": _price("Highest"),
    "price_min": _price("Lowest"),
    "price_max": _price("Highest"),
    "price_p_min": _price("Lowest"),
    "price_p_max": _price("Highest"),
    "price_q_min": _price("Lowest reactive", REACTIVE),
    "price_q_max": _price("Highest reactive", REACTIVE),
    "std_price": Column("Std", PRICE, significant),
    "mean_price_q": Column("Mean", REACTIVE, significant),
    "std_price_q": Column("Std", REACTIVE, significant),
    # Limits and branches
    "kind": Column("Limit"),
    "element": Column("At"),
    "place": Column("Where"),
    "limit_value": Column("Value", "", "{:,.6g}".format),
    "limit_unit": Column("Unit"),
    "shadow_price": Column("Shadow price", "", significant),
    "unit": Column("Unit"),
    "worth": Column("Worth", "$/h", significant),
    "binding": _count("Binding branches"),
    "flow": _power("Flow"),
    "loading": Column("Loading", "%", fixed(1)),
    "price_from": _price("From price"),
    "price_to": _price("To price"),
    "rent": _money("Rent", 2),
    # Power and money
    "demand": _power("Demand"),
    "output": _power("Output"),
    "account": Column("Account"),
    "active": _money("Active power", 2),
    "reactive": _money("Reactive power", 2),
    "load_payment": _money("Loads pay"),
    "generator_revenue": _money("Generators earn"),
    "congestion_rent": _money("Congestion rent"),
    "welfare": _money("Welfare"),
    "mwp": _money("MWP"),
    "gloc": _money("GLOC"),
    "lloc": _money("LLOC"),
    "rdc": _money("RDC"),
    "rdc_fixed_payments": _money("RDC, fixed payments"),
    # When supply or the network runs short
    "shed": _power("Shed"),
    "shed_load": _power("Shed"),
    "surplus": _power("Surplus"),
    "overload": _power("Overload", ""),
    "amount": Column("Amount", "", fixed(2)),
    "price": _price("Price"),
    "cost": Column("Cost", "$/h", fixed(0)),
    "short_p": Column("Active", "MW", significant),
    "short_q": Column("Reactive", "MVAr", significant),
    "relief": Column("Relief", "", significant),
    # Outages and scenarios
    "rank": _count("Rank"),
    "outage": Column("Outage"),
    "group": Column("Outages"),
    "elements": _count("Out"),
    "scenario": Column("Scenario"),
    "description": Column("Edits"),
    "added_cost": _money("Added cost", 2),
    "price_move": _price("Largest move"),
    "bus_name": Column("Name"),
    "mean_move": _price("Mean move"),
    "unpriced_buses": _count("Buses unpriced"),
    "remark": Column("Newly binding, or why there are no prices"),
    "price_a": _price("Before"),
    "price_b": _price("After"),
    "move": _price("Move"),
    "outages": _count("Outages"),
    "unpriced_outages": _count("Without prices"),
    "worst_added_cost": _money("Most added cost"),
    # How models compare
    "delta_soc": Column("δ to soc", PRICE, significant),
    "delta_q_soc": Column("δ to soc", REACTIVE, significant),
    "delta_ac": Column("δ to ac", PRICE, significant),
    "worst_delta_soc": Column("Worst δ", PRICE, significant),
    "stale_delta_soc": Column("Stale δ", PRICE, significant),
    "change": Column("Change", PRICE, significant),
    "gap_percent": Column("Gap", "%", fixed(3)),
    "seconds": Column("Time", "s", fixed(2)),
    "last_seconds": Column("Last round", "s", fixed(2)),
    "rounds": _count("Rounds"),
    "cuts": _count("Cuts"),
    "priced": _count("Priced"),
    "limit": _count("Not converged"),
    "infeasible": _count("Infeasible"),
    "failed": _count("Failed"),
    "unpriced": Column("No prices from"),
    "still_priced": Column("Prices from"),
}


def in_mwh(*names: str) -> dict[str, Column]:
    """These columns of power as the energy of a day."""
    return {name: replace(COLUMNS[name], unit="MWh") for name in names}
