"""In the place of the knobs, for a replay: how they stood."""

from qtpy import QtWidgets

from hilsync.display.timeline.readings import settings_at

from ..scene import AppState, Scene
from ..widgets import text_label


class RecordedKnobs(QtWidgets.QWidget):
    def __init__(self, app_state: AppState) -> None:
        super().__init__()
        self._app_state, self._heading = app_state, text_label(wrap=True)
        self.readings: dict[str, QtWidgets.QLabel] = {}
        self._form = QtWidgets.QFormLayout(self)
        self._form.addRow(self._heading)

    def stated(self) -> dict[str, str]:
        return {}

    def display(self, scene: Scene) -> None:
        if (opened := self._app_state.opened) is None:
            return
        time_s, lanes = opened.timeline_worker.settings
        for name, text in (values := settings_at(lanes, time_s)).items():
            if name not in self.readings:
                self.readings[name] = text_label()
                self._form.addRow(text_label(name, wrap=True), self.readings[name])
            self.readings[name].setText(text)
        heading = "As they were at this moment:" if values else "No settings were recorded."
        self._heading.setText(heading)
