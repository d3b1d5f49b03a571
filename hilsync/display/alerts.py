"""Alerts as the displays see them. The monitor raises them."""

from ..monitor.alert import Alert, AlertKind

__all__ = ["Alert", "AlertKind"]
