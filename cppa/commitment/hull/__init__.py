"""The rule ch where the relaxation is not the hull, and participants' best schedules."""

from cppa.commitment.hull.search import convex_hull

__all__ = ["convex_hull"]
