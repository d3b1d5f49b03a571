"""Signals that would end the process, around the time in which knobs are armed."""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

ENDINGS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]


@contextmanager
def _handled(handler: Any, only_default: bool) -> Iterator[None]:
    before = {}
    if threading.current_thread() is threading.main_thread():
        for number in ENDINGS:
            current = signal.getsignal(number)
            if current is not None and (current == signal.SIG_DFL or not only_default):
                before[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


def as_interrupts() -> AbstractContextManager[None]:
    """A signal that would kill the process outright unwinds it instead, as Ctrl-C does."""
    return _handled(signal.default_int_handler, only_default=True)


def ignored() -> AbstractContextManager[None]:
    """A second Ctrl-C must not abandon a knob half way to safety."""
    return _handled(signal.SIG_IGN, only_default=False)
