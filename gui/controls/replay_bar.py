"""Pause, position and speed of a replay."""

from qtpy import QtCore, QtWidgets

from hilsync.recording.replay import Replay
from hilsync.util.units import with_prefix

from ..widgets import Choices, Slider, text_label, tip

_STEPS = 2000
_SPEEDS = (0.001, 0.01, 0.1, 0.5, 1.0, 2.0, 10.0, 100.0, 1000.0)


class ReplayBar(QtWidgets.QWidget):
    def __init__(self, replay: Replay) -> None:
        super().__init__()
        self._replay = replay
        self.pause = QtWidgets.QPushButton("Pause")
        self.pause.setCheckable(True)
        self.pause.setShortcut("Space")
        self.pause.toggled.connect(self._pause)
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
        self._clock.setFixedWidth(12 * self.fontMetrics().height())
        row = QtWidgets.QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        for widget in (self.pause, self.slider, self._clock, self.speed):
            row.addWidget(widget)

    def display(self, time_s: float | None) -> None:
        first_s, last_s = self._replay.span_s
        time_s = first_s if time_s is None else time_s
        self._clock.setText(f"at {with_prefix(time_s, 's')}, until {with_prefix(last_s, 's')}")
        if not self.slider.isSliderDown():
            with QtCore.QSignalBlocker(self.slider):
                self.slider.setValue(round(_STEPS * (time_s - first_s) / (last_s - first_s or 1)))

    def _pause(self, paused: bool) -> None:
        self._replay.paused = paused

    def _pace(self) -> None:
        self._replay.speed = self.speed.currentData()

    def _seek(self, step: int) -> None:
        first_s, last_s = self._replay.span_s
        self._replay.seek(first_s + (last_s - first_s) * step / _STEPS)
