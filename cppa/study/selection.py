"""Moved to cppa.study.jobs.selection."""

from cppa.study.jobs.selection import n_minus_1, stress

__all__ = ["n_minus_1", "stress"]
