"""The network's binding limits, with what easing each would be worth."""

import polars as pl

from cppa.case.outages import BRANCH_NAME
from cppa.explain.kinds import BUS_NAME, SHUNT_NAME, LimitKind, limit_rows, ranked
from cppa.explain.multipliers import Multipliers, network_multipliers
from cppa.explain.security import PAIR_NAME, monitored_branches
from cppa.model.network.security.rows import KIND, security_rows
from cppa.model.solution import ClearingSolution

NETWORK_KINDS = {
    "rating": LimitKind("branches", "rating", "MVA", BRANCH_NAME),
    KIND: LimitKind("branches", "rating", "MW", PAIR_NAME),
    "current": LimitKind("branches", "rating", "MVA", BRANCH_NAME),
    "angle_min": LimitKind("branches", "angle_min", "degree", BRANCH_NAME),
    "angle_max": LimitKind("branches", "angle_max", "degree", BRANCH_NAME),
    "voltage_min": LimitKind("buses", "v_min", "p.u.", BUS_NAME),
    "voltage_max": LimitKind("buses", "v_max", "p.u.", BUS_NAME),
    "shunt_min": LimitKind("shunts", "b_min", "MVAr", SHUNT_NAME),
    "shunt_max": LimitKind("shunts", "b_max", "MVAr", SHUNT_NAME),
}


def network_limits(
    cleared: ClearingSolution, blocks: list[Multipliers] | None = None
) -> pl.DataFrame:
    """Binding ratings and angle, current, voltage and shunt limits, the most valuable first."""
    blocks = blocks or network_multipliers(cleared)
    binding = [block for block in blocks if block.binding.any()]
    tables = []
    for block in binding or blocks[:1]:  # any one block gives an empty table its columns
        kind = NETWORK_KINDS[block.kind]
        if kind.unit == "MVA" and not cleared.clearing.network.reactive:
            kind = kind._replace(unit="MW")
        elements = binding_elements(cleared, block)
        tables.append(limit_rows(block.kind, kind, elements, block.shadow_price[block.binding]))
    return ranked(tables)


def binding_elements(cleared: ClearingSolution, block: Multipliers) -> pl.DataFrame:
    """A row for each binding limit of a block, with the columns that its LimitKind reads."""
    grid = cleared.clearing.grid
    security = security_rows(cleared.clearing)
    if security and block.kind == KIND:
        return monitored_branches(grid, security).filter(block.binding)
    return getattr(grid, NETWORK_KINDS[block.kind].table).table[block.owner[block.binding]]
