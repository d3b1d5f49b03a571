"""Asks what a recording does not say of itself."""

from collections.abc import Callable
from dataclasses import replace

from qtpy import QtWidgets

from hilsync.cli.options import file_options
from hilsync.errors import InputError
from hilsync.interfaces.data import KINDS
from hilsync.readers import FileOptions
from hilsync.rig.cells import unquoted

from .mistakes import blame, unmark_all
from .opening import Choice
from .widgets import Choices, Entry, button, row_of, text_label


class FileOptionsDialog(QtWidgets.QDialog):
    def __init__(
        self,
        parent: QtWidgets.QWidget,
        choice: Choice,
        problem: InputError | str,
        then: Callable[[Choice], None],
    ) -> None:
        super().__init__(parent)
        self._choice, self._then = choice, then
        self.setWindowTitle("How to read the file")
        self.problem = text_label(str(problem), wrap=True)
        self.kind = Choices(
            "What the columns hold. I/Q comes in X, Y pairs.", ("as it seems", *KINDS)
        )
        self.rate = Entry("If no column gives the time.", hint="such as 200 Hz")
        self.columns = Entry("The signals' columns, counted from 1.", hint="such as 2,3")
        self.time_columns = Entry("Each is the time of the signals after it.", hint="1,3 or none")
        self.variable = Entry("In a binary file; or a workbook's sheet.")
        self.carrier = Entry("Where to look for the oscillation; for I/Q, its zero.")
        self.phase_unit = Choices("Of phases.", ("as it seems", "rad", "deg", "cycles"))
        self.channels_in = Choices("What holds each channel.", ("as it seems", "rows", "columns"))
        self.ok = button("Open", "Read the file so.", self._open)
        form = QtWidgets.QFormLayout(self)
        form.addRow(self.problem)
        form.addRow("Kind", self.kind)
        form.addRow("Sample rate", self.rate)
        form.addRow("Columns", self.columns)
        form.addRow("Time columns", self.time_columns)
        form.addRow("Channels in", self.channels_in)
        form.addRow("Variable", self.variable)
        form.addRow("Carrier", self.carrier)
        form.addRow("Phase unit", self.phase_unit)
        form.addRow(row_of(self.ok, button("Cancel", "Leave it.", self.close)))
        self.setMinimumWidth(28 * self.fontMetrics().height())
        self._fields: dict[str, QtWidgets.QWidget] = {
            **dict.fromkeys(("rate", "rate_hz"), self.rate),
            **dict.fromkeys(("carrier", "carrier_hz"), self.carrier),
            "kind": self.kind,
            "columns": self.columns,
            "time_columns": self.time_columns,
            "variable": self.variable,
            "phase_unit": self.phase_unit,
            "channels_in": self.channels_in,
        }
        self._show(choice.options)
        if isinstance(problem, InputError):
            field = self._fields.get(problem.option or "") or self._fields.get(problem.field or "")
            if isinstance(field, Entry) and field.text():
                blame(problem, self._fields)

    def _show(self, options: FileOptions) -> None:
        """What was tried last, so that one mistake does not cost all that was typed."""
        for entry, hertz in ((self.rate, options.rate_hz), (self.carrier, options.carrier_hz)):
            entry.setText("" if hertz is None else f"{hertz:.15g} Hz")
        self.columns.setText(",".join(map(str, options.columns or ())))
        if options.time_columns is not None:
            self.time_columns.setText(",".join(map(str, options.time_columns)) or "none")
        self.variable.setText(options.variable or "")
        self.kind.setCurrentText(options.kind or "")
        self.phase_unit.setCurrentText(options.phase_unit or "")
        self.channels_in.setCurrentText(options.channels_in or "")

    def _open(self) -> None:
        kind, unit, channels_in = (
            c.currentText() if c.currentIndex() else None
            for c in (self.kind, self.phase_unit, self.channels_in)
        )
        unmark_all(self)
        try:
            options = file_options(
                unquoted(self.rate.typed()) or None,
                self.columns.text().strip() or None,
                kind,
                self.variable.text().strip() or None,
                carrier=unquoted(self.carrier.typed()) or None,
                phase_unit=unit,
                channels_in=channels_in,
                time_columns=self.time_columns.text().strip() or None,
            )
        except InputError as error:
            if not blame(error, self._fields):
                self.problem.setText(str(error))
            return
        self.close()
        self._then(replace(self._choice, options=options))
