"""Storage that sells reserve or is cyclic, in markets small enough to clear on paper."""

import pytest
from policies import EACH_WAY, MODELS, assert_explained, priced, with_tables
from pytest import approx

import cppa

STORE = {"bus": 1, "id": "1"}


def reserve_market(hours, direction="up", **storage):
    """The unit asks 9 $/MWh for reserve and the store 2, and 50 MW are wanted."""
    time = {"periods": {"hours": hours}} if len(hours) > 1 else {"interval_hours": hours[0]}
    store = {"charge_max": 30, "discharge_max": 20, "energy_max": 100, "energy_initial": 50}
    case = cppa.make_case(
        generators={"bus": 1, "p_max": 300, "cost_p": 20},
        loads={"bus": 1, "p": 100},
        storage=STORE | store | {"discharge_cost": 50, "charge_cost": 50} | storage,
        reserves={"product": "spin", "direction": direction, "requirement": 50},
        reserve_offers={"product": "spin", "bus": 1, "price": 9},
        **time,
    )
    return with_tables(case, storage_offers=[STORE | {"product": "spin", "price": 2.0}])


@EACH_WAY
@pytest.mark.parametrize("hours", [[2.0], [0.25, 2.0]], ids=["interval", "day"])
def test_reserve_is_within_the_power_and_the_stored_energy(hours, model, rule):
    """Of 20 MWh, 16 reach the grid: 8 MW for two hours, or more than its 20 MW for a quarter."""
    case = reserve_market(hours, energy_initial=20, discharge_efficiency=0.8)
    result = priced(case, rule=rule, **MODELS[model])
    held = [20, 8][-len(hours) :]
    assert result.reserves.filter(kind="storage")["mw"].to_list() == approx(held, abs=1e-3)
    assert result.reserve_prices["price"].to_list() == approx([9] * len(hours), abs=1e-3)
    saved = sum(7 * mw * length for mw, length in zip(held, hours, strict=True))
    assert result.welfare == approx(saved - (100 * 20 + 50 * 9) * sum(hours), abs=0.05)
    assert "storage_reserve_energy" in result.limits["kind"]
    assert_explained(result)
    store = cppa.settle(case, result).participants.filter(kind="storage").row(0, named=True)
    assert (store["profit"], store["gloc"]) == approx((saved, 0), abs=0.05)


@pytest.mark.parametrize(
    ("level", "held", "limit"),
    [(10, 30, "storage_reserve_charge"), (91, 5, "storage_reserve_room")],
)
def test_downward_reserve_is_within_the_room_to_charge(level, held, limit):
    case = reserve_market([2.0], "down", energy_initial=level, charge_efficiency=0.9)
    result = priced(case, model="dc")
    assert result.reserves.filter(kind="storage")["mw"].item() == approx(held, abs=1e-3)
    assert limit in result.limits["kind"]
    assert cppa.redispatch(case, result).summary["gloc"] == approx(0, abs=0.05)


@EACH_WAY
def test_cyclic_storage_chooses_its_level_and_ends_there(model, rule):
    """The dear period comes first, so a store that begins empty could do nothing."""
    case = cppa.make_case(
        periods={"hours": [1, 2]},
        generators=[{"bus": 1, "p_max": 300, "cost_p": [50, 10]}],
        loads={"bus": 1, "p": 100},
        storage={"bus": 1, "charge_max": 10, "discharge_max": 40, "energy_max": 100}
        | {"energy_initial": 0, "charge_efficiency": 0.8},
    )
    case = with_tables(case, cyclic_storage=[STORE])
    result = priced(case, rule=rule, **MODELS[model])
    assert result.storage["discharge"].to_list() == approx([16, 0], abs=1e-3)
    assert result.welfare == approx(-84 * 50 - 2 * 110 * 10, abs=0.05)
    store = cppa.settle(case, result).participants.filter(kind="storage").row(0, named=True)
    assert (store["profit"], store["gloc"]) == approx((16 * 50 - 200, 0), abs=0.05)
