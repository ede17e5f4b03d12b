"""Moved to cppa.study.tables."""

from cppa.study.tables import TABLES, frame

__all__ = ["TABLES", "frame"]
