"""The model's parameters, and the rig's knobs with their limits and read-backs.

A click that lands on the wrong knob can destroy a device. So every widget here is always shown,
and none takes its size from a text that changes.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from qtpy import QtCore, QtWidgets

from hilsync.errors import InputError

from ..mistakes import mark, unmark
from ..scene import AppState, Scene
from ..widgets import FittedLabel, Slider, enable, tip
from .set_entry import SetEntry

if TYPE_CHECKING:
    from hilsync.guard.guard import Guard
    from hilsync.guard.knob import Knob


_STEPS = 200
"""Of a slider, for each unit of a parameter."""
_PARAMETERS = {
    "beta": ("β", "Reactive coupling.", (0, 2)),
    "alpha": ("α", "Frequency pulling by amplitude.", (0, 3)),
    "K": ("K", "Dissipative coupling.", (0, 1)),
    "omega": ("ω", "The selected oscillator's natural frequency, in model units.", (-1, 1)),
}
_SMALL = 0.85
"""The size of headings and limits, as a share of the font's."""


class Knobs(QtWidgets.QWidget):
    TITLE = "Knobs"

    def __init__(self, app_state: AppState) -> None:
        super().__init__()
        self._app_state, self._name = app_state, ""
        self.entries: dict[str, SetEntry] = {}
        self.sliders: dict[str, Slider] = {}
        self.wanted: dict[str, SetEntry] = {}
        self.readings: dict[str, QtWidgets.QLabel] = {}
        self.limits: dict[str, QtWidgets.QLabel] = {}
        self._stated: set[str] = set()
        """The knobs whose box holds the user's word on where they stand."""
        self.hint, self._omega = FittedLabel(), FittedLabel("ω")
        self._knobs = app_state.opened.monitor.guard.knobs if app_state.opened else {}
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.addWidget(self.hint)
        layout.addLayout(self._parameters())
        if self._knobs:
            layout.addWidget(self._outputs())
        layout.addStretch()

    def stated(self) -> dict[str, str] | None:
        """What was typed for the knobs that cannot be read, to arm them with. It serves once.

        None if one is wrong or missing, which is then marked.
        """
        if (opened := self._app_state.opened) is None:
            return {}
        guard = opened.monitor.guard
        names = [name for name in _unknown(guard) if name in self._stated or name in guard.blind]
        if wrong := [name for name in reversed(names) if not self._check(name)]:
            self._app_state.said.emit(f"Not armed. In Knobs, state where {wrong[-1]} stands.")
            return None
        self._stated.clear()
        return {name: self._with_unit(name) for name in names}

    def display(self, scene: Scene) -> None:
        if (opened := self._app_state.opened) is None:
            return
        monitor, model, settable = opened.monitor, scene.model, self._app_state.settable()
        if scene.name != self._name:  # What was typed was meant for another oscillator.
            self.entries["omega"].take_back()
            unmark(self.sliders["omega"])
        self._name, busy = scene.name, self._app_state.experiment is not None
        self._omega.setText(f"ω {scene.name[:6]}")
        values: tuple[float | None, ...] = (None,) * len(_PARAMETERS)
        if model is not None:
            omega = float(model.omega[min(scene.selected, model.size - 1)])
            values = model.beta, model.alpha, model.K, omega
        for key, value in zip(_PARAMETERS, values, strict=True):
            self._show(key, value, key in settable, live=not monitor.calibration)
        self._show_outputs(
            monitor.guard, {link.name for link in scene.view.links if link.problem}, busy
        )
        if busy:
            self.hint.setText("An experiment has the knobs.")
        elif self._knobs and not monitor.guard.armed:
            self.hint.setText("Press Arm to let the knobs move.")
        elif self._knobs or settable:
            self.hint.setText("Type a value, and press Enter.")
        else:
            self.hint.setText("This source has nothing to set.")

    def _parameters(self) -> QtWidgets.QGridLayout:
        grid, line = QtWidgets.QGridLayout(), self.fontMetrics().height()
        grid.setVerticalSpacing(2)
        grid.setColumnMinimumWidth(0, 2 * line)
        grid.setColumnStretch(2, 1)
        for row, (key, (sign, about, (low, high))) in enumerate(_PARAMETERS.items()):
            self.entries[key] = entry = SetEntry(f"{about} Enter sets it.")
            self.sliders[key] = slider = Slider()
            entry.setFixedWidth(9 * line // 2)
            entry.returnPressed.connect(partial(self._enter, key))
            slider.setRange(low * _STEPS, high * _STEPS)
            slider.setToolTip(tip(about))
            slider.valueChanged.connect(partial(self._slide, key))
            label = self._omega if key == "omega" else FittedLabel(sign)
            for column, widget in enumerate((label, entry, slider)):
                grid.addWidget(widget, row, column)
        return grid

    def _outputs(self) -> QtWidgets.QWidget:
        """Each knob has two lines, with its limits under its name and reading."""
        table, metrics = QtWidgets.QWidget(), self.fontMetrics()
        table.setMaximumWidth(20 * metrics.height())  # A box stays near its knob's name.
        grid = QtWidgets.QGridLayout(table)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(0)
        names_width = max(map(metrics.horizontalAdvance, ["Knob", *self._knobs])) + 4
        grid.setColumnMinimumWidth(0, min(names_width, 5 * metrics.height()))
        for column, heading in enumerate(("Knob", "Reads", "Set to")):
            grid.addWidget(FittedLabel(heading, _SMALL), 0, column)
            grid.setColumnStretch(column, column > 0)
        for number, (name, knob) in enumerate(self._knobs.items()):
            row, about = 3 * number + 2, _about(knob)
            self.wanted[name] = entry = SetEntry(f"{about} Enter ramps it there.")
            self.readings[name], self.limits[name] = FittedLabel(), FittedLabel(_span(knob), _SMALL)
            entry.setSizePolicy(
                QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Fixed
            )
            entry.returnPressed.connect(partial(self._ramp, name))
            entry.textEdited.connect(partial(self._edited, name))
            middle = QtCore.Qt.TextElideMode.ElideMiddle
            label = FittedLabel(metrics.elidedText(name, middle, 7 * metrics.height()))
            label.setStyleSheet("font-weight: bold")
            for widget in (label, self.limits[name]):
                widget.setToolTip(tip(about))
            grid.setRowMinimumHeight(row - 1, 3)
            grid.addWidget(label, row, 0)
            grid.addWidget(self.readings[name], row, 1)
            grid.addWidget(self.limits[name], row + 1, 0, 1, 2)
            grid.addWidget(entry, row, 2, 2, 1)
        return table

    def _show_outputs(self, guard: Guard, down: set[str], busy: bool) -> None:
        values, targets, armed = guard.values, guard.heading, guard.armed
        unknown, blind = _unknown(guard), guard.blind
        self._stated.intersection_update(unknown)
        for name, knob in self._knobs.items():
            value, target, entry = values[name], targets[name], self.wanted[name]
            stale = knob.output.rpartition(":")[0] in down
            text = "unknown" if value is None else f"{value + 0:.7g} {knob.unit}"
            text = "no read-back" if name in blind else f"({text}?)" if stale else text
            self.readings[name].setText(text)
            self.readings[name].setEnabled(not stale)
            entry.setPlaceholderText("it is at…" if name in unknown else "")
            if name not in unknown and target is not None:
                entry.follow(f"{target + 0:.7g}", not busy and name in armed)
                continue
            enable(entry, not busy)
            if name not in self._stated and entry.text():
                entry.clear()
                entry.setModified(False)

    def _show(self, key: str, value: float | None, settable: bool, live: bool) -> None:
        entry, slider = self.entries[key], self.sliders[key]
        entry.follow("" if value is None else f"{round(value, 4) + 0:g}", settable)
        entry.setPlaceholderText("unknown" if value is None else "")
        enable(slider, settable)
        slider.setTracking(live)  # Real knobs move only when the slider is let go.
        if not settable:
            unmark(slider)
        if not slider.isSliderDown():
            step = slider.minimum() if value is None else round(value * _STEPS)
            with QtCore.QSignalBlocker(slider):
                slider.setRange(min(slider.minimum(), step), max(slider.maximum(), step))
                slider.setValue(step)

    def _setting(self, key: str) -> str:
        return f"omega:{self._name}" if key == "omega" else key

    def _enter(self, key: str) -> None:
        unmark(self.sliders[key])
        self.entries[key].send(self._app_state, self._setting(key), self.entries[key].typed)

    def _slide(self, key: str, step: int) -> None:
        slider = self.sliders[key]
        self.entries[key].take_back()
        self._app_state.set(
            {self._setting(key): step / _STEPS},
            lambda error: unmark(slider) if error is None else mark(slider, error),
        )

    def _with_unit(self, name: str) -> str:
        from hilsync.rig.cells import unquoted

        text = unquoted(self.wanted[name].typed())
        return (
            f"{text} {self._knobs[name].unit}" if text[-1:].isdigit() or text[-1:] == "." else text
        )

    def _edited(self, name: str, text: str) -> None:
        self._stated.discard(name)
        if (opened := self._app_state.opened) and name in _unknown(opened.monitor.guard):
            self._stated |= {name} if text.strip() else set()

    def _check(self, name: str) -> bool:
        try:
            if name not in self._stated:
                raise InputError("this knob cannot be read; type its present value, and press Arm")
            self._knobs[name].allowed(self._with_unit(name))
        except InputError as error:
            mark(self.wanted[name], error)
            return False
        return True

    def _ramp(self, name: str) -> None:
        entry, opened = self.wanted[name], self._app_state.opened
        if opened is not None and name in opened.monitor.guard.armed:
            entry.send(self._app_state, name, partial(self._with_unit, name))
        elif name in self._stated and self._check(name):
            self._app_state.said.emit(f"Press Arm, to take that as the present value of {name}.")


def _unknown(guard: Guard) -> list[str]:
    """The knobs that only the user can place. While disarmed, a blind one may have been turned."""
    disarmed = set(guard.blind) - set(guard.armed)
    return [name for name, value in guard.values.items() if value is None or name in disarmed]


def _span(knob: Knob) -> str:
    return f"{knob.limits[0]:.9g} to {knob.limits[1]:.9g} {knob.unit}"


def _about(knob: Knob) -> str:
    return (
        f"{knob.name}: {_span(knob)}, at most {knob.slew:g} {knob.unit}/s, safe at {knob.safe:.9g}."
    )
