"""What can be done with a selected stretch, and its verdict."""

from qtpy import QtCore, QtWidgets

from hilsync.display.timeline.clock import stretch_text
from hilsync.display.timeline.data import Overview, Span

from ..scene import AppState
from ..widgets import button, row_of, text_label, tip

_HINT = (
    "The wheel zooms, and with Ctrl a lane's height. Drag to pan. Shift+drag, or drag along the "
    "states, to select a stretch. Click a change of state to go there."
)
_UNRECORDED = "Only a stretch that has been recorded can be judged or exported."


class StretchBar(QtWidgets.QLabel):
    """Two lines of words. `buttons` go elsewhere, and without a selection act on the whole."""

    calibrating = QtCore.Signal()  # type: ignore[attr-defined]
    exporting = QtCore.Signal()  # type: ignore[attr-defined]
    reporting = QtCore.Signal()  # type: ignore[attr-defined]
    playing = QtCore.Signal(float)  # type: ignore[attr-defined]

    def __init__(self, app_state: AppState) -> None:
        super().__init__()
        self._app_state, self._from_s = app_state, 0.0
        self.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setAlignment(QtCore.Qt.AlignmentFlag.AlignTop)
        self.setFixedHeight(2 * self.fontMetrics().lineSpacing() + 2)
        self.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Fixed)
        self.calibrate = button("Calibrate…", "Fit the model to it.", self.calibrating.emit)
        self.export = button("Export…", "As HDF5, CSV or MAT.", self.exporting.emit)
        self.report = button("Report…", "One page, as PDF or PNG.", self.reporting.emit)
        self.play = button(
            "Play from here",
            "In the panels, from the selection or else the cursor.",
            lambda: self.playing.emit(self._from_s),
        )
        self._what = text_label()
        self.buttons = row_of(self._what, self.calibrate, self.export, self.report, self.play)
        for each in (self.calibrate, self.export, self.report, self.play):
            each.setFocusPolicy(QtCore.Qt.FocusPolicy.TabFocus)

    def choose(self, span_s: Span | None) -> None:
        self._app_state.stretch_s = span_s
        if span_s is not None and (opened := self._app_state.opened) and opened.run_path:
            opened.judge.ask(span_s)

    def display(self, overview: Overview, cursor_s: float | None) -> None:
        if (opened := self._app_state.opened) is None:
            return
        span_s, stored = self._app_state.stretch_s, opened.run_path is not None
        self._from_s = span_s[0] if span_s else cursor_s or overview.span_s[0]
        self._what.setText("The selection:" if span_s else "All of it:")
        self.export.setEnabled(stored)
        self.report.setEnabled(stored)
        self.calibrate.setVisible(opened.monitor.replay is not None)
        self.play.setVisible(opened.playable is not None)
        text = overview.progress or _HINT
        if span_s is not None:
            verdict = opened.judge.verdict
            said = "Judging…" if stored else _UNRECORDED
            if verdict is not None and verdict.span_s == span_s:
                said = verdict.text(opened.amplitude_unit)
            text = f"{stretch_text(span_s)}: {said}"
        if text != self.text():
            self.setText(text)
            self.setToolTip(tip(text))
