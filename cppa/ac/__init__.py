"""The market under the full AC power-flow equations."""

from cppa.ac.solve import clear_ac, solve_ac

__all__ = ["clear_ac", "solve_ac"]
