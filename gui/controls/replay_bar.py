"""Play, position and speed of a replay."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qtpy import QtCore, QtWidgets

from hilsync.display.timeline.clock import elapsed

from ..widgets import Choices, Slider, button, text_label, tip

if TYPE_CHECKING:
    from hilsync.recording.replay import Replay


_STEPS = 2000
_SPEEDS = (0.001, 0.01, 0.1, 0.5, 1.0, 2.0, 10.0, 100.0, 1000.0)


class ReplayBar(QtWidgets.QWidget):
    """`strip` goes above the slider, and shows the same stretch of time."""

    def __init__(self, replay: Replay, strip: QtWidgets.QWidget) -> None:
        super().__init__()
        self._replay = replay
        self.play = button("Play", "Play or pause (Space).", self.toggle)
        self.slider = Slider()
        self.slider.setToolTip(tip("The position in the recording."))
        self.slider.setRange(0, _STEPS)
        self.slider.setPageStep(_STEPS // 20)
        self.slider.valueChanged.connect(self._seek)
        self.speed = Choices("Signal time for each second.")
        self.speed.setMinimumContentsLength(14)
        for speed in sorted({*_SPEEDS, replay.speed or 1.0}):
            self.speed.addItem(f"{speed:g} × real time", speed)
        self.speed.setCurrentIndex(self.speed.findData(replay.speed))
        self.speed.currentIndexChanged.connect(self._pace)
        self._clock = text_label()
        self._clock.setFixedWidth(self.fontMetrics().horizontalAdvance("at 00:00:00 of 00:00:00 "))
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(0)
        grid.setColumnStretch(1, 1)
        grid.addWidget(strip, 0, 1)
        grid.addWidget(self.slider, 1, 1)
        for column, widget in ((0, self.play), (2, self._clock), (3, self.speed)):
            grid.addWidget(widget, 0, column, 2, 1)

    def toggle(self) -> None:
        """At the end, it plays from the start."""
        if self._replay.paused and self._is_at_the_end():
            self._replay.seek(self._replay.span_s[0])
        self._set_paused(not self._replay.paused)

    def play_from(self, time_s: float) -> None:
        self._replay.seek(time_s)
        self._set_paused(False)

    def display(self, time_s: float | None) -> None:
        first_s, last_s = self._replay.span_s
        time_s, step_s = first_s if time_s is None else time_s, min((last_s - first_s) / 500, 1)
        self._clock.setText(f"at {elapsed(time_s, step_s)} of {elapsed(last_s, step_s)}")
        self._set_paused(self._replay.paused or self._is_at_the_end())
        if not self.slider.isSliderDown():
            with QtCore.QSignalBlocker(self.slider):
                self.slider.setValue(round(_STEPS * (time_s - first_s) / (last_s - first_s or 1)))

    def _is_at_the_end(self) -> bool:
        return self._replay.heading_s >= self._replay.span_s[1]

    def _set_paused(self, paused: bool) -> None:
        self._replay.paused = paused
        self.play.setText("Play" if paused else "Pause")

    def _pace(self) -> None:
        self._replay.speed = self.speed.currentData()

    def _seek(self, step: int) -> None:
        first_s, last_s = self._replay.span_s
        self._replay.seek(first_s + (last_s - first_s) * step / _STEPS)
