"""The market under the full AC power-flow equations."""

from cppa.ac.solve import solve_ac

__all__ = ["solve_ac"]
