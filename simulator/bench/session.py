"""One client's conversation with an instrument, whatever carries it."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from .faults import Faults

_MOST_MESSAGES = 4096
_MOST_BYTES = 64 << 20


@dataclass
class _Message:
    due_s: float
    data: bytes
    whole: bool


class Session:
    """`send` never blocks: messages wait here until the transport takes them."""

    def __init__(self, faults: Faults) -> None:
        self.unread = bytearray()
        """Input that is not yet a whole command."""
        self.closed = False
        self.clears = 0
        self.ready_s = 0.0
        """No reply leaves before this time."""
        self._faults = faults
        self._waiting: deque[_Message] = deque()
        self._size = 0
        self._changed = threading.Condition()

    def send(self, message: bytes) -> None:
        """One reply or packet, which the instrument's faults may spoil."""
        due_s = max(time.perf_counter() + self._faults.delay_s, self.ready_s)
        whole = "cut" not in self._faults
        with self._changed:
            for data in self._faults.spoil(message):
                if len(self._waiting) < _MOST_MESSAGES and self._size < _MOST_BYTES:
                    self._waiting.append(_Message(due_s, data, whole))
                    self._size += len(data)
            self._changed.notify_all()

    @property
    def has_reply(self) -> bool:
        return bool(self._waiting)

    def take(
        self, timeout_s: float, most: int = _MOST_BYTES, stop: bytes = b""
    ) -> tuple[bytes, bool] | None:
        """Up to `most` bytes of the next message or up to `stop`, and whether they end it."""
        end_s = time.perf_counter() + timeout_s
        with self._changed:
            while True:
                now = time.perf_counter()
                due_s = self._waiting[0].due_s if self._waiting else float("inf")
                if due_s <= now:
                    break
                if self.closed or now >= end_s:
                    return None
                self._changed.wait(min(due_s, end_s) - now)
            message = self._waiting[0]
            if stop and (found := message.data.find(stop, 0, most)) >= 0:
                most = found + 1
            data, message.data = message.data[:most], message.data[most:]
            self._size -= len(data)
            if not message.data:
                self._waiting.popleft()
            return data, message.whole and not message.data

    def pump(self, write: Callable[[bytes], object], datagrams: bool = False) -> None:
        """Hand each message to `write` when it is due, until the session closes.

        On a stream, all that are due go in one write, or a busy computer would fall ever further
        behind a board's samples.
        """
        with suppress(OSError):
            while not self.closed:
                with self._changed:
                    due = [first] if (first := self.take(1.0)) else []
                    while due and not datagrams and (more := self.take(0)):
                        due.append(more)
                if due:
                    write(b"".join(data for data, _ in due))

    def drop_replies(self) -> None:
        with self._changed:
            self._waiting.clear()
            self._size = 0

    def clear(self) -> None:
        """A device clear: forget input and replies, and abandon a command that waits."""
        with self._changed:
            self.clears += 1
            self.unread.clear()
            self.drop_replies()
            self._changed.notify_all()

    def close(self) -> None:
        self.closed = True
        self.clear()


def spawn(work: Callable[..., object], *args: object) -> threading.Thread:
    thread = threading.Thread(target=work, args=args, name="hilsync-bench", daemon=True)
    thread.start()
    return thread
