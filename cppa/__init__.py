"""Nodal electricity prices by the Cutting-Plane Pricing Algorithm.

The names in `__all__` are the public API, which the manual describes. They are imported on
first use, so that a command or a workflow step loads only what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cppa.case.store import save_case
    from cppa.case.tables import Case
    from cppa.errors import InputError
    from cppa.pricing.run import price, sweep
    from cppa.readers import read_case
    from cppa.results.result import Result, load_result
    from cppa.results.tables import distance
    from cppa.settlement import Redispatch, load_redispatch, redispatch

__all__ = [
    "Case",
    "InputError",
    "Redispatch",
    "Result",
    "distance",
    "load_redispatch",
    "load_result",
    "price",
    "read_case",
    "redispatch",
    "save_case",
    "sweep",
]

_HOMES = {
    "Case": "case.tables",
    "InputError": "errors",
    "Result": "results.result",
    "Redispatch": "settlement",
    "distance": "results.tables",
    "load_redispatch": "settlement",
    "redispatch": "settlement",
    "load_result": "results.result",
    "price": "pricing.run",
    "read_case": "readers",
    "save_case": "case.store",
    "sweep": "pricing.run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cppa' has no attribute {name!r}")
    return getattr(import_module(f"cppa.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
