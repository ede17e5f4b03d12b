"""Which solves the design of a case asks for."""

from collections.abc import Iterable
from itertools import product

from cppa.study import tree
from cppa.study.config.schema import Design

Wildcards = dict[str, str]

# The rules that solve, and the path of each one's output.
SOLVES = {
    "price": tree.RESULT,
    "redispatch": tree.REDISPATCH,
    "sweep": tree.SWEEP,
    "price_scenarios": tree.SCENARIOS,
    "settle": tree.SETTLEMENT,
}


def solves(design: Design) -> dict[str, list[Wildcards]]:
    """For each rule of SOLVES, the wildcards of its jobs, in the order of their logs' names."""
    contingencies = design.contingencies
    outage_models = contingencies.models if contingencies.groups() else []
    # A model that prices the outages also prices the intact grid, to be compared with.
    intact_models = list(dict.fromkeys([*design.models, *outage_models]))
    redispatched_models = design.models if design.redispatch else []
    settled_models = design.models if design.settle else []
    scenario_models = design.models if design.scenario_edits() else []

    sweeps = []
    for group in contingencies.groups():
        batches = [str(batch + 1) for batch in range(contingencies.batches(group))]
        sweeps += _product(rule=design.rules, model=outage_models, group=[group], batch=batches)
    return {
        "price": _product(rule=design.rules, model=intact_models),
        "redispatch": _product(rule=design.rules, model=redispatched_models),
        "sweep": sweeps,
        "price_scenarios": _product(rule=design.rules, model=scenario_models),
        "settle": _product(model=settled_models),
    }


def _product(**choices: Iterable[str]) -> list[Wildcards]:
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]
