"""The form in which a rig is built, tested and rehearsed."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from qtpy import QtCore, QtWidgets

from hilsync.errors import InputError
from hilsync.model import TOPOLOGIES
from hilsync.rig import load_rig
from hilsync.rig.cells import unquoted
from hilsync.rig.form import COLUMNS, PLAIN, Place, RigForm, Row
from hilsync.rig.load import RigMistake, rig_file
from hilsync.rig.probe import probe_lines, probe_rig
from hilsync.rig.save import save_text
from hilsync.util import plugins
from hilsync.util.files import check_output

from .jobs import Jobs, explained
from .mistakes import FieldError, blame, unmark_all
from .opening import Choice
from .widgets import Choices, Entry, ask_path, button, row_of, tip, with_point

_ABOUT = {
    "name": "Yours to choose.",
    "address": 'Such as "TCPIP::HOST::5025::SOCKET", "GPIB0::8::INSTR" or "COM3". '
    "For a sound card, part of its name.",
    "more": 'Any other keys, as in: timeout = "5 s", baud = 9600; or gain = 0.5, delay = "3 ns".',
    "input": 'A device and its channel, counted from 1: "scope:1".',
    "output": 'A device and its channel, counted from 1: "dac:1".',
    "low": 'With its unit: "-2 V". Nothing is ever written below it.',
    "high": "Nothing is ever written above it.",
    "slew": 'The fastest that it may move: "0.5 V/s".',
    "safe": "Where it goes on an error, and at the end.",
    "tunes": '"alpha", "beta", "K", or "frequency:" and a name. Only such knobs are calibrated.',
}
_EXAMPLES = {
    "address": "TCPIP::HOST::5025::SOCKET, or COM3",
    "input": "device1:1",
    "output": "device1:1",
    "slew": "such as V/s",
    "tunes": "frequency:A",
} | dict.fromkeys(("low", "high", "safe"), "with its unit")
_WIDTHS = {"address": 17, "driver": 9}
"""In line heights."""
_QUANTITIES = ("low", "high", "slew", "safe")


class RowsEditor(QtWidgets.QWidget):
    def __init__(self, kind: str, rows: list[Row], drivers: list[str]) -> None:
        super().__init__()
        self._kind, self._keys, self._drivers = kind, COLUMNS[kind], drivers
        self.table = table = QtWidgets.QTableWidget(0, len(self._keys))
        for column, key in enumerate(self._keys):
            heading = QtWidgets.QTableWidgetItem(key.capitalize())
            heading.setToolTip(tip(_ABOUT.get(key, "The kind of instrument.")))
            table.setHorizontalHeaderItem(column, heading)
            table.setColumnWidth(column, _WIDTHS.get(key, 6) * self.fontMetrics().height())
        if (header := table.horizontalHeader()) is not None:
            header.setStretchLastSection(True)
        self.add = button("Add", "A new row, like the last one.", self._add)
        remove = button("Remove", "The selected row.", lambda: table.removeRow(table.currentRow()))
        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(table)
        layout.addWidget(row_of(self.add, remove), alignment=QtCore.Qt.AlignmentFlag.AlignLeft)
        for row in rows:
            self._append(row)

    def cell(self, row: int, key: str) -> Entry | Choices:
        widget = self.table.cellWidget(row, self._keys.index(key))
        assert isinstance(widget, Entry | Choices)
        return widget

    def rows(self, as_typed: bool = False) -> list[Row]:
        def text(row: int, key: str) -> str:
            cell = self.cell(row, key)
            if isinstance(cell, Choices):
                return cell.currentText()
            return _quantity(cell, key) if key in _QUANTITIES and not as_typed else cell.text()

        return [{key: text(row, key) for key in self._keys} for row in range(self.table.rowCount())]

    def _add(self) -> None:
        unmark_all(self)
        self._append(self._next())

    def _next(self) -> Row:
        """Limits are copied but never invented: a device's life depends on them."""
        count, row = self.table.rowCount(), (self.rows(as_typed=True) or [{}])[-1]
        for key in {"input", "output"} & row.keys():
            device, _, channel = unquoted(row[key]).rpartition(":")
            row[key] = f"{device}:{int(channel) + 1}" if channel.isdecimal() else ""
        letter = chr(ord("A") + count) if count < 26 and self._kind == "oscillators" else None
        return row | {"name": letter or f"{self._kind[:-1]}{count + 1}", "tunes": "", "address": ""}

    def _append(self, row: Row) -> None:
        self.table.insertRow(at := self.table.rowCount())
        for column, key in enumerate(self._keys):
            text, cell = row.get(key, ""), Entry(_ABOUT.get(key, ""), row.get(key, ""))
            cell.setPlaceholderText(_EXAMPLES.get(key, ""))
            cell.setFrame(False)
            cell.setCursorPosition(0)
            drivers = Choices(
                "The kind of instrument.", dict.fromkeys([*self._drivers, text or "sr830"])
            )
            drivers.setCurrentText(text or "sr830")
            self.table.setCellWidget(at, column, drivers if key == "driver" else cell)


def _quantity(entry: Entry, key: str) -> str:
    try:
        return with_point(unquoted(entry.text(), key))
    except InputError as error:
        raise FieldError(entry, error.problem) from None


def prepared(path: Path | None) -> tuple[RigForm, list[str]]:
    """What a dialog needs. This reads files."""
    return RigForm() if path is None else RigForm.read(path), list(
        plugins.installed(plugins.DEVICES)
    )


class RigDialog(QtWidgets.QDialog):
    chosen = QtCore.Signal(object)  # type: ignore[attr-defined]

    def __init__(
        self,
        parent: QtWidgets.QWidget,
        jobs: Jobs,
        path: Path | None,
        form: RigForm,
        drivers: list[str],
    ) -> None:
        super().__init__(parent)
        self._jobs, self._path, self._original = jobs, path, form.original
        self.setWindowTitle(f"Rig: {path.name}" if path else "New rig")
        self.topology = Choices("Or the matrix W, as in [[0, 1], [1, 0]].", TOPOLOGIES)
        self.topology.setEditable(True)
        self.topology.setCurrentText(form.topology)
        self.carrier = Entry("Where to look for the oscillation.", form.carrier, "such as 2.2 MHz")
        hints = (
            'window = "2 s"',
            "for a rehearsal: beta = 0.3, quality = 100000",
            "coupling in software",
        )
        self.more = {
            name: Entry(f"The keys of the table [{name}].", form.more.get(name, ""), hint)
            for name, hint in zip(PLAIN, hints, strict=True)
        }
        self.editors = {
            kind: RowsEditor(kind, form.rows.get(kind, []), drivers) for kind in COLUMNS
        }
        self.tabs, top = QtWidgets.QTabWidget(), QtWidgets.QFormLayout()
        for kind, editor in self.editors.items():
            self.tabs.addTab(editor, kind.capitalize())
        top.addRow("Topology", self.topology)
        top.addRow("Carrier", self.carrier)
        for name, entry in self.more.items():
            entry.setCursorPosition(0)
            top.addRow(f"[{name}]", entry)
        self.result_text = QtWidgets.QPlainTextEdit()
        self.result_text.setReadOnly(True)
        self.result_text.setPlaceholderText(
            "Add devices, then the oscillators that they read, then knobs."
        )
        self.test = button(
            "Test connection", "Ask each address who it is. No output changes.", self._test
        )
        self.save = button("Save", "Write the rig file.", lambda: self._save(None))
        self.rehearse = button(
            "Rehearse on emulators", "Save, and run with no instrument.", lambda: self._save(True)
        )
        self.connect_ = button(
            "Connect", "Save, and run on the real instruments.", lambda: self._save(False)
        )
        close = button("Close", "Leave without saving.", self.close)
        layout = QtWidgets.QVBoxLayout(self)
        layout.addLayout(top)
        layout.addWidget(self.tabs, 3)
        layout.addWidget(self.result_text, 1)
        layout.addWidget(row_of(self.test, self.save, self.rehearse, self.connect_, close))
        line = self.fontMetrics().height()
        self.resize(max(900, 52 * line), 620)

    def _attempt(
        self, work: Callable[[Path], list[str]], then: Callable[[], object] | None = None
    ) -> None:
        """`work` gets the form as a temporary rig file that has been found valid."""
        unmark_all(self)
        try:
            rows = {kind: editor.rows() for kind, editor in self.editors.items()}
            if not rows["devices"]:
                problem = "there is no device yet; press Add under Devices"
                raise FieldError(self.editors["devices"].add, problem)
            more = {name: entry.text() for name, entry in self.more.items()}
            carrier = _quantity(self.carrier, "carrier")
            form = RigForm(self.topology.currentText(), carrier, more, rows, self._original)
        except InputError as error:
            self._failed(RigForm(), error)
            return

        def job() -> list[str]:
            if self._path is not None and self._path.exists():  # A calibration may have been added.
                form.original = RigForm.read(self._path).original
            with tempfile.TemporaryDirectory(prefix="hilsync-") as folder:
                (draft := Path(folder, "rig.toml")).write_text(form.text(), "utf-8")
                try:
                    load_rig(draft)
                    return work(draft)
                except RigMistake as error:
                    raise error.within from None

        def done(lines: list[str]) -> None:
            self._say(lines)
            if then is not None:
                then()

        self._say(["Working…"])
        self._jobs.run(job, done, partial(self._failed, form))

    def _failed(self, form: RigForm, error: Exception) -> None:
        self._say([explained(error)])
        if not isinstance(error, InputError):
            return
        place = form.place_of(error.field or "")
        field = None if place is None else self.field_at(place)
        field = error.widget if isinstance(error, FieldError) else field
        if field is None:
            return
        for editor in self.editors.values():
            if editor.isAncestorOf(field):
                self.tabs.setCurrentWidget(editor)
        # One field holds many keys, so there the message has to name its key.
        shared = place is not None and place.column in ("more", "")
        blame(FieldError(field, str(error) if shared else error.problem), {})

    def field_at(self, place: Place) -> QtWidgets.QWidget | None:
        if place.table in PLAIN:
            own = {"topology": self.topology, "carrier": self.carrier}
            return own.get(place.column, self.more[place.table])
        editor = self.editors[place.table]
        if place.row is None:
            return editor.add
        return editor.cell(place.row, place.column) if place.row < editor.table.rowCount() else None

    def _test(self) -> None:
        self._attempt(lambda draft: list(probe_lines(probe_rig(draft))))

    def _save(self, emulate: bool | None) -> None:
        if (path := self._path) is None:

            def named(paths: list[Path]) -> None:
                self._write(paths[0], emulate)

            # A mistake in the form shows before a name is asked for.
            self._attempt(
                lambda _: [],
                lambda: ask_path(self, "Save the rig", "Rig files (*.toml)", named, "rig.toml"),
            )
        else:
            self._write(path, emulate)

    def _write(self, path: Path, emulate: bool | None) -> None:
        def write(draft: Path) -> list[str]:
            check_output(str(path), path, [".toml"])
            with rig_file(draft, bool(emulate)):  # So is a mistake in [bench] found here.
                save_text(path, draft.read_text("utf-8"))
            return [f"Saved {path}."]

        def saved() -> None:
            self._path = path
            if emulate is not None:
                self.chosen.emit(Choice((path,), emulate))
                self.close()

        self._attempt(write, saved)

    def _say(self, lines: list[str]) -> None:
        self.result_text.setPlainText("\n".join(lines))
