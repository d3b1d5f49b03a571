"""Arm, Safe, Record and notes: what must always be within reach."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from qtpy import QtCore, QtGui, QtWidgets

from hilsync.display.usage import usage_text
from hilsync.monitor.alert import Alert
from hilsync.palette import ORANGE
from hilsync.recording.format import SUFFIX

from .banner import Line
from .scene import AppState
from .theme import DANGER
from .widgets import ask, ask_path, button, text_label, tip

if TYPE_CHECKING:
    from hilsync.monitor import Monitor


SAFE_KEY = "F12"
"""Not Escape, which is pressed to leave a dialog and would end a night's run by accident."""


class Toolbar(QtWidgets.QWidget):
    def __init__(
        self,
        app_state: AppState,
        menu: QtWidgets.QMenu,
        stated: Callable[[], dict[str, str] | None],
    ) -> None:
        super().__init__()
        self._app_state, self._stated = app_state, stated
        self.recorded: Path | None = None
        """The newest recording."""
        self.recording = Line(middle=True)
        self.recording.setMargin(3)
        self.recording.setFixedHeight(self.fontMetrics().height() + 8)
        opener = QtWidgets.QPushButton("Open")
        opener.setMenu(menu)
        self.arm = button("Arm", "Allow the knobs to move. Nothing is written yet.", self._arm)
        self.safe = button(
            f"SAFE ({SAFE_KEY})",
            "Abort, ramp every armed knob to its safe value, and disarm.",
            self.make_safe,
        )
        self.safe.setStyleSheet(
            f"background: {DANGER}; color: white; font-weight: bold; padding: 4px 18px"
        )
        self.record = button("Record", "Record into a new run file (Ctrl+R).", self._record)
        self.record.setShortcut(QtGui.QKeySequence("Ctrl+R"))
        self.raw = QtWidgets.QCheckBox("Raw too")
        self.raw.setToolTip(tip("Also record the samples as they come."))
        self.note = QtWidgets.QLineEdit()
        self.note.setPlaceholderText("A note; Enter adds it")
        self.note.returnPressed.connect(self._add_note)
        self.armed = text_label()
        self.armed.setMinimumWidth(8 * self.fontMetrics().height())
        self.armed.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        row = QtWidgets.QHBoxLayout(self)
        row.setContentsMargins(2, 2, 2, 0)
        stretch: dict[QtWidgets.QWidget, int] = {self.recording: 2, self.note: 1}
        self.record.setFixedWidth(self.fontMetrics().horizontalAdvance("■ Stop recording") + 24)
        for widget in (opener, self.record, self.raw, *stretch, self.armed, self.arm, self.safe):
            row.addWidget(widget, stretch.get(widget, 0))
        self._retreats = 0

    def display(self) -> None:
        monitor = self._app_state.opened.monitor if self._app_state.opened else None
        knobs, armed = (monitor.guard.knobs, monitor.guard.armed) if monitor else ({}, [])
        text = "ARMED" if armed else "Disarmed" if knobs else "No knobs" if monitor else ""
        text = "Ramping to safety" if self._retreats and armed else text
        if text != self.armed.text():
            self.armed.setText(text)
            self.armed.setStyleSheet(
                f"background: {ORANGE}; color: black; font-weight: bold" * bool(armed)
            )
        self.arm.setEnabled(len(armed) < len(knobs) and not self._retreats)
        live, path = monitor is not None and monitor.replay is None, monitor and monitor.recording
        self.recorded = path or self.recorded
        self.record.setText("■ Stop recording" if path else "● Record")
        self.record.setShortcut(QtGui.QKeySequence("Ctrl+R"))
        for widget in (self.record, self.note):
            widget.setEnabled(live)
        self.raw.setEnabled(live and not path)
        self._show_recording(monitor if live else None)

    def _show_recording(self, monitor: Monitor | None) -> None:
        text, style = "Not recording" * (monitor is not None), ""
        if monitor is not None and (recorder := monitor.runtime.journal.recorder) is not None:
            sign, colour = ("NOT RECORDING to", "black") if recorder.problem else ("● REC", DANGER)
            text = f"{sign} {recorder.path.name} · {usage_text(recorder.usage)}"
            style = f"background: {colour}; color: white; font-weight: bold"
        if style != self.recording.styleSheet():
            self.recording.setStyleSheet(style)
        self.recording.say(text)

    def make_safe(self, then: Callable[[], object] | None = None) -> None:
        """On a thread of its own, so that it waits for no other job."""
        app_state = self._app_state
        if app_state.experiment is not None:
            app_state.experiment.abort()
        if app_state.opened is None:
            return

        def ended(error: Exception | None) -> None:
            self._retreats -= 1
            if error is not None:
                app_state.jobs.failed.emit(Alert.of(error, str(error)))
            elif then is not None:
                then()

        self._retreats += 1
        app_state.jobs.run(app_state.opened.monitor.guard.make_safe, ended, ended)
        # Once more after the jobs that are waiting, since one of them may arm.
        app_state.jobs.run(
            app_state.opened.monitor.guard.make_safe, failed=lambda error: None, in_order=True
        )

    def _arm(self) -> None:
        if (opened := self._app_state.opened) is not None:
            if (stated := self._stated()) is None:
                return

            def arm() -> None:
                opened.monitor.connect()
                opened.monitor.guard.arm(stated=stated)

            self._app_state.jobs.run(arm, in_order=True)

    def _record(self) -> None:
        if (opened := self._app_state.opened) is None:
            return
        monitor, jobs, raw = opened.monitor, self._app_state.jobs, self.raw.isChecked()
        if (path := monitor.recording) is not None:
            question = f"Stop recording into {path.name}? The file cannot be continued."
            ask(self, question, "Stop recording", lambda: self._stop(monitor, path))
            return

        def start(paths: list[Path]) -> None:
            jobs.run(lambda: monitor.start_recording(paths[0], raw), in_order=True)

        name = time.strftime("run-%Y%m%d-%H%M%S") + SUFFIX
        ask_path(self, "Record into", f"Run files (*{SUFFIX})", start, name, replace=False)

    def _stop(self, monitor: Monitor, path: Path) -> None:
        if monitor.recording == path:
            self._app_state.jobs.run(
                monitor.stop_recording,
                lambda _: self._app_state.said.emit(f"Recorded {path}."),
                in_order=True,
            )

    def _add_note(self) -> None:
        if (opened := self._app_state.opened) is not None and (text := self.note.text().strip()):
            opened.monitor.note(text)
            self.note.clear()
            self.note.clearFocus()  # Or it would take the timeline's keys for the next note.
            if opened.monitor.recording is None:
                self._app_state.said.emit(
                    "The note is only in Events, since nothing is being recorded."
                )
