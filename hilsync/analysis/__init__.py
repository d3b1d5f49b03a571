"""From complex amplitudes to order, frequencies and locking. No threads and no I/O."""

from .analyzer import Analyzer
from .snapshot import Snapshot, State

__all__ = ["Analyzer", "Snapshot", "State"]
