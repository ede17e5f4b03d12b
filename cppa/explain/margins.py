"""The price at each running participant, as the sum of what a MW costs it."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from polars import col

from cppa.market.component import Participant
from cppa.market.solution import ClearingSolution
from cppa.results.schemas import MARGIN_PARTS


def margin_table(cleared: ClearingSolution, participants: Sequence[Participant]) -> pl.DataFrame:
    """`constraints` is a column only where some coupling of that account is on a participant."""
    tables = []
    for participant in participants:
        if (table := participant.margins(cleared)) is None:
            continue
        elements = participant.elements
        position = table["position"].to_numpy()
        bus = elements.bus[position]
        table = elements.select("bus", "id", chosen=position).with_columns(
            *table,
            kind=pl.lit(participant.kind),
            price_p=cleared.prices("p")[bus],
            weight=elements.weight[position],
        )
        charged = -cleared.paid(f"{participant.kind}.p", "constraints")[position]
        if np.any(charged):
            table = table.with_columns(constraints=charged)
        tables.append(table.filter(cleared.priced[bus]))
    table = pl.concat(tables, how="diagonal")
    parts = [name for name in MARGIN_PARTS[:-1] if name != "constraints" or name in table.columns]
    table = table.with_columns(
        (col(name).fill_null(0.0) if name in table.columns else pl.lit(0.0)).alias(name)
        for name in parts
    )
    table = table.with_columns(limit=col("price_p") - pl.sum_horizontal(parts))
    prices = col("price_p", *parts, "limit") / col("weight")
    table = table.select("period", "kind", "bus", "id", "state", "p", prices)
    return table.sort("period", maintain_order=True)
