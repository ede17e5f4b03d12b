"""Nodal electricity prices by the Cutting-Plane Pricing Algorithm.

The names in `__all__` are the public API, which the manual describes. They are imported on
first use, so that a command or a workflow step loads only what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cppa.case.build import make_case
    from cppa.case.public import Case
    from cppa.case.store import save_case
    from cppa.errors import InputError
    from cppa.pricing.run import price, sweep
    from cppa.readers import read_case
    from cppa.results.compare import Comparison, compare, distance
    from cppa.results.result import Result, load_result
    from cppa.screening.run import Screen, load_screen, screen
    from cppa.settlement import (
        Redispatch,
        Settlement,
        load_redispatch,
        load_settlement,
        redispatch,
        settle,
    )
    from cppa.simulation.outcome import Simulation, load_simulation
    from cppa.simulation.run import simulate
    from cppa.trading import hub_prices, right_values
    from cppa.verification import Verification, load_verification, verify

__all__ = [
    "Case",
    "Comparison",
    "InputError",
    "Redispatch",
    "Result",
    "Screen",
    "Settlement",
    "Simulation",
    "Verification",
    "compare",
    "distance",
    "hub_prices",
    "load_redispatch",
    "load_result",
    "load_screen",
    "load_settlement",
    "load_simulation",
    "load_verification",
    "make_case",
    "price",
    "read_case",
    "redispatch",
    "right_values",
    "save_case",
    "screen",
    "settle",
    "simulate",
    "sweep",
    "verify",
]

_NAMES_IN = {
    "case.build": ("make_case",),
    "case.public": ("Case",),
    "case.store": ("save_case",),
    "errors": ("InputError",),
    "pricing.run": ("price", "sweep"),
    "readers": ("read_case",),
    "results.compare": ("Comparison", "compare", "distance"),
    "results.result": ("Result", "load_result"),
    "screening.run": ("Screen", "load_screen", "screen"),
    "settlement": (
        *("Redispatch", "load_redispatch", "redispatch"),
        *("Settlement", "load_settlement", "settle"),
    ),
    "simulation.outcome": ("Simulation", "load_simulation"),
    "simulation.run": ("simulate",),
    "trading": ("hub_prices", "right_values"),
    "verification": ("Verification", "load_verification", "verify"),
}
_HOMES = {name: module for module, names in _NAMES_IN.items() for name in names}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cppa' has no attribute {name!r}")
    return getattr(import_module(f"cppa.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
