"""The model soc, which is the paper's baseline, and the same with the loop law added in rounds."""

from collections.abc import Iterable
from dataclasses import asdict
from functools import cached_property
from typing import Any

import polars as pl

from cppa.market.component import Separator, Tables
from cppa.market.network_model import NetworkModel, Run
from cppa.market.solution import ClearingSolution
from cppa.networks.branch_flow import AcNetwork
from cppa.networks.current_bound import add_current_bound
from cppa.networks.diagnostics import diagnose_relaxation
from cppa.networks.jabr import add_jabr
from cppa.networks.loop_law import Linearisation, add_loops
from cppa.networks.loop_rounds import LoopLawSeparator, from_table, to_table
from cppa.program.builder import Builder


class Soc(NetworkModel):
    """Jabr's second-order cone relaxation."""

    reactive = True
    lossy = True

    def build(self, builder: Builder) -> AcNetwork:
        """The cones, and with `i2` the bound on currents."""
        network = add_jabr(builder, self.grid, self.settings.switched_shunts)
        return add_current_bound(builder, self.grid, network) if self.settings.i2 else network

    def relaxation(self) -> dict[str, Any]:
        """The plain cones."""
        return {"model": "soc", "loops": False}

    def summary(self, cleared: ClearingSolution) -> dict[str, Any]:
        """How far the solution is from an AC power flow."""
        diagnostics = diagnose_relaxation(cleared)
        warning = diagnostics.warning(self.grid)
        return asdict(diagnostics) | {"warnings": [warning] if warning else []}


class SocWithLoops(Soc):
    """The loop law's tangent, at a point that moves from round to round until it stays still."""

    convex = False
    is_approximate = True

    @cached_property
    def loop_law(self) -> LoopLawSeparator:
        """It has that point."""
        return LoopLawSeparator(Linearisation.flat(self.grid))

    def build(self, builder: Builder) -> AcNetwork:
        """The relaxation, with the tangent at the latest point."""
        return add_loops(builder, self.grid, super().build(builder), self.loop_law.point)

    def separators(self) -> Iterable[Separator]:
        """The loop law."""
        return [self.loop_law]

    def warm(self, tables: Tables) -> None:
        """Begin at the stored point."""
        if "linearisation" in tables:
            self.loop_law.point = from_table(self.grid, tables["linearisation"])

    def warm_tables(self, cleared: ClearingSolution, run: Run) -> dict[str, pl.DataFrame]:
        """The point at which the rounds ended."""
        return {"linearisation": to_table(self.grid, self.loop_law.point)}
