"""The window with its default layout: frames a second, sample to screen, and a blocked window.

It draws on the display if there is one, as under `xvfb-run`, and otherwise off screen. A frame is
a paint of the complex plane. Its delay runs from the arrival of the newest samples that it shows to
the end of that paint.
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import Figure

import hilsync

SECONDS, SLOWEST_S = 15, 0.05
BOARD = Path(__file__).parents[1] / "examples" / "tunable-ring.toml"
_KEPT = []
"""The application and its windows. Qt crashes if the garbage collector takes them."""


def opened_window():
    if not os.environ.get("DISPLAY") and os.name == "posix" and os.uname().sysname == "Linux":
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from qtpy import QtWidgets

    from hilsync.gui import application
    from hilsync.gui.window import MainWindow

    for earlier in _KEPT[1:]:
        earlier.hide()
    _KEPT[:1] = [QtWidgets.QApplication.instance() or application.start()]
    _KEPT.append(window := MainWindow())
    window.show()
    return window


def spin(seconds, until=lambda: False, step_ms=100):
    from qtpy import QtCore

    loop, timer, end_s = QtCore.QEventLoop(), QtCore.QTimer(), time.monotonic() + seconds
    timer.timeout.connect(lambda: (time.monotonic() > end_s or until()) and loop.quit())
    timer.start(step_ms)
    loop.exec()


def compare():
    from hilsync.gui.opening import Choice
    from hilsync.rig.demos import DEMOS

    chain, _, paper, _ = DEMOS
    window = opened_window()
    try:
        for demo, wanted in ((chain, 60), (paper, 30)):
            window.open(Choice(demo=demo))
            spin(120, lambda: window.shown and window.shown.forecast and window.shown.running_s > 6)
            yield _frames(window, demo, wanted)
        window.open(Choice((BOARD,), emulate=True))
        spin(120, lambda: window.banner.origin.text() == "EMULATED" and window.shown.time_s)
        yield _blocked(window.app_state.opened.monitor)
    finally:
        window.shut()


def frame_rate(window):
    """With the median and the 99th percentile of the delay."""
    from hilsync.gui.plots.complex_plane import ComplexPlane

    canvas, delays_s = window.docks.panels[ComplexPlane].canvas, []
    paint = canvas.paintEvent

    def timed(event):
        paint(event)
        delays_s.append(time.monotonic() - window.shown.arrived_s)

    canvas.paintEvent = timed
    began_s = time.monotonic()
    spin(SECONDS)
    rate, (median_s, slow_s) = (
        len(delays_s) / (time.monotonic() - began_s),
        np.quantile(delays_s, [0.5, 0.99]),
    )
    canvas.paintEvent = paint
    return rate, median_s, slow_s


def _frames(window, demo, wanted):
    rate, median_s, slow_s = frame_rate(window)
    return Figure(
        f"{demo}: {rate:.1f} frames a second (target {wanted}); sample to screen "
        f"{1e3 * median_s:.0f} ms, and {1e3 * slow_s:.0f} ms at the 99th percentile (target 50)",
        rate >= wanted and slow_s < SLOWEST_S,
    )


def _blocked(monitor):
    with tempfile.TemporaryDirectory() as folder:
        monitor.start_recording(path := Path(folder, "blocked.hilsync"))
        spin(1)
        end_s = time.monotonic() + 2
        while time.monotonic() < end_s:  # Busy, which is harder on the other threads than a sleep.
            pass
        spin(2)
        monitor.stop_recording()
        times_s = hilsync.open(path).read().time_s
    lost = round(np.ptp(times_s) * 500) + 1 - times_s.size
    text = f"Blocked for 2 s on the emulated ring: {lost} of {times_s.size} samples lost"
    return Figure(text, lost == 0 and np.ptp(times_s) > 4)
