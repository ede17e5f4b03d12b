"""The prices at which limits may give way, so that a market that is short still clears."""

from typing import NamedTuple

from cppa.settings import Settings


class Penalties(NamedTuple):
    """Each is in $/MWh, or None where the limit is hard."""

    shortage: float | None = None  # for firm load that is shed
    surplus: float | None = None  # for output that cannot be turned down and that nobody takes
    overload: float | None = None  # for flow beyond a rating

    @staticmethod
    def of(settings: Settings) -> "Penalties":
        """Those that a run's settings name."""
        return Penalties(settings.shortage_price, settings.surplus_price, settings.overload_price)


HARD_LIMITS = Penalties()
