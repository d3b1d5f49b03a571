"""The guard's log: one JSON object a line, added to a file and never rewritten.

The file and each listener are served by threads of their own. Whichever of them fails or hangs,
a ramp to the safe value goes on.
"""

import contextlib
import json
import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import HilsyncError
from ..util import logs
from ..util.background import BackgroundQueue

FORMAT = 1
Entry = dict[str, Any]

_FILE_S = 5.0
"""How long a write that needs its entry in the file waits for the disk."""
_RETREAT_S = 0.5
"""All the time that a ramp to the safe value gives the file to get its entries in first."""
_LISTENER_S = 1.0
_logger = logs.logger("hilsync.guard")


class WriteLog:
    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._file, self._logging = BackgroundQueue(self._append), BackgroundQueue(_to_logger)
        self._listeners: tuple[BackgroundQueue[Entry], ...] = ()
        self._told: set[str] = set()
        self._torn = True
        """The file may end within a line, as after a full disk."""
        self.recent: deque[Entry] = deque(maxlen=10_000)

    def listen(self, listener: Callable[[Entry], None]) -> None:
        def call(entry: Entry) -> None:
            try:
                listener(dict(entry))
            except BaseException as error:
                self._tell_once("listener", f"a listener to the guard's log failed: {error!r}")

        self._listeners += (BackgroundQueue(call),)

    def add(self, event: str, knob: str, wait_s: float = 0.0, **details: Any) -> None:
        """Never raises, and waits for the file for `wait_s` at most."""
        entry = _entry(event, knob, details)
        if self._path is not None:
            self._file.put((entry, False))
        self._announce(entry)
        if wait_s > 0:
            self._file.wait(wait_s)

    def require(
        self, event: str, knob: str, stop: threading.Event | None = None, **details: Any
    ) -> None:
        """Raises unless the entry gets into the file. Setting `stop` withdraws it."""
        entry = _entry(event, knob, details)
        if self._path is not None:
            written = self._file.put((entry, True))
            self._file.wait(_FILE_S, stop)
            if written.cancel() or not written.done():
                raise HilsyncError(f"cannot add to the log {self._path}: the disk does not answer")
            written.result()
        self._announce(entry)
        for queue in self._listeners:
            queue.wait(0 if queue.late else _LISTENER_S, stop)

    def steps(
        self, knob: str, unit: str, stop: threading.Event, retreat: bool
    ) -> Callable[[float], None]:
        """What a ramp calls before each write."""
        left_s = _RETREAT_S

        def in_passing(value: float) -> None:
            nonlocal left_s
            began_s = time.monotonic()
            self.add("write", knob, left_s, value=value, unit=unit)
            left_s -= time.monotonic() - began_s

        def required(value: float) -> None:
            self.require("write", knob, stop, value=value, unit=unit)

        return in_passing if retreat else required

    def flush(self, even_late: bool = False) -> None:
        """Give what has been added a moment to arrive."""
        end_s = time.monotonic() + _LISTENER_S
        queues: list[BackgroundQueue[Any]] = [self._file, self._logging, *self._listeners]
        for queue in queues:
            queue.rescue()
            queue.wait(end_s - time.monotonic() if even_late or not queue.late else 0)

    def _announce(self, entry: Entry) -> None:
        self.recent.append(entry)
        for queue in self._listeners:
            queue.put(entry)
        if _logger.isEnabledFor(_level(entry)):
            self._logging.put(entry)

    def _append(self, item: tuple[Entry, bool]) -> None:
        (entry, required), path = item, self._path
        assert path is not None
        line = "\n" * (self._torn and _ends_within_a_line(path)) + json.dumps(entry) + "\n"
        try:
            with path.open("a", encoding="utf-8") as file:
                file.write(line)
            self._torn = False
        except BaseException as error:
            self._torn = True
            problem = f"cannot add to the log {path}: {getattr(error, 'strerror', None) or error}"
            if required:
                raise HilsyncError(problem) from None
            self._tell_once("file", problem)

    def _tell_once(self, kind: str, problem: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            logs.tell(problem)


def _entry(event: str, knob: str, details: dict[str, Any]) -> Entry:
    return {"format": FORMAT, "time": time.time(), "event": event, "knob": knob, **details}


def _level(entry: Entry) -> int:
    return logging.DEBUG if entry["event"] == "write" else logging.INFO


def _to_logger(entry: Entry) -> None:
    said = entry.get("reason") or f"{entry.get('value')} {entry.get('unit')}"
    _logger.log(_level(entry), "%s, %s: %s", entry["knob"], entry["event"], said)


def _ends_within_a_line(path: Path) -> bool:
    with contextlib.suppress(OSError):
        if path.stat().st_size:
            with path.open("rb") as file:
                file.seek(-1, os.SEEK_END)
                return file.read(1) != b"\n"
    return False
