"""Running an experiment from the terminal: its progress, Enter to pause, and Ctrl-C to stop."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator, Mapping

from rich.console import Console
from rich.live import Live

from ..errors import InputError
from ..experiments.progress import Progress
from ..interfaces.source import Tunable
from ..monitor.setpoints import SetpointResolver
from ..rig import Rig
from .output import STALLED_S, plain

_LOG_S = 5.0


def check_early(rig: Rig, settings: Mapping[str, float | str], arm: bool) -> None:
    """What is wrong with settings for knobs shows before any instrument is dialled."""
    knobs = {knob.name: knob for knob in rig.knobs}
    if rig.calibration or (isinstance(rig.source, Tunable) and not rig.misfit):
        settings = {name: value for name, value in settings.items() if name in knobs}
    if settings and knobs and not arm:
        raise InputError("moves outputs; add --arm to allow that", "set")
    SetpointResolver(knobs, {}, rig.readout.names or (), None, None, rig.misfit).resolve(settings)


@contextlib.contextmanager
def shown() -> Iterator[Progress]:
    """Progress goes to standard error: one changing line, or in a log a line now and then."""
    progress, console, ended = Progress(), Console(stderr=True), threading.Event()
    keys = console.is_terminal and sys.stdin is not None and sys.stdin.isatty()

    def line() -> str:
        count = f"[{progress.done} of {progress.total}] " if progress.total else ""
        hint = f"  Enter: {'PAUSED, resume' if progress.paused else 'pause'}. Ctrl-C: stop."
        return f"{count}{progress.text} {progress.time_left()}".rstrip() + hint * keys

    def draw() -> None:
        if console.is_terminal:
            with Live(console=console, transient=True, auto_refresh=False) as live:
                while not ended.wait(0.2):
                    live.update(plain(line()), refresh=True)
            return
        said, due_s = "", time.monotonic() + _LOG_S
        while not ended.wait(0.2):
            if time.monotonic() >= due_s and said != (said := line()):
                console.print(plain(said), soft_wrap=True)
                due_s = time.monotonic() + _LOG_S

    def listen() -> None:
        # Unbuffered, since Python aborts if it exits while a thread holds the buffer's lock.
        with open(sys.stdin.fileno(), "rb", 0, closefd=False) as keyboard:
            while keyboard.readline() and not ended.is_set():
                progress.paused = not progress.paused

    drawing = threading.Thread(target=draw, name="hilsync-progress", daemon=True)
    drawing.start()
    if keys:
        threading.Thread(target=listen, name="hilsync-keys", daemon=True).start()
    try:
        yield progress
    finally:
        ended.set()
        drawing.join(STALLED_S)
