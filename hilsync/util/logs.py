"""Standard logging and messages on standard error, for threads that must not fail by reporting.

A link's thread may be ramping a knob to its safe value. So a handler or a terminal that fails
loses its text, and one that hangs is waited for only once, and briefly.
"""

import contextlib
import logging
import sys
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from .background import BackgroundQueue
from .text import printable

_STALLED_S = 0.5


class PromptHandler(logging.Handler):
    """The base of handlers that never wait, so that any thread may call them itself."""


class _Logger(logging.Logger):
    """Makes each record at once, with its time and thread. Handling it is what may hang."""

    def __init__(self, standard: logging.Logger) -> None:
        super().__init__(standard.name)
        self._standard = standard

    def isEnabledFor(self, level: int) -> bool:
        return self._standard.isEnabledFor(level)

    def handle(self, record: logging.LogRecord) -> None:
        if threading.current_thread() is threading.main_thread() or _is_prompt(self._standard):
            with contextlib.suppress(Exception):
                self._standard.handle(record)
        else:
            _hand_over(_handlers, partial(self._standard.handle, record))


def logger(name: str) -> logging.Logger:
    """To log with. Levels and handlers are set on `logging.getLogger(name)`, as usual."""
    return _Logger(logging.getLogger(name))


def tell(text: str) -> None:
    """Print on standard error, unless that is full, closed, stalled or missing."""
    if sys.stderr is not None:
        line = f"hilsync: {printable(text)}"
        _hand_over(_terminal, partial(print, line, file=sys.stderr, flush=True))


def _hand_over(queue: BackgroundQueue[Callable[[], Any]], work: Callable[[], Any]) -> None:
    queue.put(work)
    queue.rescue()
    queue.wait(0 if queue.late else _STALLED_S)


def _is_prompt(standard: logging.Logger | None) -> bool:
    while standard is not None:
        if not all(isinstance(h, PromptHandler | logging.NullHandler) for h in standard.handlers):
            return False
        standard = standard.parent if standard.propagate else None
    return True


_handlers: BackgroundQueue[Callable[[], Any]] = BackgroundQueue(lambda work: work())
_terminal: BackgroundQueue[Callable[[], Any]] = BackgroundQueue(lambda work: work())
logging.getLogger("hilsync").addHandler(logging.NullHandler())
