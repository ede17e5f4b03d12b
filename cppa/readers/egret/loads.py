"""Egret's loads, fixed or responsive to price."""

import numpy as np

from cppa.readers.egret.entries import Entry, EntryError, as_number, as_text
from cppa.readers.egret.network import BusNumbers, bus_number
from cppa.readers.ids import plain_id


def read_load(load: Entry, numbers: BusNumbers) -> None:
    """Add a load. One with a `p_price` bids that price for anything up to its `p_load`."""
    is_bid = load.has("p_price")
    is_out = load.out_of_service()
    demand = np.where(is_out, 0.0, load.series("p_load", least=0 if is_bid else -np.inf))
    reactive = np.where(is_out, 0.0, load.series("q_load", 0.0))
    if not load.has("q_load"):
        load.note("no q_load is given, so the load takes no reactive power")
    for bus, share in _shares(load, numbers).items():
        row = load.draft.add(
            "loads",
            bus=bus,
            id=plain_id(load.name),
            p=share * demand,
            q=share * reactive,
            t_min=0.0 if is_bid else 1.0,
        )
        if is_bid:
            widths, prices = np.broadcast_arrays(share * demand, load.series("p_price"))
            load.draft.add_blocks("bid", row, [[bid] for bid in zip(widths, prices, strict=True)])


def _shares(load: Entry, numbers: BusNumbers) -> dict[int, float]:
    """The share of a load at each of its buses."""
    where = load.get("bus")
    if not isinstance(where, dict):
        return {bus_number(load.text("bus"), numbers): 1.0}
    shares = where.get("values")
    if where.get("data_type") != "load_distribution_factor" or not isinstance(shares, dict):
        raise EntryError("bus must be a name, or a load_distribution_factor with values by bus")
    return {
        bus_number(as_text(name, "bus"), numbers): as_number(share, "its distribution factor")
        for name, share in shares.items()
    }
