"""The options of `hilsync resonator`, as fields."""

from collections.abc import Callable
from dataclasses import replace

from qtpy import QtWidgets

from hilsync.cli.options import file_options
from hilsync.cli.resonator import Presentation
from hilsync.interfaces.data import KINDS
from hilsync.model import GAINS, TOPOLOGIES
from hilsync.readers import FileOptions
from hilsync.rig.cells import unquoted

from ..widgets import Choices, Entry, button, enable, slot

_AS_IT_SEEMS = "as it seems"


class Form(QtWidgets.QWidget):
    def __init__(self, fit: Callable[[], None], predict: Callable[[], None]) -> None:
        super().__init__()
        self.columns = Entry(
            "Counted from 1: F,X,Y or F,A for a driven sweep, and a ring-down's signals.",
            hint="F,X,Y",
        )
        self.carrier = Entry("The zero of a detuning or of I/Q; where a waveform rings.", hint="Hz")
        self.variable = Entry("A parameter such as S11, a heading, an array or a sheet.")
        self.rate = Entry("Of a ring-down, if no column gives the time.", hint="Hz")
        self.start = Entry("Where the ring-down's fit begins, from its first sample.", hint="s")
        self.end = Entry("Where it ends.", hint="s")
        kinds = (_AS_IT_SEEMS, *(kind for kind in KINDS if kind != "phase"))
        self.kind = Choices("With iq, two columns are X and Y.", kinds)
        self.phase_unit = Choices(
            "With a unit, two columns are amplitude and phase.", (_AS_IT_SEEMS, "deg", "rad")
        )
        self.join = QtWidgets.QCheckBox("Files of one resonator")
        self.join.setToolTip("The files are driven sweeps of one resonator, as at several drives.")
        self.fit = button("Fit again", "Read the files so, and fit them.", fit)
        self.amplitude = Entry(
            "The oscillation's peak amplitude in the signal's unit, or one for each resonator: "
            "0.2, 0.3. Use decimal points.",
            hint="peak",
        )
        self.gain = Choices("Or a number from 0 (vdp) to 1 (limiter).", GAINS)
        self.gain.setEditable(True)
        self.gain.setCurrentText("limiter")
        self.loop_gain = Entry("For vdp: the gain round the loop at small amplitude.", hint="2")
        self.topology = Choices(
            "Who is coupled to whom.", ("all", *sorted({*TOPOLOGIES} - {"all"}))
        )
        self.predict = button(
            "Predict", "The relaxation rate and α, and the β that locking needs.", predict
        )
        for entry in (self.columns, self.carrier, self.variable, self.rate, self.start, self.end):
            entry.returnPressed.connect(fit)
        for entry in (self.amplitude, self.loop_gain):
            entry.returnPressed.connect(predict)
        self.gain.currentTextChanged.connect(slot(self._offer))
        self.fields: dict[str, QtWidgets.QWidget] = {
            **dict.fromkeys(("rate", "rate_hz"), self.rate),
            **dict.fromkeys(("carrier", "carrier_hz"), self.carrier),
            "columns": self.columns,
            "variable": self.variable,
            "start_s": self.start,
            "end_s": self.end,
            "kind": self.kind,
            "phase_unit": self.phase_unit,
            "join": self.join,
            "amplitude": self.amplitude,
            "gain": self.gain,
            "loop_gain": self.loop_gain,
        }
        self._lay_out()
        self._offer()

    def show_options(self, options: FileOptions, files: int) -> None:
        for entry, hertz in ((self.rate, options.rate_hz), (self.carrier, options.carrier_hz)):
            entry.setText("" if hertz is None else f"{hertz:.15g} Hz")
        for entry, seconds in ((self.start, options.start_s), (self.end, options.end_s)):
            entry.setText(f"{seconds:.9g}" if seconds else "")
        self.columns.setText(",".join(map(str, options.columns or ())))
        self.variable.setText(options.variable or "")
        for choices, text in ((self.kind, options.kind), (self.phase_unit, options.phase_unit)):
            choices.setCurrentIndex(max(choices.findText(text or ""), 0))
        self.join.setChecked(False)
        enable(self.join, files > 1)

    def options(self, before: FileOptions) -> FileOptions:
        """Those that have no field stay as they were."""
        kind, unit = (
            each.currentText() if each.currentIndex() else None
            for each in (self.kind, self.phase_unit)
        )
        typed = file_options(
            unquoted(self.rate.typed()) or None,
            self.columns.text().strip() or None,
            kind,
            self.variable.text().strip() or None,
            self.start.number("start_s") or 0.0,
            self.end.number("end_s"),
            unquoted(self.carrier.typed()) or None,
            phase_unit=unit,
        )
        return replace(typed, channels_in=before.channels_in, time_columns=before.time_columns)

    def oscillation(self, resonators: int) -> Presentation:
        # With one resonator a comma cannot part two amplitudes.
        amplitude = self.amplitude.typed() if resonators == 1 else self.amplitude.text().strip()
        loop_gain = self.loop_gain.number("loop_gain") if self.loop_gain.isEnabled() else None
        gain, topology = self.gain.currentText().strip(), self.topology.currentText()
        return Presentation.checked(amplitude or None, gain, loop_gain, topology, None, False)

    def _offer(self) -> None:
        enable(self.loop_gain, self.gain.currentText().strip() == "vdp")

    def _lay_out(self) -> None:
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(2)
        rows: list[tuple[str, QtWidgets.QWidget, str, QtWidgets.QWidget]] = [
            ("Columns", self.columns, "Carrier", self.carrier),
            ("Variable", self.variable, "Sample rate", self.rate),
            ("Kind", self.kind, "Phase unit", self.phase_unit),
            ("From", self.start, "To", self.end),
            ("Amplitude", self.amplitude, "Topology", self.topology),
            ("Gain law", self.gain, "Loop gain", self.loop_gain),
        ]
        for row, (first, left, second, right) in zip((0, 1, 2, 3, 5, 6), rows, strict=True):
            labels = QtWidgets.QLabel(first), QtWidgets.QLabel(second)
            for column, widget in enumerate((labels[0], left, labels[1], right)):
                grid.addWidget(widget, row, column)
        grid.addWidget(self.join, 4, 0, 1, 3)
        grid.addWidget(self.fit, 4, 3)
        grid.addWidget(self.predict, 7, 3)
        for column in (1, 3):
            grid.setColumnStretch(column, 1)
