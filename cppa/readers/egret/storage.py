"""Egret's storage, whose levels are shares of its energy capacity."""

from math import inf

import numpy as np

from cppa.readers.egret.entries import Entry
from cppa.readers.egret.network import BusNumbers, bus_number
from cppa.readers.ids import plain_id

DEFAULT_LEVEL = 0.5  # Egret's share of the capacity at the start, if the file gives none
MISSPELT_EFFICIENCY = "discharge_efficienty"  # the only spelling that Egret 0.6 reads


def read_storage(store: Entry, numbers: BusNumbers) -> tuple[str, str]:
    """Add a store, and list the ramp limits that could bind it. Return its two names."""
    capacity = store.number("energy_capacity", least=0)
    initial = store.number("initial_state_of_charge", DEFAULT_LEVEL)
    efficiency = store.number("discharge_efficiency", 1.0)
    if efficiency != 1 and not store.has(MISSPELT_EFFICIENCY):
        store.note(f"discharge_efficiency is used, though Egret reads only {MISSPELT_EFFICIENCY}")
    elif store.has("discharge_efficiency") and efficiency != store.number(MISSPELT_EFFICIENCY, 1.0):
        store.note(f"{MISSPELT_EFFICIENCY} is used, as in Egret, and not discharge_efficiency")
    retention = store.number("retention_rate_60min", 1.0)
    if retention != 1:
        store.note("retention_rate_60min applies to the first period too, which Egret exempts")
    is_out = store.out_of_service()
    rates = {
        "input": np.where(is_out, 0.0, store.series("max_charge_rate", 0.0)),
        "output": np.where(is_out, 0.0, store.series("max_discharge_rate", 0.0)),
    }
    for side, rate in rates.items():
        for key in (f"ramp_up_{side}_60min", f"ramp_down_{side}_60min"):
            if (store.series(key, inf) * store.draft.hours < rate).any():
                store.note(f"not modelled: the ramp limits of storage ({key})")
    row = store.draft.add(
        "storage",
        bus=bus_number(store.text("bus"), numbers),
        id=plain_id(store.name),
        charge_max=rates["input"],
        discharge_max=rates["output"],
        charge_efficiency=store.number("charge_efficiency", 1.0),
        discharge_efficiency=store.number(MISSPELT_EFFICIENCY, efficiency),
        self_discharge=1 - retention,
        energy_min=capacity * store.series("minimum_state_of_charge", 0.0),
        energy_max=capacity,
        energy_initial=capacity * initial,
        energy_final=capacity * store.number("end_state_of_charge", initial),
        charge_cost=store.series("charge_cost", 0.0),
        discharge_cost=store.series("discharge_cost", 0.0),
    )
    return store.name, "storage-{bus}-{id}".format_map(row)
