"""A board that prints lines of numbers."""

from .driver import SerialText

__all__ = ["SerialText"]
