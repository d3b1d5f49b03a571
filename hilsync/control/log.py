"""The guard's log: one JSON object a line, added to a file and never rewritten."""

import json
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import HilsyncError

FORMAT = 1
Entry = dict[str, Any]


class WriteLog:
    def __init__(self, path: Path | None) -> None:
        self._path, self._lock = path, threading.Lock()
        self._complained = False
        self.recent: deque[Entry] = deque(maxlen=10_000)
        self.listeners: list[Callable[[Entry], None]] = []

    def add(self, event: str, knob: str, *, needed: bool = False, **details: Any) -> None:
        """Unless it is `needed`, a log that fails must not keep a knob from its safe value."""
        entry = {"format": FORMAT, "time": time.time(), "event": event, "knob": knob, **details}
        with self._lock:
            try:
                if self._path is not None:
                    with self._path.open("a", encoding="utf-8") as file:
                        file.write(json.dumps(entry) + "\n")
            except OSError as error:
                problem = f"cannot add to the log {self._path}: {error.strerror}"
                if needed:
                    raise HilsyncError(problem) from None
                if not self._complained:
                    self._complained = True
                    print(f"hilsync: {problem}", file=sys.stderr, flush=True)
            self.recent.append(entry)
        for listener in self.listeners:
            listener(entry)
