"""The SR860 family of lock-ins."""

from .driver import SR860

__all__ = ["SR860"]
