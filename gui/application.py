"""Starting Qt, and stopping it in order."""

import functools
import signal
import sys
import time
from pathlib import Path

from qtpy import QT5, QtCore, QtGui, QtWidgets

from hilsync.cli.spool import Warnings
from hilsync.errors import HilsyncError
from hilsync.guard.signals import ENDINGS
from hilsync.monitor.alert_program import AlertProgram, context_of

from . import settings
from .launch import Launch
from .opening import Choice, Opened
from .window import MainWindow

_NOT_IN_EVENTS = (
    "hilsync.acquire.own_",
    "hilsync.drivers",
    "hilsync.guard",
    "hilsync.monitor.tracker",
)
"""The loggers whose warnings the window would not show otherwise."""


@functools.cache  # Qt crashes if a program makes a second one.
def start() -> QtWidgets.QApplication:
    if isinstance(running := QtWidgets.QApplication.instance(), QtWidgets.QApplication):
        return running  # A program may have windows of its own.
    if QT5:  # Qt 6 scales by default. Either way it is settled before the application exists.
        QtWidgets.QApplication.setAttribute(QtCore.Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
        QtWidgets.QApplication.setAttribute(QtCore.Qt.ApplicationAttribute.AA_UseHighDpiPixmaps)
        exact = QtCore.Qt.HighDpiScaleFactorRoundingPolicy.PassThrough
        QtGui.QGuiApplication.setHighDpiScaleFactorRoundingPolicy(exact)
    return QtWidgets.QApplication(["hilsync"])


def show(
    choice: Choice,
    record: Path | None,
    raw: bool,
    seconds: float,
    screenshot: Path | None,
    program: AlertProgram | None = None,
) -> None:
    """Run the window until it is closed, or until the source has run for `seconds`."""
    application = start()
    # A timed run is a script's, which neither depends on the user's layout nor changes it.
    kept = settings.usual_path() if seconds == float("inf") else None
    window = MainWindow(settings.load(kept) if kept else {})
    began_s, failures = 0.0, list[BaseException]()

    def stop_when_due() -> None:
        view = window.shown
        if view is not None and (view.running_s >= seconds or (view.error and not kept)):
            application.exit()
        elif window.app_state.opened is None and time.monotonic() - began_s >= seconds:
            application.exit()  # A resonator's fit has no clock of its own.

    heard: list[Opened] = []

    def pass_alerts_on() -> None:
        """Once a source is listened to, its alerts no longer depend on the window's thread."""
        if program is not None and (opened := window.app_state.opened) is not None:
            program.context = context_of(opened.choice.rig, opened.run_path)
            if opened not in heard:
                heard[:] = [opened]
                opened.monitor.runtime.alerter.listen(program)

    def run() -> None:
        nonlocal began_s
        began_s = time.monotonic()
        pass_alerts_on()
        window.refreshed.connect(pass_alerts_on)
        window.refreshed.connect(stop_when_due)
        for number in ENDINGS:
            signal.signal(number, lambda *_: application.exit())

    def abandon(error: BaseException) -> None:
        failures.append(error)
        application.exit()

    launch = Launch(window, choice, record, raw)
    launch.ready.connect(run)
    launch.failed.connect(abandon)
    # PyQt aborts on an exception in a slot unless a hook takes it. Until `run`, Ctrl-C is one.
    sys.excepthook = lambda kind, error, trace: (
        abandon(error) if kind is KeyboardInterrupt else window.report(error)
    )
    notices = Warnings(window.app_state.said.emit)
    notices.addFilter(lambda record: record.name.startswith(_NOT_IN_EVENTS))
    try:
        with notices.attached():
            window.closed.connect(application.exit)
            window.show()
            if not failures:
                application.exec()
        if failures:
            raise failures[0]
        saved = screenshot is None or window.grab().save(str(screenshot), "PNG")
    finally:
        sys.excepthook = sys.__excepthook__
        try:
            window.shut()
        finally:
            if kept:
                settings.save(kept, window.settings)
            shown = window.shown
            # A program may go on, and must not be left with a frozen window.
            window.hide()
            window.deleteLater()
            application.sendPostedEvents(None, QtCore.QEvent.Type.DeferredDelete)
    if shown is not None and shown.error is not None:
        raise shown.error
    if not saved:
        raise HilsyncError(f"could not write {screenshot}")
