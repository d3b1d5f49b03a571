"""A running rig: `Monitor`, its threads, its events and alerts, and its settings by name."""

from .alert import Alert, AlertKind
from .monitor import Monitor

__all__ = ["Alert", "AlertKind", "Monitor"]
