"""A stand-in for the sounddevice package that talks to the emulated card, and to nothing else.

It imports nothing of hilsync's, because the driver's capture process runs this file by itself.
"""

import contextlib
import json
import socket
import struct
import threading
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

PORT: int = globals().get("PORT", 0)
"""Given by whoever runs the file."""
PACKET = struct.Struct("<QI")
"""The number of the first frame, and the bytes of float32 that follow."""


def _dial() -> socket.socket:
    return socket.create_connection(("127.0.0.1", PORT))


def query_hostapis() -> list[dict[str, Any]]:
    return [{"name": "the emulated bench"}]


def query_devices() -> list[dict[str, Any]]:
    with contextlib.suppress(OSError, ValueError), _dial() as link, link.makefile("rb") as replies:
        link.sendall(b"describe\n")
        return [json.loads(replies.readline())]
    return []


class RawInputStream:
    """As with PortAudio on JACK, the callbacks just stop when the card goes away."""

    def __init__(
        self, channels: int, samplerate: float, callback: Callable[..., None], **_: object
    ) -> None:
        self.samplerate, self._channels, self._callback = samplerate, channels, callback
        self._link = _dial()

    def start(self) -> None:
        self._link.sendall(f"record {self._channels}\n".encode())
        threading.Thread(target=self._run, daemon=True).start()

    def close(self) -> None:
        self._link.close()

    def _run(self) -> None:
        expected = None
        with contextlib.suppress(OSError, struct.error), self._link.makefile("rb") as packets:
            while True:
                first, size = PACKET.unpack(packets.read(PACKET.size))
                if len(data := packets.read(size)) < size:
                    return
                frames, lost = size // (4 * self._channels), expected not in (None, first)
                status = SimpleNamespace(input_overflow=lost, input_underflow=False)
                self._callback(data, frames, None, status)
                expected = first + frames
