"""A home-built board with the binary protocol."""

from .driver import SerialBoard

__all__ = ["SerialBoard"]
