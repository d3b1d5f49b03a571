"""What the experiments' panels share: a form, Start, Pause, Abort, progress and the result."""

from collections.abc import Callable
from typing import Any, ClassVar

from qtpy import QtWidgets

from hilsync.errors import InputError
from hilsync.experiments import Aborted, Progress
from hilsync.monitor.alert import Alert

from ..jobs import explained
from ..mistakes import blame, unmark_all
from ..opening import Opened
from ..scene import AppState, Scene
from ..widgets import button, row_of, text_label

Work = Callable[[Progress], list[str]]
"""Runs on a thread of its own, and returns the lines of its result."""


class Experiment(QtWidgets.QWidget):
    TITLE: ClassVar[str]
    ABOUT: ClassVar[str]

    def __init__(self, app_state: AppState) -> None:
        super().__init__()
        self.app_state = app_state
        self.progress: Progress | None = None
        self.form = QtWidgets.QFormLayout()
        self.form.setVerticalSpacing(3)
        self.form.setRowWrapPolicy(self.form.RowWrapPolicy.WrapLongRows)
        self.form.setFieldGrowthPolicy(self.form.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.fields: dict[str, QtWidgets.QWidget] = {}
        """By the names that the core's errors give them."""
        self.start = button("Start", self.ABOUT, self._start)
        self.pause = button("Pause", "Stop before the next move, and leave the knobs.", self._pause)
        self.pause.setCheckable(True)
        self.abort = button(
            "Abort", "End it. The knobs stay where they are, and armed.", self._abort
        )
        self.bar, self.status = QtWidgets.QProgressBar(), text_label(wrap=True)
        self.result = QtWidgets.QPlainTextEdit()
        self.result.setReadOnly(True)
        self.result.setPlaceholderText(self.ABOUT)
        self.result.setMinimumHeight(4 * self.fontMetrics().height())
        self.result.setSizePolicy(
            QtWidgets.QSizePolicy.Policy.Expanding, QtWidgets.QSizePolicy.Policy.Ignored
        )
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.setSpacing(3)
        layout.addLayout(self.form)
        for widget in (row_of(self.start, self.pause, self.abort), self.bar, self.status):
            layout.addWidget(widget)
        layout.addWidget(self.result, 1)
        self._show_progress()

    def prepare(self, opened: Opened) -> Work:
        """Reads the form. It raises for a bad entry, or returns the work."""
        raise NotImplementedError

    def interim(self, progress: Progress) -> list[str] | None:
        """The result so far."""
        return None

    def display(self, scene: Scene) -> None:
        self._show_progress()
        if self.progress is not None and (lines := self.interim(self.progress)) is not None:
            self._say(lines)

    def begin(self, work: Work) -> None:
        self.app_state.experiment = self.progress = progress = Progress()
        self.result.clear()
        self.app_state.jobs.run(lambda: work(progress), self._ended, self._failed)
        self._show_progress()

    def _show_progress(self) -> None:
        progress = self.progress
        self.start.setEnabled(
            self.app_state.experiment is None and self.app_state.opened is not None
        )
        for widget in (self.pause, self.abort):
            widget.setEnabled(progress is not None)
        self.bar.setVisible(progress is not None and progress.total is not None)
        self.status.setVisible(progress is not None)
        if progress is not None:
            self.bar.setRange(0, progress.total or 1)
            self.bar.setValue(progress.done)
            self.status.setText(
                "Paused. " * progress.paused + f"{progress.text} {progress.time_left()}"
            )

    def _start(self) -> None:
        unmark_all(self)
        try:
            if self.app_state.opened is not None and self.app_state.experiment is None:
                self.begin(self.prepare(self.app_state.opened))
        except InputError as error:
            blame(error, self.fields)
            self._say([_in_the_window(error)])

    def _pause(self) -> None:
        if self.progress is not None:
            self.progress.paused = self.pause.isChecked()

    def _abort(self) -> None:
        if self.progress is not None:
            self.progress.abort()

    def _failed(self, error: Exception) -> None:
        stopped = isinstance(error, Aborted) or (self.progress and self.progress.aborted)
        said = "Aborted." if stopped else _in_the_window(error)
        opened = self.app_state.opened
        told = opened is not None and not opened.monitor.runtime.alerter.explain(error)
        if not (stopped or told or isinstance(error, InputError)):
            self.app_state.jobs.failed.emit(Alert.of(error, f"{self.TITLE} failed. {said}"))
        self._ended([said, *((self.progress and self.interim(self.progress)) or [])])
        if not stopped:
            blame(error, self.fields)

    def _ended(self, lines: Any) -> None:
        if self.progress is not None:
            self.interim(self.progress)
        self.app_state.experiment = self.progress = None
        self.pause.setChecked(False)
        self._say(lines)
        self._show_progress()

    def _say(self, lines: list[str]) -> None:
        if (text := "\n".join(lines)) != self.result.toPlainText():
            self.result.setPlainText(text)


def _in_the_window(error: Exception) -> str:
    """The same advice, with buttons in place of options."""
    if isinstance(error, InputError) and error.field == "arm":
        return f"Press Arm first: that {error.problem}."
    return explained(error)
