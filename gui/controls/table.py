"""Every oscillator's figures, sortable by any of them."""

from typing import Any

import numpy as np
from qtpy import QtCore, QtWidgets

from hilsync.analysis.snapshot import MOTIONS
from hilsync.display.wording import figure, frequency_digits

from ..scene import AppState, Scene

_ABOUT = {
    "Name": "As the rig or the file has it.",
    "Motion": "Locked, orbiting (the same frequency, but χ below 0.99), or running.",
    "Frequency (Hz)": "Phase gained over the window, divided by the window.",
    "Amplitude": "The mean of |z|: in the signal's unit, or the model's once calibrated.",
    "Phase (°)": "From the first oscillator of the largest cluster.",
    "χ": "1 for a phase that keeps its distance to the order parameter's.",
    "Slips": "Whole turns gained or lost within the window.",
}
_ROLE = QtCore.Qt.ItemDataRole


class _Figures(QtCore.QAbstractTableModel):
    def __init__(self, parent: QtCore.QObject) -> None:
        super().__init__(parent)
        self.columns: dict[str, Any] = dict.fromkeys(_ABOUT, ())
        self.order = np.zeros(0, int)
        self._digits, self._by = 0, (-1, False)

    def show(self, scene: Scene) -> None:
        s, self._digits = scene.view.snapshot, frequency_digits(scene.view.snapshot)
        values = s.frequency_hz, s.amplitude, np.degrees(s.phase), s.sync_index, s.slips
        self.columns = dict(
            zip(_ABOUT, (s.names, np.array(MOTIONS)[s.motion], *values), strict=True)
        )
        self._arrange()

    def sort(
        self, column: int, order: QtCore.Qt.SortOrder = QtCore.Qt.SortOrder.AscendingOrder
    ) -> None:
        self._by = column, order == QtCore.Qt.SortOrder.DescendingOrder
        self._arrange()

    def _arrange(self) -> None:
        """Names sort in the rig's order, so that 10 comes after 9."""
        (column, backwards), n = self._by, len(self.columns["Name"])
        order = (
            np.argsort([*self.columns.values()][column], kind="stable")
            if column > 0
            else np.arange(n)
        )
        order = order[:: -1 if backwards else 1]
        if n != self.order.size:
            self.beginResetModel()
            self.order = order
            self.endResetModel()
        elif n:
            self.order = order
            self.dataChanged.emit(self.index(0, 0), self.index(n - 1, len(_ABOUT) - 1))

    def rowCount(self, parent: Any = None) -> int:
        return self.order.size

    def columnCount(self, parent: Any = None) -> int:
        return len(_ABOUT)

    def headerData(self, section: int, orientation: Any, role: int = _ROLE.DisplayRole) -> Any:
        if orientation == QtCore.Qt.Orientation.Horizontal:
            heading = list(_ABOUT)[section]
            return {_ROLE.DisplayRole: heading, _ROLE.ToolTipRole: _ABOUT[heading]}.get(_ROLE(role))
        return None

    def data(self, index: QtCore.QModelIndex, role: int = _ROLE.DisplayRole) -> Any:
        if role != _ROLE.DisplayRole:
            return None
        value = [*self.columns.values()][index.column()][self.order[index.row()]]
        forms = "", "", f".{self._digits}f", "#.4g", ".1f", ".3f", ".0f"
        return figure(value, form) if (form := forms[index.column()]) else str(value)


class OscillatorTable(QtWidgets.QTableView):
    TITLE = "Table"

    def __init__(self, app_state: AppState) -> None:
        super().__init__()
        self._app_state, self.figures = app_state, _Figures(self)
        self.setModel(self.figures)
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.setSelectionMode(self.SelectionMode.SingleSelection)
        self.setAutoScroll(False)
        self.setSortingEnabled(True)
        self.sortByColumn(0, QtCore.Qt.SortOrder.AscendingOrder)
        rows, headings = self.verticalHeader(), self.horizontalHeader()
        assert rows is not None
        assert headings is not None
        rows.hide()
        rows.setDefaultSectionSize(self.fontMetrics().height() + 6)
        headings.setResizeContentsPrecision(8)
        self._following, self._shown = False, (-1, 0, False)

    @property
    def columns(self) -> dict[str, Any]:
        return self.figures.columns

    def display(self, scene: Scene) -> None:
        self._following = True
        self.figures.show(scene)
        snapshot = scene.view.snapshot
        for row in np.flatnonzero(self.figures.order == scene.selected).tolist():
            self.selectRow(row)
            if self._shown != (now := (scene.selected, len(snapshot.names), snapshot.window > 0)):
                self._shown = now
                self.scrollTo(self.figures.index(row, 0))
                self.resizeColumnsToContents()
        self._following = False

    def currentChanged(self, current: QtCore.QModelIndex, previous: QtCore.QModelIndex) -> None:
        super().currentChanged(current, previous)
        if current.isValid() and not self._following:
            self._app_state.select(int(self.figures.order[current.row()]))
