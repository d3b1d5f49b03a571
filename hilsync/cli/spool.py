"""Logging that never keeps a thread waiting: a link's may be ramping a knob to its safe value."""

import contextlib
import logging
import queue
import threading
import time
from collections.abc import Callable, Iterator

from ..util import logs

_MOST_WAITING = 50_000
"""Records, about 50 MB of them. More come only while the writing hangs, and are dropped."""
_GATHER_S = 0.05
"""How long records wait for others to be written with. A crash loses no more than this."""
_PATIENCE_S = 2.0
"""How long a command's end waits for the last records to be written."""
_REPEAT_S = 60.0
"""A link that fails again and again must not scroll everything else off the terminal."""


class Spool(logs.PromptHandler):
    """Takes records at once, and leaves them to a thread of its own that calls `write`."""

    def __init__(self, level: int) -> None:
        super().__init__(level)
        self.dropped = 0
        self._waiting: queue.SimpleQueue[logging.LogRecord | None] = queue.SimpleQueue()

    def emit(self, record: logging.LogRecord) -> None:
        if self._waiting.qsize() < _MOST_WAITING:
            self._waiting.put(record)
        else:
            self.dropped += 1

    def write(self, records: list[logging.LogRecord]) -> None:
        raise NotImplementedError

    def finish(self) -> None:
        """Called on the same thread, after the last `write`."""

    @contextlib.contextmanager
    def attached(self) -> Iterator[None]:
        """Meanwhile it gets all of hilsync's records that reach its level."""
        logger = logging.getLogger("hilsync")
        level, ending = logger.level, threading.Event()
        thread = threading.Thread(target=self._run, args=[ending], name="hilsync-log", daemon=True)
        thread.start()
        logger.addHandler(self)
        logger.setLevel(min(logger.getEffectiveLevel(), self.level))
        try:
            yield
        finally:
            logger.setLevel(level)
            logger.removeHandler(self)
            ending.set()
            self._waiting.put(None)
            thread.join(_PATIENCE_S)
            self.close()

    def _run(self, ending: threading.Event) -> None:
        batch: list[logging.LogRecord | None] = []
        while None not in batch:
            batch = [self._waiting.get()]
            ending.wait(_GATHER_S)
            batch += [self._waiting.get() for _ in range(self._waiting.qsize())]
            with contextlib.suppress(Exception):
                self.write([record for record in batch if record is not None])
        with contextlib.suppress(Exception):
            self.finish()


class Warnings(Spool):
    """Shows warnings and errors, by default on standard error.

    One logged with `extra={"shown": True}` reaches the user in another way, and is left out.
    """

    def __init__(self, show: Callable[[str], object] = logs.tell) -> None:
        super().__init__(logging.WARNING)
        self._show = show
        self._told_s: dict[str, float] = {}

    def write(self, records: list[logging.LogRecord]) -> None:
        now_s = time.monotonic()
        self._told_s = {text: s for text, s in self._told_s.items() if now_s - s < _REPEAT_S}
        for record in records:
            text = message_of(record)
            if text not in self._told_s and not getattr(record, "shown", False):
                self._told_s[text] = now_s
                self._show(text)


def message_of(record: logging.LogRecord) -> str:
    """Arguments that do not fit their message must not cost the other records of a batch."""
    try:
        return record.getMessage()
    except Exception:
        return repr(record.msg)
