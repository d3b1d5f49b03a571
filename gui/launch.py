"""The first source, which is opened once the window is on the screen and can say so."""

from importlib import import_module
from pathlib import Path

from qtpy import QtCore

from hilsync.errors import InputError, Remedy
from hilsync.util import compiling
from hilsync.util.lazy import uncollected

from .controls.knobs import Knobs
from .opening import Choice, Opened
from .window import MainWindow

_UNSEEN_MS = 500
"""A window that starts minimised, or on another desktop, is never painted."""


class Launch(QtCore.QObject):
    """Loading a source keeps Python busy, and would hold the first paint up if it began sooner."""

    ready = QtCore.Signal()  # type: ignore[attr-defined]
    failed = QtCore.Signal(object)  # type: ignore[attr-defined]

    def __init__(self, window: MainWindow, choice: Choice, record: Path | None, raw: bool) -> None:
        super().__init__(window)
        self._window, self._choice = window, choice
        self._record, self._raw = record, raw
        self._compiling = False
        # Those dialogs would import the same packages meanwhile, and the two could deadlock.
        window.menus.allow_opening(False)
        window.setWindowTitle(f"{choice.title} – hilsync")
        window.docks.cover("No data yet")
        window.docks.panels[Knobs].setEnabled(False)  # Each source gets a new one.
        self._say()
        self._due = QtCore.QTimer(self)
        self._due.setSingleShot(True)
        self._due.timeout.connect(self._begin)
        self._due.start(_UNSEEN_MS)
        window.painted.connect(self._hurry)
        window.refreshed.connect(self._watch)

    def _hurry(self) -> None:
        self._due.start(0)

    def _begin(self) -> None:
        self._window.painted.disconnect(self._hurry)
        self._window.switch.begin(self._open, self._end, self._refused)

    def _open(self) -> Opened:
        if self._choice.built is None:  # Otherwise the garbage is that of someone's program.
            with uncollected():
                import_module("hilsync.monitor.monitor")
        return Opened(self._choice, self._record, self._raw)

    def _refused(self, error: Exception) -> None:
        if isinstance(error, InputError) and error.remedy is Remedy.RESONATOR:
            self._window.adopt(None)
            self._say()
            self._window.fit(self._choice, self._end)
        else:
            self._end(error)

    def _end(self, error: Exception | None = None) -> None:
        self._window.refreshed.disconnect(self._watch)
        if error is None:
            self._window.menus.allow_opening(True)
            self.ready.emit()
        else:
            self.failed.emit(error)

    def _watch(self) -> None:
        if compiling.is_under_way() != self._compiling:
            self._compiling = not self._compiling
            self._say()

    def _say(self) -> None:
        said = f"Opening {self._choice.title}…"
        self._window.banner.blank(f"{said} {compiling.WORDS}" if self._compiling else said)
