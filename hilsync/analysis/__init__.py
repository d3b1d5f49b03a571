"""From complex amplitudes to order, frequencies and locking. No threads and no I/O."""

from typing import TYPE_CHECKING

from ..util import lazy

__all__ = ["Analyzer", "Snapshot", "State"]

if TYPE_CHECKING:
    from .analyzer import Analyzer
    from .snapshot import Snapshot, State
else:
    __getattr__ = lazy.exports(
        __name__, {"Analyzer": "analyzer", "Snapshot": "snapshot", "State": "snapshot"}
    )
