"""Rig files: which devices there are, and which oscillator is on which channel."""

from ..interfaces.tables import Hertz, Seconds, Table
from .load import Rig, load_rig, opened_rig

__all__ = ["Hertz", "Rig", "Seconds", "Table", "load_rig", "opened_rig"]
