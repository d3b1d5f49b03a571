"""Signals that would end the process, around the time in which knobs are armed."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

ENDINGS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    if hasattr(signal, name)
]


class Deferral:
    """A handler that stands in for a signal's default action, to do something first."""

    def __init__(self, first: Callable[[int], None]) -> None:
        self._first = first

    def __call__(self, number: int, frame: object) -> None:
        self._first(number)

    def install(self) -> bool:
        """False if a signal could still kill the process outright: only the main thread can act."""
        unhandled = [number for number in ENDINGS if signal.getsignal(number) == signal.SIG_DFL]
        if _on_main_thread():
            for number in unhandled:
                signal.signal(number, self)
        return _on_main_thread() or signal.SIGTERM not in unhandled

    def remove(self) -> None:
        for number in ENDINGS if _on_main_thread() else ():
            if signal.getsignal(number) is self:
                signal.signal(number, signal.SIG_DFL)


def as_interrupts() -> AbstractContextManager[None]:
    """A signal that would kill the process outright unwinds it instead, as Ctrl-C does."""
    return _handled(
        signal.default_int_handler, lambda now: now == signal.SIG_DFL or isinstance(now, Deferral)
    )


def ignored() -> AbstractContextManager[None]:
    """A second Ctrl-C must not abandon a knob half way to safety."""
    return _handled(signal.SIG_IGN, lambda now: now is not None and not isinstance(now, Deferral))


@contextmanager
def _handled(handler: Any, replaces: Callable[[object], bool]) -> Iterator[None]:
    before = {}
    for number in ENDINGS if _on_main_thread() else ():
        if replaces(signal.getsignal(number)):
            before[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
