"""The limits that AC power flows break, gathered from one batch of outages after another."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from polars import col

from cppa.market.grid import Grid
from cppa.networks.power_flow.circuit import Circuit, Remains
from cppa.networks.power_flow.newton import State
from cppa.program.arrays import Floats

# A limit counts as broken from this share beyond it. A priced point is itself no more exact.
NOTICEABLE = 1e-4
KINDS = ("overload", "voltage_min", "voltage_max")
# A violation of the intact grid comes again after most outages. The least are left out beyond this
# many rows, so that a large day fits in memory.
MOST_VIOLATIONS = 1_000_000
NAMED = 10  # in a warning
FIGURES = ("solved", "violations", "loading", "voltage_min", "voltage_max")
POWERS = ("imbalance", "lost_load", "lost_output")


class Findings:
    """A row of figures for each power flow, and one for each limit that it breaks."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._names: list[str | None] = []
        self._periods: list[int] = []
        self._figures = [np.empty((len(FIGURES + POWERS), 0))]
        self._broken = [np.empty((5, 0))]  # the power flow, kind, element, value and limit
        self._held = 0

    def add(
        self,
        circuit: Circuit,
        names: Sequence[str | None],
        remains: Remains,
        state: State,
        rating: Floats,
    ) -> None:
        """Take in the power flows after these outages. `rating` is that of the grid's branches."""
        base = self.grid.base
        solved = state.solved[:, None]
        carried = circuit.carried(state.voltage, remains.closed).max(0) * base
        rating = rating[circuit.branches] * base
        magnitude = np.abs(state.voltage)
        lowest, highest = (self.grid.buses[name][circuit.buses] for name in ("v_min", "v_max"))
        shown = remains.live & ~self.grid.buses["internal"][circuit.buses]
        limits = {
            "overload": (carried > rating * (1 + NOTICEABLE) + NOTICEABLE, rating),
            "voltage_min": (shown & (magnitude < lowest * (1 - NOTICEABLE)), lowest),
            "voltage_max": (shown & (magnitude > highest * (1 + NOTICEABLE)), highest),
        }
        counts = np.zeros(len(names))
        for kind, (is_broken, limit) in limits.items():
            values = carried if kind == "overload" else magnitude
            owners = circuit.branches if kind == "overload" else circuit.buses
            row, at = np.nonzero(is_broken & solved)
            counts += np.bincount(row, minlength=len(names))
            kinds = np.full(len(row), KINDS.index(kind))
            flow = row + len(self._names)
            self._broken.append(np.array([flow, kinds, owners[at], values[row, at], limit[at]]))
        self._held += int(counts.sum())
        if self._held > 2 * MOST_VIOLATIONS:
            self._broken, self._held = [self._worst()], MOST_VIOLATIONS

        figures = [
            state.solved,
            counts,
            np.fmax.reduce(np.where(np.isfinite(rating), carried / rating, np.nan), 1),
            np.fmin.reduce(np.where(shown, magnitude, np.nan), 1),
            np.fmax.reduce(np.where(shown, magnitude, np.nan), 1),
            state.imbalance.sum(1) * base,
            ~remains.live @ circuit.demand.real * base,
            ~remains.running @ (circuit.sources.p * base),
        ]
        self._figures.append(np.array(figures))
        self._names += names
        self._periods += [circuit.period + 1] * len(names)

    def tables(self) -> dict[str, pl.DataFrame]:
        """`violations`, the worst first, and `outages`."""
        flows = pl.DataFrame(
            {"period": self._periods, "outage": self._names},
            {"period": pl.Int64, "outage": pl.String},
        )
        figures = dict(zip(FIGURES + POWERS, np.hstack(self._figures), strict=True))
        is_solved = col("solved") == 1
        outages = flows.hstack(pl.DataFrame(figures, nan_to_null=True)).select(
            "period",
            "outage",
            pl.when(is_solved)
            .then(pl.lit("solved"))
            .otherwise(pl.lit("no solution"))
            .alias("status"),
            pl.when(is_solved).then(col("violations").cast(pl.Int64)),
            pl.when(is_solved).then(col(*FIGURES[2:], "imbalance")),
            "lost_load",
            "lost_output",
        )
        worst = self._worst()
        flow, kind, owner = worst[:3].astype(np.int64)
        elements = pl.concat([self.grid.branches.names, self.grid.buses.names])
        violations = flows[flow].with_columns(
            kind=pl.Series(KINDS).gather(kind),
            element=elements.gather(owner + len(self.grid.branches) * (kind > 0)),
            value=worst[3],
            limit=worst[4],
        )
        return {"violations": violations, "outages": outages}

    def _worst(self) -> Floats:
        """By the share of its limit that each is beyond it."""
        broken = np.hstack(self._broken)
        order = np.argsort(-np.abs(broken[3] / broken[4] - 1), kind="stable")
        return broken[:, order[:MOST_VIOLATIONS]]


def outage_warnings(tables: dict[str, pl.DataFrame]) -> list[str]:
    """What a secure run must say of its `Findings`, with each element at its worst."""
    worst = tables["violations"].unique(["kind", "element"], keep="first", maintain_order=True)
    is_overload = col("kind") == "overload"
    overloads = [
        f"{row['element']} at {row['value'] / row['limit']:.1%} after {row['outage']}"
        for row in worst.filter(is_overload).iter_rows(named=True)
    ]
    voltages = [
        "{element} at {value:.3f} p.u. after {outage}".format_map(row)
        for row in worst.filter(~is_overload).iter_rows(named=True)
    ]
    failed = tables["outages"].filter(status="no solution")["outage"].unique(maintain_order=True)
    listed = "; outage_violations lists them"
    warnings = []
    if overloads:
        warnings.append(f"overloads remain after outages: {_named(overloads)}{listed}")
    if voltages:
        warnings.append(
            f"voltages after outages are not enforced, and leave their limits: "
            f"{_named(voltages)}{listed}"
        )
    if len(failed):
        warnings.append(
            f"the AC power flow has no solution after {_named(failed.to_list())}, so the "
            "voltage may collapse, and only DC flows are limited there"
        )
    return warnings


def _named(items: list[str]) -> str:
    more = f" and {len(items) - NAMED:,} more" if len(items) > NAMED else ""
    return ", ".join(items[:NAMED]) + more
