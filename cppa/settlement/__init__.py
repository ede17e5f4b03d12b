"""What participants earn and forgo: under each pricing rule, and after a redispatch on AC."""

from cppa.settlement.outcome import Redispatch, Settlement, load_redispatch, load_settlement
from cppa.settlement.rules import settle
from cppa.settlement.run import redispatch

__all__ = ["Redispatch", "Settlement", "load_redispatch", "load_settlement", "redispatch", "settle"]
