"""hilsync's end of the pipes to `capture`."""

import contextlib
import json
import queue
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from typing import Any

from hilsync.errors import HilsyncError
from hilsync.interfaces import lease

from . import capture

_REPLY_S = 30.0
"""Allows for starting Python on a busy computer, with a virus scanner."""
_CLOSING_S = 2.0
_TICK_S = 0.02
_MOST_WAITING = 256
"""Messages. Beyond this the pipe fills, and then the bounded backlog at its other end."""
_INSTALL = {
    "linux": "on Debian or Ubuntu, run: sudo apt install libportaudio2",
    "darwin": "run: brew install portaudio",
}


class Refused(HilsyncError):
    """PortAudio's own words for what it would not do."""


@dataclass(frozen=True)
class Message:
    kind: bytes
    data: bytes
    received_s: float


class CaptureProcess:
    def __init__(self) -> None:
        try:
            self._child = subprocess.Popen(
                [sys.executable, capture.__file__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for hilsync, which then closes this in order.
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            raise HilsyncError(f"cannot start the process that reads the card: {error}") from None
        self._messages: queue.Queue[Message | None] = queue.Queue(_MOST_WAITING)
        self._closing = threading.Event()
        self._reader = threading.Thread(target=self._read, name="hilsync-sound", daemon=True)
        self._reader.start()

    def tell(self, order: object) -> None:
        assert self._child.stdin is not None
        with contextlib.suppress(OSError):  # If it has ended, `receive` says why.
            self._child.stdin.write(json.dumps(order).encode() + b"\n")
            self._child.stdin.flush()

    def ask(self, order: object) -> Any:
        self.tell(order)
        if (message := self.wait(_REPLY_S)) is None:
            raise HilsyncError(f"the sound system did not answer within {_REPLY_S:g} s; restart it")
        return json.loads(message.data)

    def wait(self, seconds: float) -> Message | None:
        """As `receive`, but it gives up once the rig is being closed."""
        end_s, held = time.monotonic() + seconds, lease.current()
        while (message := self.receive(_TICK_S)) is None and time.monotonic() < end_s:
            if held is not None and held.stopping.is_set():
                raise HilsyncError("stopped before it answered")
        return message

    def receive(self, seconds: float) -> Message | None:
        try:
            message = self._messages.get(timeout=seconds)
        except queue.Empty:
            return None
        if message is None:
            raise HilsyncError("PortAudio has crashed; check the card's cable and the sound server")
        if message.kind == capture.FAILURE:
            raise _failure(*json.loads(message.data))
        return message

    def close(self) -> None:
        assert self._child.stdin is not None
        self._closing.set()
        with contextlib.suppress(OSError):
            self._child.stdin.close()
        try:
            self._child.wait(_CLOSING_S)
        except subprocess.TimeoutExpired:
            self._child.kill()
            with contextlib.suppress(subprocess.TimeoutExpired):  # It may be stuck in the kernel.
                self._child.wait(_CLOSING_S)
        self._reader.join(_CLOSING_S)

    def _read(self) -> None:
        assert self._child.stdout is not None
        with self._child.stdout as pipe:
            while len(header := pipe.read(capture.HEADER.size)) == capture.HEADER.size:
                kind, size = capture.HEADER.unpack(header)
                if len(data := pipe.read(size)) == size:
                    self._put(Message(kind, data, time.perf_counter()))
        self._put(None)

    def _put(self, message: Message | None) -> None:
        while not self._closing.is_set():
            with contextlib.suppress(queue.Full):
                self._messages.put(message, timeout=_TICK_S)
                return


def _failure(cause: str, said: str) -> HilsyncError:
    if cause == capture.NO_PACKAGE:
        return HilsyncError(
            f'sound cards need the sounddevice package ({said}); run: pip install "hilsync[sound]"'
        )
    if cause == capture.NO_LIBRARY:
        install = _INSTALL.get(sys.platform, "run: pip install --force-reinstall sounddevice")
        return HilsyncError(f"sound cards need the PortAudio library ({said}); {install}")
    return Refused(said)
