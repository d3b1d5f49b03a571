"""However the process comes to end, each guard with an armed knob is tripped first."""

import atexit
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..errors import HilsyncError
from ..util import logs
from . import signals
from .knob import Knob

WINDOWS_GRACE_S = 5.0
"""After its console is closed or its user logs off, Windows ends a process within about this."""
_LAST_WORDS_S = 0.5
_logger = logs.logger("hilsync.guard")


@dataclass(frozen=True)
class Hooks:
    trip: Callable[[str], None]
    report_unfinished: Callable[[str], None]
    """Called when the process is about to be killed on the way."""


_armed: set[Hooks] = set()
_reason: str | None = None
"""Why the process is being ended from outside. No knob is armed after that."""


def prepare(arming: Sequence[Knob] = ()) -> None:
    """Called for a new knob too: only the main thread can set handlers, and another may arm."""
    handled = _deferral.install()
    if arming and sys.platform == "win32":
        from . import windows

        windows.on_ending(_on_windows_ending)
        if slow := [knob.name for knob in arming if _longest_retreat_s(knob) > WINDOWS_GRACE_S]:
            _logger.warning(
                "Closing the console or logging off leaves about %g s, which may be too little to "
                "ramp %s to safety. Stop hilsync first.",
                WINDOWS_GRACE_S,
                ", ".join(slow),
            )
    elif arming and not handled:
        _logger.warning("SIGTERM would skip the ramp to safe; make the Guard on the main thread.")


def cover(hooks: Hooks) -> None:
    """Raises if the process is already being ended."""
    _armed.add(hooks)
    if _reason is not None:
        raise HilsyncError(f"nothing can be armed, since {_reason}")
    # The last to register is the first to run, so this comes before instruments close themselves.
    atexit.unregister(_at_exit)
    atexit.register(_at_exit)


def release(hooks: Hooks) -> None:
    _armed.discard(hooks)


def restore() -> None:
    """Give the signals their default actions back, if no knob is armed."""
    if not _armed and _reason is None:
        _deferral.remove()


def _longest_retreat_s(knob: Knob) -> float:
    return max(abs(limit - knob.safe) for limit in knob.limits) / knob.slew


def _at_exit() -> None:
    with signals.ignored():
        for thread in _trip_all("the program ended"):
            thread.join()


def _on_signal(number: int) -> None:
    """The retreat gets a thread: the one that was interrupted may be talking to a knob."""
    global _reason
    if _reason is None and not _armed:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    elif _reason is None:
        _reason = why = f"the program was sent {signal.Signals(number).name}"

        def end() -> None:
            for thread in _trip_all(why):
                thread.join()
            os._exit(128 + number)

        threading.Thread(target=end, name="hilsync-ending").start()


def _on_windows_ending(why: str) -> None:
    """Windows ends the process as soon as this returns, or earlier."""
    global _reason
    _reason, end_s = why, time.monotonic() + WINDOWS_GRACE_S - _LAST_WORDS_S
    threads = _trip_all(why)
    for thread in threads:
        thread.join(max(end_s - time.monotonic(), 0))
    for hooks in _armed.copy():
        hooks.report_unfinished(f"{why}, which may not leave the ramp time to finish")
    for thread in threads:
        thread.join()


def _trip_all(why: str) -> list[threading.Thread]:
    """Side by side, so that one guard's dead link holds no other up."""
    threads = []
    for hooks in _armed.copy():
        thread = threading.Thread(target=hooks.trip, args=[why], name="hilsync-trip", daemon=True)
        try:
            thread.start()
            threads.append(thread)
        except RuntimeError:  # Python 3.12 starts no thread while it is exiting.
            hooks.trip(why)
    return threads


_deferral = signals.Deferral(_on_signal)
if sys.platform != "win32":  # A pool's worker that is terminated must not move its parent's knobs.
    os.register_at_fork(after_in_child=_armed.clear)
