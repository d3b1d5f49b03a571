"""Instrument drivers, one file each, and what a lab's own driver is built from."""

from hilsync.instruments import Chunk, Feed, Limiting, LinkError, Record, SetupError
from hilsync.ports import Flag, OutputSpec, Wiring

from .base import LinkSettings, TextInstrument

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
