"""From opening a night's run to its overview, and from there to the slip.

The run is 12 hours of 8 oscillators at 1 kHz, which is 2.8 GB in the temporary folder, with each of
8 knobs written every 2 s. The file has just been written, so it may be in the system's cache.
"""

import sys
import tempfile
import time
from pathlib import Path

from timing import Figure
from window import opened_window, spin

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from night import Night

NIGHT, OVERVIEW_S = Night(rate_hz=1000.0, window_s=2.0, trim_s=2.0), 2.0


def compare():
    from hilsync.gui.opening import Choice

    window = opened_window()
    try:
        window.open(Choice(demo="Pair"))  # The kernels are loaded with the first source.
        spin(120, lambda: window.shown and window.shown.time_s)
        for first_release in (False, True):
            window.open(None)
            with tempfile.TemporaryDirectory() as folder:
                path = NIGHT.write(Path(folder, "night.hilsync"), first_release=first_release)
                yield _morning(window, Choice((path,)), first_release)
                window.open(None)
                window.app_state.jobs.wait_for(lambda: None)
                spin(0.5)
    finally:
        window.shut()


def _morning(window, choice, first_release):
    def taken_s(until):
        while not until(window.pages.history):
            spin(0.01, step_ms=10)
        return time.monotonic() - began_s

    began_s = time.monotonic()
    window.open(choice)
    overview_s = taken_s(lambda page: page.canvas.timeline.lanes)
    listed_s = taken_s(lambda page: any(each.is_loss for each in page.list.found))
    page, began_s = window.pages.history, time.monotonic()
    page.visit(next(each for each in page.list.found if each.is_loss))
    slip_s = taken_s(lambda page: abs(page.readout.readings.time_s - NIGHT.slip_s) < 0.05)
    return Figure(
        f"A run {'without' if first_release else 'with'} a stored history: the overview after "
        f"{overview_s:.2f} s (target {OVERVIEW_S:g}), the loss of lock after {listed_s:.2f} s; "
        f"from a click on that to the slip and its voltages, {slip_s:.2f} s",
        overview_s < OVERVIEW_S,
    )
