"""A running rig: `Monitor`, its threads, its events and alerts, and its settings by name."""

from typing import TYPE_CHECKING

from ..util import lazy

__all__ = ["Alert", "AlertKind", "Monitor"]

if TYPE_CHECKING:
    from .alert import Alert, AlertKind
    from .monitor import Monitor
else:
    __getattr__ = lazy.exports(
        __name__, {"Alert": "alert", "AlertKind": "alert", "Monitor": "monitor"}
    )
