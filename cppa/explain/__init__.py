"""Why a price is what it is: the limits that bind, and each price split by cause."""

from cppa.explain.tables import explain_tables

__all__ = ["explain_tables"]
