"""A day with two stores on a congested triangle, against PyPSA.

The costs are quadratic, so the prices are unique.
"""

import numpy as np
import pytest

import cppa

DEMAND = [95, 85, 80, 78, 82, 100, 140, 185, 205, 190, 170, 155]
DEMAND += [150, 148, 155, 175, 215, 250, 260, 235, 195, 160, 130, 105]
SUN = [0, 0, 0, 0, 0, 0, 5, 20, 45, 70, 90, 100, 100, 90, 70, 45, 20, 5, 0, 0, 0, 0, 0, 0]
LINES = [(1, 2, 0.1, 200), (2, 3, 0.1, 200), (1, 3, 0.15, 90)]  # ends, reactance, rating
UNITS = [(1, 300, 15, 0.05), (3, 200, 45, 0.15)]  # bus, MW, linear and quadratic cost
# Bus, MW, MWh, efficiency in and out, share lost in an hour, and cost of a discharge.
STORES = [(3, 30, 120, 0.92, 0.9, 0.005, 1.0), (2, 20, 30, 0.95, 0.95, 0.0, 0.0)]


@pytest.fixture(scope="module")
def peer():
    """The cost and the prices by PyPSA."""
    import pypsa  # here, or every process that collects the tests would wait for it

    network = pypsa.Network()
    network.set_snapshots(range(len(DEMAND)))
    network.add("Bus", ["1", "2", "3"])
    for start, end, x, rating in LINES:
        network.add("Line", f"{start}{end}", bus0=str(start), bus1=str(end), x=x, s_nom=rating)
    for bus, size, linear, quadratic in UNITS:
        costs = {"marginal_cost": linear, "marginal_cost_quadratic": quadratic}
        network.add("Generator", f"unit {bus}", bus=str(bus), p_nom=size, **costs)
    network.add("Generator", "sun", bus="2", p_nom=100, p_max_pu=np.divide(SUN, 100))
    network.add("Load", "town", bus="3", p_set=DEMAND)
    for bus, power, energy, into, out_of, loss, cost in STORES:
        network.add(
            "StorageUnit",
            f"store {bus}",
            bus=str(bus),
            p_nom=power,
            max_hours=energy / power,
            efficiency_store=into,
            efficiency_dispatch=out_of,
            standing_loss=loss,
            marginal_cost=cost,
        )
    network.optimize(solver_name="highs", solver_options={"qp_regularization_value": 0.0})
    return network.objective, network.buses_t.marginal_price


def day():
    units = [
        {"bus": bus, "p_max": size, "cost_p": linear, "cost_p2": quadratic}
        for bus, size, linear, quadratic in UNITS
    ]
    stores = [
        {
            "bus": bus,
            "charge_max": power,
            "discharge_max": power,
            "energy_max": energy,
            "charge_efficiency": into,
            "discharge_efficiency": out_of,
            "self_discharge": loss,
            "discharge_cost": cost,
        }
        for bus, power, energy, into, out_of, loss, cost in STORES
    ]
    branches = [dict(zip(("from_bus", "to_bus", "x", "rating"), row, strict=True)) for row in LINES]
    return cppa.make_case(
        branches=branches,
        generators=[*units, {"bus": 2, "p_max": SUN, "cost_p": 0}],
        loads=[{"bus": 3, "p": DEMAND}],
        storage=stores,
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("rule", ["ip", "elmp"])
def test_prices_are_pypsas(peer, rule):
    cost, prices = peer
    result = cppa.price(day(), model="dc", rule=rule)
    assert -result.welfare == pytest.approx(cost, abs=0.05)
    assert (prices["3"] - prices["1"]).max() > 30  # the line is congested
    for bus in (1, 2, 3):
        ours = result.prices.filter(bus=bus)["price_p"].to_list()
        assert ours == pytest.approx(prices[str(bus)].to_list(), abs=1e-3)
