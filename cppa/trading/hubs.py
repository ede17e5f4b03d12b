"""`hub_prices`."""

import polars as pl

from cppa.readers.hubs import Hubs
from cppa.trading.places import Places, Traded


def hub_prices(market: Traded, hubs: Hubs) -> pl.DataFrame:
    """Price each hub in each period, as the weighted mean over its buses.

    Parameters
    ----------
    market
        A Result, a Simulation for its day-ahead market, or a Simulation's `real_time`.
    hubs
        A CSV or .xlsx sheet with the columns `hub`, `bus` and optionally `weight`. Or a mapping
        from each hub's name to a list of buses, or to a mapping from buses to weights. A bus is
        given by its number or its name, and the weights are scaled to sum to one.

    Returns
    -------
    polars.DataFrame
        The `hours`, `hub`, `price_p` and its parts. A bus with no price is left out of the mean,
        and `priced_share` is the weight of the others.

    Raises
    ------
    InputError
        If the market has no prices, or the hubs are at fault.

    Examples
    --------
    >>> import cppa
    >>> result = cppa.price(cppa.read_case("resources/demo"), model="dc")
    >>> cppa.hub_prices(result, {"North": [1, 2], "Town": {7: 1, 8: 3}})["hub"].to_list()
    ['North', 'Town']
    """
    places = Places.of(market)
    return places.for_users(places.prices(places.hubs(hubs)))
