"""The panels, in docks that can be moved, stacked and closed."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy import QtCore, QtWidgets

from .controls.calibrate import Calibrate
from .controls.health import EventLog, Links
from .controls.hold import Hold
from .controls.knobs import Knobs
from .controls.recorded import RecordedKnobs
from .controls.scan import Scan
from .controls.sweep import SweepPanel
from .controls.table import OscillatorTable
from .controls.verify import Verify
from .discarding import discard
from .plots.allan import Allan
from .plots.channel import Spectrum, Waveform
from .plots.complex_plane import ComplexPlane
from .plots.force import Force
from .plots.images import Pairs, PhaseRaster
from .plots.order_history import OrderHistory
from .plots.oscillators import Frequencies, SyncIndex
from .plots.panel import Panel
from .plots.phase_diagram import PhaseDiagram
from .scene import AppState, Scene
from .tabs import keep_whole_names
from .theme import Theme
from .widgets import scrolled, slot

LAYOUT: tuple[tuple[tuple[Any, ...], ...], ...] = (
    ((ComplexPlane,), (Frequencies, SyncIndex, OscillatorTable)),
    ((OrderHistory,), (PhaseRaster, Pairs, Force)),
    ((PhaseDiagram,), (Waveform, Spectrum, Allan, Verify)),
    ((Knobs, Calibrate, SweepPanel, Hold, Scan), (Links, EventLog)),
)
"""Columns, each an upper and a lower stack of tabs. To add a panel, list its class here."""
_KINDS = [kind for column in LAYOUT for stack in column for kind in stack]
_SLOW_S = 0.15


class Docks:
    def __init__(
        self,
        window: QtWidgets.QMainWindow,
        app_state: AppState,
        fail: Callable[[Exception], None],
        to_front: Callable[[], None],
    ) -> None:
        self._to_front = to_front
        self._window, self._app_state, self._fail = window, app_state, fail
        self.docks = {kind: QtWidgets.QDockWidget(kind.TITLE, window) for kind in _KINDS}
        self.panels: dict[Any, Any] = {}
        self._due_s = dict.fromkeys(_KINDS, 0.0)
        self._showing = dict.fromkeys(_KINDS, False)
        self._broken: set[Any] = set()
        self._used = False
        for kind, dock in self.docks.items():
            dock.setObjectName(kind.__name__)
            if (action := dock.toggleViewAction()) is not None:
                action.triggered.connect(slot(to_front))
            dock.visibilityChanged.connect(partial(self._showing.__setitem__, kind))
        window.setDockNestingEnabled(True)
        keep_whole_names(window)

    def build(self, theme: Theme, plots_only: bool = False) -> None:
        """Fresh panels, so that nothing of the last source or theme lingers. The log stays."""
        self._broken.clear()
        for kind, dock in self.docks.items():
            plot = issubclass(kind, Panel)
            unused = plot and not (plots_only or self._used)
            if kind in self.panels and (unused or (not plot and (plots_only or kind is EventLog))):
                continue
            opened = self._app_state.opened
            made = RecordedKnobs if kind is Knobs and opened and opened.monitor.replay else kind
            self.panels[kind] = panel = (
                made(self._app_state, theme) if plot else made(self._app_state)  # type: ignore[call-arg]
            )
            old = dock.widget()
            dock.setWidget(
                panel
                if plot or isinstance(panel, QtWidgets.QAbstractScrollArea)
                else scrolled(panel)
            )
            if old is not None:
                discard(old)

    def arrange(self) -> None:
        window, across, down = (
            self._window,
            QtCore.Qt.Orientation.Horizontal,
            QtCore.Qt.Orientation.Vertical,
        )
        for dock in self.docks.values():
            window.removeDockWidget(dock)
            dock.setFloating(False)
        tops = [self.docks[column[0][0]] for column in LAYOUT]
        for top in tops:
            window.addDockWidget(QtCore.Qt.DockWidgetArea.LeftDockWidgetArea, top, across)
            top.show()
        for top, (upper, lower) in zip(tops, LAYOUT, strict=True):
            window.splitDockWidget(top, self.docks[lower[0]], down)
            for first, *others in (upper, lower):
                self.docks[first].show()
                for kind in others:
                    window.tabifyDockWidget(self.docks[first], self.docks[kind])
                    self.docks[kind].show()
                self.docks[first].raise_()
        window.resizeDocks(tops, [1000, 1000, 1000, 1080], across)
        for (upper, lower), share in zip(LAYOUT, (470, 470, 470, 700), strict=True):
            window.resizeDocks(
                [self.docks[upper[0]], self.docks[lower[0]]], [share, 1000 - share], down
            )

    def cover(self, text: str) -> None:
        for panel in self.panels.values():
            if isinstance(panel, Panel):
                panel.cover(text)

    def reveal(self, kind: Any) -> Any:
        self._to_front()
        self.docks[kind].show()
        self.docks[kind].raise_()
        return self.panels[kind]

    def wanted(self) -> set[str]:
        return {
            p for kind in _KINDS if self._showing[kind] and (p := getattr(kind, "PLOT_DATA", None))
        }

    def hurry(self) -> None:
        self._due_s = dict.fromkeys(_KINDS, 0.0)

    def display(self, scene: Scene, now_s: float, fresh: bool) -> None:
        """The fast panels if the data are `fresh`, and the one other that has waited longest."""
        self._used = True
        showing = [kind for kind in _KINDS if self._showing[kind] and kind not in self._broken]
        fast = [kind for kind in showing if getattr(kind, "FAST", False)] if fresh else []
        running = [kind for kind in _KINDS if getattr(self.panels[kind], "progress", None)]
        due = [
            kind
            for kind in {*showing, *running} - {*fast, *self._broken}
            if self._due_s[kind] <= now_s
        ]
        for kind in fast + sorted(due, key=self._due_s.__getitem__)[:1]:
            self._due_s[kind] = now_s + _SLOW_S
            try:
                self.panels[kind].display(scene)
            except Exception as error:  # The other panels, and all behind them, go on.
                self._broken.add(kind)
                if isinstance(panel := self.panels[kind], Panel):
                    panel.cover("This panel has failed. View ▸ Reset layout starts it again.")
                self._fail(error)
