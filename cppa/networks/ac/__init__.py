"""The AC power flow, solved to a checked local optimum.

power_flow   the check in complex arithmetic
model        the problem in Pyomo
ipopt        Ipopt's options, and the points that it starts from
"""

from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import polars as pl

from cppa.market.clearing import ClearingModel
from cppa.market.component import Tables
from cppa.market.network import Network
from cppa.market.network_model import Run
from cppa.market.solution import ClearingSolution
from cppa.networks.ac.ipopt import ipopt_attempts, stored_point
from cppa.networks.ac.power_flow import power_flow_error
from cppa.networks.branch_flow import AcNetwork, ac_network
from cppa.networks.local import LocalCheck, as_convex
from cppa.networks.loop_law import Linearisation, add_exact_angles, exact_loop_law
from cppa.networks.loop_rounds import to_table
from cppa.networks.soc import Soc
from cppa.program.builder import Builder
from cppa.program.cones import tangent_points
from cppa.program.program import Program
from cppa.solvers.chain import SolverChain, clarabel_attempts
from cppa.solvers.newton.interior import InteriorPoint
from cppa.solvers.newton.stages import has_large_stages
from cppa.solvers.tangent import penalties


class Ac(Soc):
    """The relaxation with its Jabr cones as equations, and the loop law."""

    convex = False
    earlier: Tables | None = None  # a result that Ipopt starts from

    def build(self, builder: Builder) -> AcNetwork:
        """The relaxation, with angles."""
        return add_exact_angles(builder, self.grid, super().build(builder))

    def finish(self, program: Program, network: Network) -> Program:
        """The equations that are not convex."""
        network = ac_network(network)
        angles = exact_loop_law(self.grid, network, program.size)
        return replace(program, tight=len(network.branches_of["jabr"]), angles=angles)

    def solve_once(self, clearing: ClearingModel, solvers: SolverChain) -> ClearingSolution:
        """By the interior-point method or by Ipopt, each the other's fallback.

        Raises Infeasible if the relaxation is, and else LocallyInfeasible or Unsolved.
        """
        program = clearing.program
        shunts = self.settings.switched_shunts
        error = partial(power_flow_error, clearing, self.participants, shunts)
        checker = LocalCheck(program, self.check, error, solvers.symbolic)
        start = partial(stored_point, self.grid, self.participants, self.earlier or {})
        attempts = ipopt_attempts(clearing, self.settings, start)
        if not solvers.can_restart:  # or else the chain itself begins with the interior method
            own = "interior", lambda: InteriorPoint(program, None, solvers.symbolic).finish(checker)
            attempts = chain(attempts, [own])
        elif has_large_stages(program):  # on which Ipopt would take hours, and many GB
            attempts = iter(())
        elif program.plain:  # a market without branches, which the chain leaves to Clarabel
            attempts = chain(clarabel_attempts(program, self.settings.threads), attempts)
        return as_convex(clearing, solvers.solve(program, self.restart, checker, attempts))

    def warm(self, tables: Tables) -> None:
        """Keep the result, for Ipopt."""
        self.earlier = tables

    def warm_tables(self, cleared: ClearingSolution, run: Run) -> dict[str, pl.DataFrame]:
        """With `loops`, the point at which the method rounds would begin."""
        if not self.settings.loops:
            return {}
        network = ac_network(cleared.clearing.network)
        x = cleared.solution.x
        penalty = np.zeros(len(self.grid.branches))
        if cleared.exact:
            penalty[network.branches_of["jabr"]] = penalties(*cleared.exact)
        point = Linearisation(network.product(x), tangent_points(network.series(x))[0], penalty)
        return {"linearisation": to_table(self.grid, point)}
