"""What the serial board's frames say. docs/reference/drivers/serial.md is the reference."""

import enum
import math
import struct
from dataclasses import dataclass
from typing import Any, NamedTuple

from hilsync.interfaces.instruments import LinkError, SetupError

VERSION = 1
MOST_CHANNELS = 32
UNITS = ("V", "A", "Hz", "deg")
WRAP = 1 << 32
REPLY = 0x80
"""Added to a request's type."""


class Type(enum.IntEnum):
    HELLO = 1
    STREAM = 2
    STATUS = 3
    KNOB = 4
    WATCH = 5
    LIMITS = 6
    SET = 7
    DRIVE = 8
    ECHO = 9
    SAMPLE = 0x40
    REFUSED = 0xFF


class Refusal(enum.IntEnum):
    MALFORMED = 1
    NOT_GREETED = 2
    NOT_WATCHED = 3
    OUT_OF_RANGE = 4
    BUSY = 5


@dataclass(frozen=True)
class Capabilities:
    inputs: int
    knobs: int
    drives: int
    rate_hz: float
    drive_limit_v: float
    reference_hz: float | None
    identity: str

    @classmethod
    def parse(cls, body: bytes) -> "Capabilities":
        if body and body[0] != VERSION:
            raise SetupError(
                f"the board speaks version {body[0]} of the protocol; give it version {VERSION}"
            )
        inputs, knobs, drives, rate_hz, limit_v, reference_uhz = unpack("<xBBBffQ", body[:20])
        if inputs and not 0 < rate_hz < math.inf:
            raise SetupError(f"the board gives its rate as {rate_hz:g} Hz; correct its firmware")
        identity = "".join(c if c.isprintable() else "?" for c in body[20:].decode("latin-1"))
        return cls(inputs, knobs, drives, rate_hz, limit_v, reference_uhz / 1e6 or None, identity)


class Status(NamedTuple):
    """The counts run from the board's start."""

    time_us: int
    armed: bool
    """Silence would make the board move an output."""
    retreating: bool
    trips: int
    damaged: int
    """Frames from the host that failed their CRC."""
    drives: int
    late: int
    """Drive frames that came after their deadline."""
    unanswered: int
    """Samples that were passed over between two drive frames."""
    delay_us: int
    """From the taking of a sample to the drive that answered it, for the last drive frame."""
    worst_delay_us: int

    @classmethod
    def parse(cls, body: bytes) -> "Status":
        return cls(*unpack("<Q??7I", body))


class KnobState(NamedTuple):
    unit: int
    """An index into `UNITS`."""
    low: float
    high: float
    resolution: float
    value: float

    @classmethod
    def parse(cls, body: bytes) -> "KnobState":
        return cls(*unpack("<B4f", body))


def unpack(layout: str, body: bytes) -> tuple[Any, ...]:
    try:
        return struct.unpack(layout, body)
    except struct.error:
        raise LinkError(
            f"the board sent {len(body)} bytes where {struct.calcsize(layout)} belong; "
            "check its firmware"
        ) from None


def ahead(number: int, of: int) -> int:
    """How far one 32-bit count is ahead of another. Negative if it is behind."""
    return (number - of + WRAP // 2) % WRAP - WRAP // 2
