"""Redispatch on the AC grid, and what participants gain or lose by it."""

from cppa.settlement.outcome import Redispatch, load_redispatch
from cppa.settlement.run import redispatch

__all__ = ["Redispatch", "load_redispatch", "redispatch"]
