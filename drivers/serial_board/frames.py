"""The serial board's frames: COBS around a type, a number, a body and a CRC-32, then a zero."""

import struct
import zlib
from typing import NamedTuple

LONGEST_BODY = 272
"""A sample of 32 channels needs 268 bytes."""

_HEAD = struct.Struct("<BI")
_CRC_BYTES = 4
_LONGEST_STUFFED = _HEAD.size + LONGEST_BODY + _CRC_BYTES + 2
_FULL_RUN = 254


class Frame(NamedTuple):
    type: int
    number: int
    body: bytes = b""


def encode(frame: Frame) -> bytes:
    """The leading zero ends whatever noise came before, which would otherwise spoil this frame."""
    content = _HEAD.pack(frame.type, frame.number) + frame.body
    return b"\0" + stuff(content + zlib.crc32(content).to_bytes(_CRC_BYTES, "little")) + b"\0"


def stuff(data: bytes) -> bytes:
    """Consistent Overhead Byte Stuffing: each zero becomes the distance to the next."""
    stuffed = bytearray()
    for run in data.split(b"\0"):
        while len(run) >= _FULL_RUN:
            stuffed += b"\xff" + run[:_FULL_RUN]
            run = run[_FULL_RUN:]
        stuffed += bytes([len(run) + 1]) + run
    return bytes(stuffed)


def unstuff(stuffed: bytes) -> bytes | None:
    data, at = bytearray(), 0
    while at < len(stuffed):
        code = stuffed[at]
        if code == 0 or at + code > len(stuffed):
            return None
        data += stuffed[at + 1 : at + code]
        at += code
        if code <= _FULL_RUN and at < len(stuffed):
            data.append(0)
    return bytes(data)


class Decoder:
    """Finds the sound frames in a stream of bytes, wherever it starts and however it is cut."""

    def __init__(self) -> None:
        self.damaged = 0
        self._rest = b""

    def feed(self, data: bytes) -> list[Frame]:
        *whole, rest = (self._rest + data).split(b"\0")
        self._rest = rest[: _LONGEST_STUFFED + 1]  # Enough to be refused as too long.
        frames = [_checked(stuffed) for stuffed in whole if stuffed]
        self.damaged += frames.count(None)
        return [frame for frame in frames if frame is not None]


def _checked(stuffed: bytes) -> Frame | None:
    data = unstuff(stuffed) if len(stuffed) <= _LONGEST_STUFFED else None
    if data is None or len(data) < _HEAD.size + _CRC_BYTES:
        return None
    content, crc = data[:-_CRC_BYTES], int.from_bytes(data[-_CRC_BYTES:], "little")
    if zlib.crc32(content) != crc:
        return None
    kind, number = _HEAD.unpack_from(content)
    return Frame(kind, number, content[_HEAD.size :])
