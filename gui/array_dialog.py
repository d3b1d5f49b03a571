"""The dialog in which an array of one's own is described, and then predicted or simulated."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

from qtpy import QtCore, QtGui, QtWidgets

from hilsync.cli.array_options import ArrayOptions
from hilsync.cli.predict import predicted
from hilsync.cli.prediction_text import sentences
from hilsync.distributions import NAMES
from hilsync.errors import InputError
from hilsync.model import GAINS, MAX_OSCILLATORS, TOPOLOGIES, Gain, checked_gain
from hilsync.rig.simulated import simulated_rig

from .jobs import Jobs, explained
from .mistakes import FieldError, blame, unmark_all
from .opening import Choice
from .widgets import Choices, Entry, ask_path, button, row_of

T = TypeVar("T")
_LISTED, _FILE = "a list", "a file"
_LARGEST_SEED = 2**53
"""A field reads a float, which holds every whole number up to here."""


class ArrayDialog(QtWidgets.QDialog):
    """Its fields are the options of `hilsync predict`."""

    def __init__(
        self, parent: QtWidgets.QWidget, jobs: Jobs, open_: Callable[[Choice], object]
    ) -> None:
        super().__init__(parent)
        self._jobs, self._open = jobs, open_
        self.setWindowTitle("Predict or simulate an array")
        self.source = Choices("Where the natural frequencies come from.", (*NAMES, _LISTED, _FILE))
        self.source.setCurrentText("tophat")
        self.spread = Entry(
            "Half width of a lorentzian, full width of a tophat or triangular, σ of a gaussian.",
            "1",
        )
        self.cutoff = Entry("A lorentzian's largest |ω|.", hint="none")
        self.separation = Entry("Two peaks of that shape, this far apart.", hint="one peak")
        self.listed = Entry("Each ω, with decimal points.", hint="-0.3, 0.1, 0.2")
        self.listed.setMaxLength(32 * MAX_OSCILLATORS)  # Qt would cut a long list short, unseen.
        self.file = Entry("A frequency for each oscillator, or columns headed omega and density.")
        self.browse = button("Choose…", "Look for the file.", self._ask_file)
        self.rate = Entry(
            "For a file in hertz: the relaxation rate that a calibration reports (--rate-per-s).",
            hint="for a file in hertz",
        )
        self.n = Entry(
            "The number of oscillators (--n). Without it a distribution gets the large-N theory, "
            "and is simulated with 1,000."
        )
        self.draw = Choices("Evenly spaced quantiles, or random draws.", ("quantiles", "random"))
        self.seed = Entry("For random draws, and for a simulation's starting phases.", hint="seed")
        self.topology = Choices(
            "Who is coupled to whom.", ("all", *sorted({*TOPOLOGIES} - {"all"}))
        )
        self.gain = Choices("Or a number from 0 (vdp) to 1 (limiter).", GAINS)
        self.gain.setEditable(True)
        self.units = Choices(
            "matheny takes ω, α and β as the NEMS papers do, with a limiter. A simulation is shown "
            "in hilsync's own units.",
            ("hilsync", "matheny"),
        )
        self.alpha = Entry("Frequency pulling by amplitude.", "1.5")
        self.beta = Entry("Reactive coupling. A prediction needs none.", "0.5")
        self.k = Entry("Dissipative coupling.", "0")
        self.predict = button("Predict", "At which β it synchronizes and locks.", self._predict)
        self.simulate = button("Simulate", "Run it live, in place of what is open.", self._simulate)
        self.result_text = QtWidgets.QPlainTextEdit()
        self.result_text.setReadOnly(True)
        self.result_text.setPlaceholderText("Describe the array, and press Predict or Simulate.")
        fixed = QtGui.QFontDatabase.systemFont(QtGui.QFontDatabase.SystemFont.FixedFont)
        fixed.setPointSizeF(self.font().pointSizeF())
        self.result_text.setFont(fixed)
        self._lay_out()
        for choices in (self.source, self.units):
            choices.currentTextChanged.connect(self._offer)
        self._offer()

    def _lay_out(self) -> None:
        left, line = QtWidgets.QWidget(), self.fontMetrics().height()
        self._form = form = QtWidgets.QFormLayout(left)
        form.setContentsMargins(0, 0, 0, 0)
        form.setVerticalSpacing(3)
        form.setFieldGrowthPolicy(form.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._file_row, self._draw_row = (
            row_of(self.file, self.browse),
            row_of(self.draw, self.seed),
        )
        for label, field in (
            ("Frequencies", self.source),
            ("Width", self.spread),
            ("Cut-off", self.cutoff),
            ("Separation", self.separation),
            ("List", self.listed),
            ("File", self._file_row),
            ("Relaxation rate (1/s)", self.rate),
            ("N", self.n),
            ("Draw", self._draw_row),
            ("Topology", self.topology),
            ("Gain law", self.gain),
            ("Units", self.units),
            ("α", self.alpha),
            ("β", self.beta),
            ("K", self.k),
        ):
            form.addRow(label, field)
        form.addRow(row_of(self.predict, self.simulate, button("Close", "Leave it.", self.close)))
        left.setFixedWidth(20 * line)
        layout = QtWidgets.QHBoxLayout(self)
        layout.addWidget(left, alignment=QtCore.Qt.AlignmentFlag.AlignTop)
        layout.addWidget(self.result_text, 1)
        self.resize(min(62 * line, 1150), self.sizeHint().height())

    def _offer(self) -> None:
        """A field that does not apply is greyed, and is not read."""
        unmark_all(self)
        source = self.source.currentText()
        applies = {
            self.spread: source in NAMES,
            self.cutoff: source == "lorentzian",
            self.separation: source in NAMES,
            self.listed: source == _LISTED,
            self._file_row: source == _FILE,
            self.rate: source == _FILE,
            self.n: source != _LISTED,
            self.gain: self.units.currentText() == "hilsync",
        }
        for field, enabled in applies.items():
            for widget in filter(None, (field, self._form.labelForField(field))):
                widget.setEnabled(enabled)
        self.n.setPlaceholderText("large" if source in NAMES else "as given")

    def _fields(self) -> dict[str, QtWidgets.QWidget]:
        """By the names that errors give them. Those of a file bear its name."""
        widest = self.cutoff if self.cutoff.isEnabled() else self.spread
        omega = {_LISTED: self.listed, _FILE: self.file}.get(self.source.currentText(), widest)
        return {
            **dict.fromkeys(("frequencies", "omega", "devices.sim.frequencies"), omega),
            **dict.fromkeys((self._path(), str(Path(self._path()))), self.file),
            **dict.fromkeys(("alpha", "devices.sim.alpha"), self.alpha),
            **dict.fromkeys(("beta", "devices.sim.beta"), self.beta),
            **dict.fromkeys(("K", "devices.sim.K"), self.k),
            **dict.fromkeys(("n", "devices.sim.n"), self.n if self.n.isEnabled() else self.listed),
            "width": self.spread,
            "cutoff": self.cutoff,
            "separation": self.separation,
            "rate_per_s": self.rate,
            "gain": self.gain,
            "topology": self.topology,
        }

    def _path(self) -> str:
        return self.file.text().strip().strip('"') or "file"

    def _array(self, notes: list[str]) -> ArrayOptions:
        source, listed = self.source.currentText(), None
        if source not in NAMES:
            entry = self.listed if source == _LISTED else self.file
            if not entry.text().strip():
                raise FieldError(entry, f"give {source} of frequencies")
            listed = (
                self._path() if source == _FILE else entry.text().strip("[] ").replace("−", "-")
            )
        return ArrayOptions(
            source if source in NAMES else None,
            _needed(self.spread, "width") if source in NAMES else None,
            _optional(self.cutoff, "cutoff"),
            _optional(self.separation, "separation"),
            self.n.count("n", 1, MAX_OSCILLATORS) if self.n.isEnabled() else None,
            self.draw.currentText(),
            listed,
            _optional(self.rate, "rate"),
            self.seed.count("seed", 0, _LARGEST_SEED) or 0,
            self.units.currentText(),
            notes.append,
        )

    def _law(self) -> Gain:
        return checked_gain(self.gain.currentText().strip()) if self.gain.isEnabled() else "limiter"

    def _predict(self) -> None:
        def prepare(array: ArrayOptions, notes: list[str]) -> Callable[[], list[str]]:
            alpha, beta, k = _needed(self.alpha, "α"), self.beta.number("β"), self.k.number("K")
            topology, law = self.topology.currentText(), self._law()

            def work() -> list[str]:
                spec, result = predicted(array, topology, law, alpha, beta, k or 0.0)
                return [*notes, *sentences(result, spec.model)]

            return work

        self._attempt(self.predict, prepare, self._say)

    def _simulate(self) -> None:
        def prepare(
            array: ArrayOptions, notes: list[str]
        ) -> Callable[[], tuple[Choice, list[str]]]:
            alpha, beta, k = _needed(self.alpha, "α"), _needed(self.beta, "β"), self.k.number("K")
            topology, law = self.topology.currentText(), self._law()
            kind = Path(self._path()).name if self.file.isEnabled() else array.name or "listed"

            def work() -> tuple[Choice, list[str]]:
                with array.units.explained():
                    model = array.units.own_model(
                        array.frequencies(), alpha, beta, k or 0.0, topology, law
                    )
                layout = "Array" if topology == "all" else topology.capitalize()
                name = f"{layout} of {model.size:,}, {kind}"
                return Choice(built=simulated_rig(model, array.seed), name=name), notes

            return work

        def built(found: tuple[Choice, list[str]]) -> None:
            choice, notes = found
            self._say(notes)
            self.setVisible(bool(notes))  # It would cover the plots, but notes must be seen.
            self._open(choice)

        self._attempt(self.simulate, prepare, built)

    def _attempt(
        self,
        pressed: QtWidgets.QPushButton,
        prepare: Callable[[ArrayOptions, list[str]], Callable[[], T]],
        then: Callable[[T], object],
    ) -> None:
        """`prepare` reads the fields, and returns the work that is done off the window's thread."""

        def done(result: T) -> None:
            pressed.setEnabled(True)
            then(result)

        notes: list[str] = []
        unmark_all(self)
        try:
            work = prepare(self._array(notes), notes)
        except InputError as error:
            self._failed(pressed, error)
            return
        pressed.setEnabled(False)
        self._say(["Working…"])
        self._jobs.run(work, done, partial(self._failed, pressed), awaited=False)

    def _failed(self, pressed: QtWidgets.QPushButton, error: Exception) -> None:
        pressed.setEnabled(True)
        self._say([] if blame(error, self._fields()) else [explained(error)])

    def _ask_file(self) -> None:
        ask_path(
            self, "Frequencies", "Anything (*)", lambda paths: self.file.setText(str(paths[0]))
        )

    def _say(self, lines: list[str]) -> None:
        self.result_text.setPlainText("\n".join(lines))


def show_array_dialog(
    parent: QtWidgets.QWidget, jobs: Jobs, open_: Callable[[Choice], object]
) -> None:
    """There is only one, which keeps what was typed."""
    dialog = parent.findChild(ArrayDialog) or ArrayDialog(parent, jobs, open_)
    dialog.show()
    dialog.raise_()
    dialog.activateWindow()


def _optional(entry: Entry, what: str) -> float | None:
    return entry.number(what) if entry.isEnabled() else None


def _needed(entry: Entry, what: str) -> float:
    if (value := entry.number(what)) is None:
        raise FieldError(entry, f"give a number for {what}")
    return value
