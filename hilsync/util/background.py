"""Handing things to a disk, a terminal or a user's function, any of which may fail or hang."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Generic, TypeVar

T = TypeVar("T")

_MOST_WAITING = 10_000
"""Beyond this, the oldest are dropped."""
_POLL_S = 0.02


class BackgroundQueue(Generic[T]):
    """Calls `take` with each item in order, on a thread that lives while any are waiting."""

    def __init__(self, take: Callable[[T], object]) -> None:
        self._take = take
        self._waiting: deque[tuple[T, Future[None]]] = deque(maxlen=_MOST_WAITING)
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self._newest: Future[None] | None = None
        self.late = False
        """It has been waited for in vain, and has not caught up since."""

    def put(self, item: T) -> "Future[None]":
        """Never waits. The future gets whatever `take` raises, and can be cancelled."""
        future: Future[None] = Future()
        with self._lock:
            self._waiting.append((item, future))
            self._newest = future
            if self._thread is None or not self._thread.is_alive():
                self._thread = threading.Thread(target=self._drain, name="hilsync-log", daemon=True)
                try:
                    self._thread.start()
                except RuntimeError:  # Python 3.12 starts no thread while it is exiting.
                    self._thread = None
        return future

    def wait(self, seconds: float, stop: threading.Event | None = None) -> None:
        """Until all that was put so far has been taken, the time is up, or `stop` is set."""
        newest, end_s = self._newest, time.monotonic() + seconds
        while newest and self._thread and not newest.done() and not (stop and stop.is_set()):
            if time.monotonic() >= end_s:
                self.late = True
                return
            wait([newest], _POLL_S)

    def rescue(self) -> None:
        """Do the work here, if no thread could be started for it."""
        if self._thread is None and self._waiting:
            self._drain()

    def _drain(self) -> None:
        while True:
            with self._lock:
                if not self._waiting:
                    self._thread, self.late = None, False
                    return
                item, future = self._waiting.popleft()
            if future.set_running_or_notify_cancel():
                try:
                    self._take(item)
                except BaseException as error:  # A user's function may even call sys.exit.
                    future.set_exception(error)
                else:
                    future.set_result(None)
