"""Rig files: which devices there are, and which oscillator is on which channel."""

from typing import TYPE_CHECKING

from ..util import lazy

__all__ = ["Hertz", "Rig", "Seconds", "Table", "load_rig", "opened_rig"]

if TYPE_CHECKING:
    from ..interfaces.tables import Hertz, Seconds, Table
    from .load import Rig, load_rig, opened_rig
else:
    __getattr__ = lazy.exports(
        __name__,
        {
            "Hertz": "..interfaces.tables",
            "Rig": "load",
            "Seconds": "..interfaces.tables",
            "Table": "..interfaces.tables",
            "load_rig": "load",
            "opened_rig": "load",
        },
    )
