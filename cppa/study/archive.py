"""Moved to cppa.study.sources.archive."""

from cppa.study.sources.archive import unpack_scenario

__all__ = ["unpack_scenario"]
