"""The model's parameters, and the rig's knobs with their limits and read-backs."""

from functools import partial

from qtpy import QtCore, QtWidgets

from hilsync.guard.knob import Knob

from ..scene import AppState, Scene
from ..widgets import Entry, Slider, text_label, tip

_STEPS = 200
"""Of a slider, for each unit of a parameter."""
_PARAMETERS = {
    "beta": ("β", "Reactive coupling.", (0, 2)),
    "alpha": ("α", "Frequency pulling by amplitude.", (0, 3)),
    "K": ("K", "Dissipative coupling.", (0, 1)),
    "omega": ("ω", "The selected oscillator's natural frequency, in half linewidths.", (-1, 1)),
}


class Knobs(QtWidgets.QWidget):
    TITLE = "Knobs"

    def __init__(self, app_state: AppState) -> None:
        super().__init__()
        self._app_state, self._name = app_state, ""
        self.entries: dict[str, Entry] = {}
        self.sliders: dict[str, Slider] = {}
        self.wanted: dict[str, Entry] = {}
        self.readings: dict[str, QtWidgets.QLabel] = {}
        self._hint, self._omega = text_label(wrap=True), text_label("ω")
        self._parameters = QtWidgets.QGroupBox("Parameters")
        grid = QtWidgets.QGridLayout(self._parameters)
        for row, (key, (sign, about, (low, high))) in enumerate(_PARAMETERS.items()):
            self.entries[key], self.sliders[key] = entry, slider = (
                Entry(f"{about} Enter sets it."),
                Slider(),
            )
            entry.setFixedWidth(5 * self.fontMetrics().height())
            entry.returnPressed.connect(partial(self._enter, key))
            slider.setRange(low * _STEPS, high * _STEPS)
            slider.setToolTip(tip(about))
            slider.valueChanged.connect(partial(self._slide, key))
            for column, widget in enumerate(
                (self._omega if key == "omega" else text_label(sign), entry, slider)
            ):
                grid.addWidget(widget, row, column)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.addWidget(self._hint)
        layout.addWidget(self._parameters)
        if app_state.opened is not None and (knobs := app_state.opened.monitor.guard.knobs):
            layout.addWidget(self._table(knobs))
        layout.addStretch()

    def stated(self) -> dict[str, str]:
        """What was typed for the knobs that cannot be read, to arm them with."""
        values = self._app_state.opened.monitor.guard.values if self._app_state.opened else {}
        unread = [name for name, value in values.items() if value is None]
        return {name: self._with_unit(name) for name in unread if self.wanted[name].text().strip()}

    def display(self, scene: Scene) -> None:
        if (opened := self._app_state.opened) is None:
            return
        guard, model, settable = opened.monitor.guard, scene.model, self._app_state.settable()
        self._name, busy = scene.name, self._app_state.experiment is not None
        self._parameters.setVisible(model is not None)
        if model is not None:
            self._omega.setText(f"ω {scene.name[:6]}")
            omega = model.omega[min(scene.selected, model.size - 1)]
            for key, value in zip(
                _PARAMETERS, (model.beta, model.alpha, model.K, omega), strict=True
            ):
                self._show(key, float(value), key in settable, live=not opened.monitor.calibration)
        down = {link.name for link in scene.view.links if link.problem}
        for (name, knob), value in zip(guard.knobs.items(), guard.values.values(), strict=True):
            stale = knob.output.rpartition(":")[0] in down
            text = "unknown" if value is None else f"{value + 0:.7g} {knob.unit}"
            self.readings[name].setText(f"({text}?)" if stale else text)
            self.readings[name].setEnabled(not stale)
            self.wanted[name].setEnabled(not busy and (name in guard.armed or value is None))
        hint = "" if guard.armed or not guard.knobs else "Press Arm to let the knobs move."
        hint = hint or ("" if guard.knobs or settable else "This source has nothing to set.")
        self._hint.setText("An experiment has the knobs." if busy else hint)
        self._hint.setVisible(bool(self._hint.text()))

    def _table(self, knobs: dict[str, Knob]) -> QtWidgets.QWidget:
        box = QtWidgets.QGroupBox("Outputs")
        grid = QtWidgets.QGridLayout(box)
        grid.setVerticalSpacing(2)
        for column, heading in enumerate(("Knob", "Reads", "Set to")):
            grid.addWidget(text_label(heading), 0, column)
        for row, (name, knob) in enumerate(knobs.items(), 1):
            limits = f"{knob.limits[0]:.9g} to {knob.limits[1]:.9g} {knob.unit}"
            about = (
                f"{name}: {limits}, at most {knob.slew:g} {knob.unit}/s, safe at {knob.safe:.9g}."
            )
            self.wanted[name] = entry = Entry(f"{about} Enter ramps it there.", hint=limits)
            self.readings[name] = reading = text_label()
            reading.setMinimumWidth(5 * self.fontMetrics().height())
            entry.returnPressed.connect(partial(self._ramp, name))
            label = text_label(
                self.fontMetrics().elidedText(name, QtCore.Qt.TextElideMode.ElideMiddle, 110)
            )
            label.setToolTip(tip(about))
            for column, widget in enumerate((label, reading, entry)):
                grid.addWidget(widget, row, column)
        return box

    def _show(self, key: str, value: float, settable: bool, live: bool) -> None:
        entry, slider, step = self.entries[key], self.sliders[key], round(value * _STEPS)
        entry.show_value(f"{round(value, 4) + 0:g}")
        entry.setEnabled(settable)
        slider.setEnabled(settable)
        slider.setTracking(live)  # Real knobs move only when the slider is let go.
        if not slider.isSliderDown():
            with QtCore.QSignalBlocker(slider):
                slider.setRange(min(slider.minimum(), step), max(slider.maximum(), step))
                slider.setValue(step)

    def _setting(self, key: str) -> str:
        return f"omega:{self._name}" if key == "omega" else key

    def _enter(self, key: str) -> None:
        self.entries[key].setModified(False)
        self._app_state.set({self._setting(key): self.entries[key].typed()})

    def _slide(self, key: str, step: int) -> None:
        self._app_state.set({self._setting(key): step / _STEPS})

    def _with_unit(self, name: str) -> str:
        text, opened = self.wanted[name].typed(), self._app_state.opened
        unit = opened.monitor.guard.knobs[name].unit if opened else ""
        return f"{text} {unit}" if text[-1:].isdigit() else text

    def _ramp(self, name: str) -> None:
        self._app_state.set({name: self._with_unit(name)})
        self.wanted[name].clear()
