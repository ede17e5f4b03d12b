"""The prices of hubs and the value of transmission rights, in a result or a simulation."""

from cppa.trading.hubs import hub_prices
from cppa.trading.rights import right_values

__all__ = ["hub_prices", "right_values"]
