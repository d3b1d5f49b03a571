"""A running rig: `Monitor`, its threads, its event log, and its settings by name."""

from .monitor import Monitor

__all__ = ["Monitor"]
