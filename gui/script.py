"""The window, opened by a program."""

import math
import signal
import sys
import threading
from os import PathLike
from pathlib import Path

from hilsync.errors import HilsyncError, InputError, positive
from hilsync.guard.signals import ENDINGS
from hilsync.rig import Rig
from hilsync.util.files import check_output

from .opening import Choice
from .probe import Trial

_SCREENSHOT_S = 5.0


def show(
    rig: Rig,
    *,
    record: str | PathLike[str] | None = None,
    raw: bool = False,
    duration_s: float | None = None,
    screenshot: str | PathLike[str] | None = None,
) -> None:
    """Open the window on a rig, and return once it is closed. Call it from the main thread.

    Parameters
    ----------
    rig
        From `hilsync.python_rig` or `hilsync.load_rig`, and not used before.
    record
        The path of a new run file to record into.
    raw
        Whether the run file also gets the samples as they came.
    duration_s
        Close the window after so many seconds.
    screenshot
        A PNG file for a picture of the window. It is taken as the window closes, which is after
        `duration_s`, or else after 5 s.

    Raises
    ------
    InputError
        For a wrong argument.
    HilsyncError
        If no window can open here, or if the source had failed for good.

    Examples
    --------
    Watch a simulated pair for two seconds, and keep a picture of the window:

    >>> import hilsync
    >>> rig = hilsync.load_rig("examples/simulated-pair.toml")
    >>> hilsync.gui.show(rig, duration_s=2, screenshot="pair.png")
    """
    if not isinstance(rig, Rig):
        raise InputError(f"{rig!r:.60} is not a rig; use hilsync.python_rig or load_rig", "rig")
    picture = None if screenshot is None else Path(screenshot)
    check_output("screenshot", picture, [".png"])
    seconds = math.inf if picture is None else _SCREENSHOT_S
    seconds = seconds if duration_s is None else positive("duration_s", duration_s)
    if threading.current_thread() is not threading.main_thread():
        raise HilsyncError("the window can be opened only from the main thread")
    if problem := Trial().obstacle():
        raise HilsyncError(problem)
    from . import application

    name = rig.path.name if rig.path else ", ".join(sorted(rig.inputs))
    # The window takes these over, and the program goes on after it.
    hook, handlers = sys.excepthook, {number: signal.getsignal(number) for number in ENDINGS}
    try:
        run = None if record is None else Path(record)
        application.show(Choice(built=rig, name=name), run, raw, seconds, picture)
    finally:
        sys.excepthook = hook
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
