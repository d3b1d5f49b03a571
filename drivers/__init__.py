"""What a lab's own driver is built from. hilsync's drivers lie here too, a file or folder each.

A driver is a class that is built as `driver(settings, wiring)`, and is named by an entry point in
the group `hilsync.devices`. It has `connect` and `close`, and the methods of a `Streamer`, a
`Digitiser` or `Outputs`, or of several. `TextInstrument` is the usual base.

One thread makes every call, so a driver needs no locks. After a `LinkError` that thread calls
`close` and `connect` again, so a driver needs no retries either.
"""

from hilsync.interfaces.data import Flag, Record
from hilsync.interfaces.instruments import (
    Chunk,
    Feed,
    Limiting,
    LinkError,
    OutputSpec,
    SetupError,
    Wiring,
)

from .common.base import LinkSettings, TextInstrument

__all__ = [
    "Chunk",
    "Feed",
    "Flag",
    "Limiting",
    "LinkError",
    "LinkSettings",
    "OutputSpec",
    "Record",
    "SetupError",
    "TextInstrument",
    "Wiring",
]
