"""The state in words, where the data come from, and any alert."""

import time
from dataclasses import replace

from qtpy import QtCore, QtGui, QtWidgets

from hilsync.analysis import Snapshot
from hilsync.display import wording
from hilsync.display.timeline.clock import duration
from hilsync.display.timeline.data import Overview
from hilsync.display.timeline.happenings import summary
from hilsync.monitor.alert import Alert, AlertKind
from hilsync.palette import BLUE, GREY, ORANGE, PURPLE

from .scene import Scene
from .theme import DANGER, STATE_COLOURS
from .widgets import button, text_label, tip

_ORIGINS = {
    "simulated": ("SIMULATED", BLUE, "white"),
    "emulated": ("EMULATED", ORANGE, "black"),
    "replay": ("REPLAY", PURPLE, "black"),
    "following": ("FOLLOWING", PURPLE, "black"),
    "python": ("PYTHON SOURCE", GREY, "white"),
    "instrument": ("REAL DEVICE", DANGER, "white"),
}


class Line(QtWidgets.QLabel):
    """Changing text neither resizes the window nor is cut off unmarked."""

    def __init__(self, middle: bool = False) -> None:
        super().__init__()
        modes = QtCore.Qt.TextElideMode
        self.full, self._cut = "", modes.ElideMiddle if middle else modes.ElideRight
        self.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Fixed)
        # A symbol from another font is taller, and would push every dock down as it appeared.
        self.setFixedHeight(self.fontMetrics().height() + 1)

    def resizeEvent(self, event: QtGui.QResizeEvent | None) -> None:
        self.say(self.full)

    def say(self, text: str) -> None:
        self.full = text
        shown = self.fontMetrics().elidedText(text, self._cut, self.width() - 2 * self.margin())
        if shown != self.text():
            self.setText(shown)
            self.setToolTip(tip(text))


def _paint(label: QtWidgets.QLabel, text: str, back: str, ink: str, size: int) -> None:
    if label.text() != text:
        label.setText(text)
        label.setStyleSheet(
            f"background: {back}; color: {ink}; font-size: {size}pt; font-weight: bold"
        )


class Banner(QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.following = False
        self.state, self.origin = text_label(), text_label()
        self.source, self.reason, self.figures, self.prediction = lines = [Line() for _ in range(4)]
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(2, 2, 2, 2)
        grid.setHorizontalSpacing(10)
        grid.setVerticalSpacing(1)
        for label, row, rows in ((self.origin, 0, 1), (self.state, 1, 3)):
            label.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
            label.setFixedWidth(13 * self.fontMetrics().height())
            grid.addWidget(label, row, 0, rows, 1)
        for row, line in enumerate(lines):
            grid.addWidget(line, row, 1)
        grid.setColumnStretch(1, 1)
        self.blank("")

    def blank(self, text: str) -> None:
        _paint(self.origin, "NO DATA", GREY, "white", 9)
        _paint(self.state, "Unknown", GREY, "white", 15)
        for line in (self.source, self.reason, self.figures, self.prediction):
            line.say(text if line is self.reason else "")

    def display_whole(self, scene: Scene, overview: Overview, whole: Snapshot | None) -> None:
        """Of all of a file, and not of the moment that the panels show."""
        if whole is not None:
            self.display(replace(scene, view=replace(scene.view, snapshot=whole)))
            self.prediction.say(f"This is the verdict on all {duration(whole.window)}.")
            return
        state, said = summary(overview) if overview.window_s else (None, "Reading…")
        colour = GREY if state is None else STATE_COLOURS[state]
        _paint(self.state, "Overview" if state is None else state.words, colour, "white", 15)
        self._name_source(scene, ())
        self.reason.say(said)
        self.figures.say(overview.progress)
        self.prediction.say("")

    def display(self, scene: Scene) -> None:
        view, snapshot = scene.view, scene.view.snapshot
        _paint(self.state, snapshot.state.words, STATE_COLOURS[snapshot.state], "white", 15)
        self._name_source(scene, snapshot.notes)
        self.reason.say(" ".join([snapshot.reason, *wording.findings(snapshot)]))
        self.figures.say(wording.headline_figures(snapshot, wording.amplitude_unit(view)))
        said = ""
        if (model := view.model) is not None:
            said = wording.prediction(view.forecast, model.beta)
            if view.errors is not None:
                said = f"{wording.operating_point(model, view.errors)} {said}"
        self.prediction.say(said)

    def _name_source(self, scene: Scene, notes: tuple[str, ...]) -> None:
        if (stream := scene.view.stream) is not None:
            stated = "python" if stream.own_python else stream.origin
            origin = "following" if self.following else stated
            _paint(self.origin, *_ORIGINS.get(origin, _ORIGINS["replay"]), 9)
            ended = " (ended)" if scene.view.finished else ""
            self.source.say(f"{stream.description}{ended}. {' '.join(notes)}")


class AlertBar(QtWidgets.QFrame):
    """It stays until it is dismissed, so that what happened overnight is seen in the morning."""

    def __init__(self) -> None:
        super().__init__()
        self.text = Line()
        self.text.setStyleSheet(f"background: {DANGER}; color: white; font-weight: bold")
        self.dismiss = button("Dismiss", "The Events panel keeps it.", self.hide)
        row = QtWidgets.QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.text, 1)
        row.addWidget(self.dismiss)
        self._earlier, self._kind = 0, AlertKind.ERROR
        self.hide()

    @property
    def unsafe(self) -> bool:
        return not self.isHidden() and self._kind is AlertKind.NOT_SAFE

    def tell(self, alert: Alert) -> None:
        """Nothing takes the place of the news that a knob is not safe."""
        self._earlier = 0 if self.isHidden() else self._earlier + 1
        if not self.unsafe or alert.kind is AlertKind.NOT_SAFE:
            self._kind = alert.kind
            more = f" (and {self._earlier} more in Events)" if self._earlier else ""
            self.text.say(f" {time.strftime('%H:%M:%S')}{more}  {alert.text}")
        self.show()
