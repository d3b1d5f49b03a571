"""Zurich Instruments lock-ins."""

from .driver import Zurich

__all__ = ["Zurich"]
