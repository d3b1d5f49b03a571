"""Instrument drivers, a file or a folder each, and what a lab's own driver is built from."""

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
