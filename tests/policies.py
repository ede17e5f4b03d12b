"""A small market with constraints, fuels and storage, and what must hold of any run of it."""

from dataclasses import replace
from math import inf

import polars as pl
import pytest
from polars import col

import cppa
from cppa.case.schema import complete_table

HOURS = [1.0, 0.5, 2.0]
MODELS = {
    "dc": {"model": "dc"},
    "losses": {"model": "dc", "losses": True},
    "soc": {"model": "soc"},
    "cp": {"model": "cp"},
    "ac": {"model": "ac"},
}
RULES = ["ip", "elmp", "ch"]
# Each model under some rule, and each rule under dc.
EACH_WAY = pytest.mark.parametrize(
    ("model", "rule"),
    [("dc", rule) for rule in RULES]
    + [("losses", "ch"), ("soc", "elmp"), ("cp", "elmp"), ("ac", "ip")],
)
REACTIVE = {"q_min": -80, "q_max": 80}
UNBOUNDED = {"min": -inf, "max": inf, "penalty": inf, "over": "period"}
CO2 = {"coal": 1.0, "gas": 0.4, "peak": 0.7}


def with_tables(case, **tables):
    return replace(
        case, **{name: complete_table(name, pl.DataFrame(rows)) for name, rows in tables.items()}
    )


def market(day, more=0.0, at=(3, 1), **tables):
    """A triangle with a link to a fourth bus. `more` MW are taken `at` a bus in a period."""
    hours = HOURS if day else [0.5]

    def demand(bus, *mw):
        values = [p + more * ((bus, t + 1) == at) for t, p in enumerate(mw[: len(hours)])]
        return {"bus": bus, "p": values if day else values[0], "q": 5}

    line = {"r": 0.01, "x": 0.1}
    peak = {"was_on": False, "may_switch": True, "p_min": 10, "on_cost": 150, "start_cost": 60}
    given = {
        "generators": [
            {"bus": 1, "id": "coal", "p_max": 300, "cost_p": 15, "cost_p2": 0.02, **REACTIVE},
            {"bus": 2, "id": "gas", "p_max": 300, "cost_p": 30, "cost_p2": 0.05, **REACTIVE},
            {"bus": 3, "id": "peak", "p_max": 60, "cost_p": 32, "cost_p2": 0.1} | peak,
            {"bus": 4, "id": "far", "p_max": 100, "cost_p": 45, "cost_p2": 0.1, **REACTIVE},
        ],
        "branches": [line | {"from_bus": a, "to_bus": b} for a, b in ((1, 2), (2, 3), (1, 3))],
        "links": {"from_bus": 1, "to_bus": 4, "p_min": 0, "p_max": 80, "loss_share": 0.02},
        "loads": [demand(2, 40, 60, 20), demand(3, 150, 210, 90), demand(4, 50, 70, 40)],
    }
    if day:
        given["periods"] = {"hours": hours}
        given["storage"] = {"bus": 3, "charge_max": 30, "discharge_max": 30, "energy_max": 60}
        given["storage"] |= {"energy_initial": 20, "charge_efficiency": 0.9}
    else:
        given["interval_hours"] = hours[0]
    fuels = [{"bus": b + 1, "id": n, "fuel": n, "co2": t} for b, (n, t) in enumerate(CO2.items())]
    return with_tables(cppa.make_case(**given | tables), fuels=fuels)


def constrained(case, **constraints):
    """Each constraint is a pair: the weight of each element, and its other columns."""
    return with_tables(
        case,
        constraints=[
            {"constraint": name} | UNBOUNDED | row for name, (_, row) in constraints.items()
        ],
        constraint_terms=[
            {"constraint": name, "element": element, "weight": float(weight)}
            for name, (terms, _) in constraints.items()
            for element, weight in terms.items()
        ],
    )


def priced(case, **settings):
    result = cppa.price(case, **settings)
    assert result.status == "optimal", result.summary["message"]
    return result


def in_period(table, period):
    return table.filter(period=period) if "period" in table.columns else table


def assert_explained(result):
    """The parts add up to each price, and the margins leave nothing over for a marginal unit."""
    parts = result.tables["price_parts"].select("energy", "loss", "congestion", "voltage")
    assert parts.sum_horizontal().to_list() == pytest.approx(result.prices["price_p"].to_list())
    if "margins" in result.tables:
        marginal = result.tables["margins"].filter(state="marginal")
        assert marginal.height and marginal["limit"].abs().max() < 0.02


def assert_books_balance(case, result):
    """Under ip, profits and rents less what the network and the penalties cost are the welfare."""
    profits = cppa.settle(case, result).participants["profit"].sum()
    summary = result.summary
    rents = summary["merchandising_surplus"] + (summary["merchandising_surplus_q"] or 0)
    rents -= result.reserves["payment"].sum()
    if "constraints" in result.tables:
        on_units = cppa.settle(case, result).participants["revenue_constraints"].sum()
        rents -= on_units + (summary["settings"]["co2_price"] or 0) * summary.get("co2", 0)
    broken = result.violations.filter(col("kind") == "constraint")
    hours = pl.Series(HOURS).gather(broken["period"] - 1) if "period" in broken else 0.5
    penalties = (broken["cost"] * hours).sum()
    assert profits + rents - penalties == pytest.approx(result.welfare, rel=1e-5)
