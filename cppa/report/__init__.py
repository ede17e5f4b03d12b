"""Maps, tables, figures and HTML pages, from stored results. Nothing here solves.

The public names are imported on first use, so that importing this package loads no library.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cppa.report.pages.result import write_result_page
    from cppa.report.plot import plot_prices

__all__ = ["plot_prices", "write_result_page"]

_HOMES = {"plot_prices": "plot", "write_result_page": "pages.result"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cppa.report' has no attribute {name!r}")
    return getattr(import_module(f"cppa.report.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
