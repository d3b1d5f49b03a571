"""Every oscillator's figures, sortable by any of them."""

import re
from typing import Any

import numpy as np
from qtpy import QtCore, QtGui, QtWidgets

from hilsync.analysis.snapshot import MOTIONS
from hilsync.display.wording import amplitude_unit, frequency_digits

from ..plots.markers import LOOKS
from ..scene import AppState, Scene
from ..widgets import button, tip

_ABOUT = {
    "Name": "As the rig or the file has it. The symbol is its motion.",
    "Frequency": "The mean: phase gained over the analysis window, divided by its length.",
    "Amplitude": "The mean of |z|.",
    "Phase": "From the first oscillator of the largest cluster.",
    "χ": "1 for a phase that keeps its distance to the order parameter's.",
    "Slips": "Whole turns gained or lost within the analysis window.",
    "Motion": "Locked, orbiting (the same frequency, but χ below 0.99), or running.",
}
_TITLES = list(_ABOUT)
_ROLE = QtCore.Qt.ItemDataRole
_PADDING = 10
"""Pixels of a column that its text cannot use."""


class _Figures(QtCore.QAbstractTableModel):
    def __init__(self, parent: QtCore.QObject) -> None:
        super().__init__(parent)
        self.values: list[Any] = [()] * len(_TITLES)
        self.units = [""] * len(_TITLES)
        self.order = np.zeros(0, int)
        self.symbols: dict[str, QtGui.QPixmap] = {}
        self._digits, self._by = 0, (-1, False)

    @property
    def headings(self) -> list[str]:
        pairs = zip(_TITLES, self.units, strict=True)
        return [f"{title} ({unit})" if unit else title for title, unit in pairs]

    def show(self, scene: Scene) -> None:
        s, self._digits = scene.view.snapshot, frequency_digits(scene.view.snapshot)
        numbers = s.frequency_hz, s.amplitude, np.degrees(s.phase), s.sync_index, s.slips
        self.values = [s.names, *numbers, np.array(MOTIONS)[s.motion]]
        if (units := ["", "Hz", amplitude_unit(scene.view), "°", "", "", ""]) != self.units:
            self.units = units
            self.headerDataChanged.emit(QtCore.Qt.Orientation.Horizontal, 0, len(units) - 1)
        self._arrange()

    def text(self, column: int, value: Any) -> str:
        form = ("", f".{self._digits}f", "#.4g", ".1f", ".3f", ".0f", "")[column]
        return str(value) if not form else format(value, form) if np.isfinite(value) else "–"

    def longest(self, column: int) -> list[str]:
        """The texts that may be the widest of a column, found without formatting every row."""
        if column in (0, len(_TITLES) - 1):
            return [max(self.values[column] if column == 0 else MOTIONS, key=len, default="")]
        values = np.asarray(self.values[column], float)
        values = values[np.isfinite(values)]
        ends = [values.min(), values.max(), np.abs(values).min()] if values.size else []
        ends += [-180.0] * (_TITLES[column] == "Phase")
        return [re.sub(r"\d", "0", self.text(column, each)) for each in ends]

    def sort(
        self, column: int, order: QtCore.Qt.SortOrder = QtCore.Qt.SortOrder.AscendingOrder
    ) -> None:
        self._by = column, order == QtCore.Qt.SortOrder.DescendingOrder
        self._arrange()

    def _arrange(self) -> None:
        """Names sort in the rig's order, so that 10 comes after 9."""
        (column, backwards), n = self._by, len(self.values[0])
        order = np.argsort(self.values[column], kind="stable") if column > 0 else np.arange(n)
        order = order[:: -1 if backwards else 1]
        if n != self.order.size:
            self.beginResetModel()
            self.order = order
            self.endResetModel()
        elif n:
            self.order = order
            self.dataChanged.emit(self.index(0, 0), self.index(n - 1, len(_TITLES) - 1))

    def rowCount(self, parent: Any = None) -> int:
        return self.order.size

    def columnCount(self, parent: Any = None) -> int:
        return len(_TITLES)

    def headerData(self, section: int, orientation: Any, role: int = _ROLE.DisplayRole) -> Any:
        if orientation != QtCore.Qt.Orientation.Horizontal:
            return None
        if role == _ROLE.ToolTipRole:
            return tip(f"{self.headings[section]}. {_ABOUT[_TITLES[section]]}")
        return self.headings[section].replace(" ", "\n", 1) if role == _ROLE.DisplayRole else None

    def data(self, index: QtCore.QModelIndex, role: int = _ROLE.DisplayRole) -> Any:
        row, column = self.order[index.row()], index.column()
        if role == _ROLE.DisplayRole:
            return self.text(column, self.values[column][row])
        if role == _ROLE.DecorationRole and column == 0:
            return self.symbols.get(self.values[-1][row])
        if role == _ROLE.TextAlignmentRole and 0 < column < len(_TITLES) - 1:
            return int(QtCore.Qt.AlignmentFlag.AlignRight | QtCore.Qt.AlignmentFlag.AlignVCenter)
        if role == _ROLE.ToolTipRole:
            cells = (self.text(i, values[row]) for i, values in enumerate(self.values))
            return tip(" · ".join(map(" ".join, zip(self.headings, cells, strict=True))))
        return None


class OscillatorTable(QtWidgets.QWidget):
    """It shows the columns that fit whole. A button turns to the others, and export has all."""

    TITLE = "Table"

    def __init__(self, app_state: AppState) -> None:
        super().__init__()
        self._app_state, self.figures = app_state, _Figures(self)
        self._following, self._shown = False, (-1, 0, False)
        self._widths, self._page = [0] * len(_TITLES), 0
        self.figures.symbols = {
            motion: _symbol(look[0], look[-1], self)
            for motion, look in zip(MOTIONS, LOOKS, strict=True)
        }
        self.view = view = QtWidgets.QTableView()
        view.setModel(self.figures)
        view.setSelectionBehavior(view.SelectionBehavior.SelectRows)
        view.setSelectionMode(view.SelectionMode.SingleSelection)
        view.setAutoScroll(False)
        view.setWordWrap(False)
        view.setHorizontalScrollBarPolicy(QtCore.Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        # One that came and went would change the room for the columns.
        view.setVerticalScrollBarPolicy(QtCore.Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        view.setSortingEnabled(True)
        view.sortByColumn(0, QtCore.Qt.SortOrder.AscendingOrder)
        rows, headings, selection = (
            view.verticalHeader(),
            view.horizontalHeader(),
            view.selectionModel(),
        )
        assert rows is not None
        assert headings is not None
        assert selection is not None
        rows.hide()
        rows.setDefaultSectionSize(self.fontMetrics().height() + 6)
        headings.setSectionResizeMode(headings.ResizeMode.Fixed)
        headings.setMinimumSectionSize(_PADDING)
        headings.setHighlightSections(False)
        # The arrow of the sorted column would cover its heading, unless it sits above it.
        headings.setStyleSheet(
            "QHeaderView::section { padding: 6px 0 0 0 } QHeaderView::up-arrow, "
            "QHeaderView::down-arrow { subcontrol-position: top center; width: 8px; height: 6px }"
        )
        selection.currentChanged.connect(self._chosen)
        self.more = button("", "Turn to the columns that do not fit. Export has all.", self._turn)
        self.more.setSizePolicy(
            QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Fixed
        )
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(1)
        layout.addWidget(view)
        layout.addWidget(self.more)

    @property
    def columns(self) -> dict[str, Any]:
        return dict(zip(self.figures.headings, self.figures.values, strict=True))

    def display(self, scene: Scene) -> None:
        self._following = True
        self.figures.show(scene)
        snapshot = scene.view.snapshot
        now = scene.selected, len(snapshot.names), snapshot.window > 0
        for row in np.flatnonzero(self.figures.order == scene.selected).tolist():
            self.view.selectRow(row)
            if now != self._shown:
                self.view.scrollTo(self.figures.index(row, 0))
        self._following = False
        # Columns only grow, or they would come and go with a number's last digit.
        before = self._widths if now[1:] == self._shown[1:] else [0] * len(_TITLES)
        self._widths = [max(old, self._needed(column)) for column, old in enumerate(before)]
        self._shown = now
        self._fit()

    def resizeEvent(self, event: QtGui.QResizeEvent | None) -> None:
        self._fit()

    def _needed(self, column: int) -> int:
        metrics = self.view.fontMetrics()
        texts = max(map(metrics.horizontalAdvance, self.figures.longest(column)), default=0)
        heading = max(map(metrics.horizontalAdvance, self.figures.headings[column].split(" ", 1)))
        if column == 0:  # Only a name may be cut short, and its tooltip has all of it.
            texts = min(texts, 4 * metrics.height()) + metrics.height()
        return max(texts + _PADDING, heading + _PADDING // 2)

    def _fit(self) -> None:
        viewport = self.view.viewport()
        assert viewport is not None
        room = viewport.width() - self._widths[0]
        pages: list[list[int]] = [[]]
        for column in range(1, len(_TITLES)):
            if pages[-1] and sum(self._widths[i] for i in (*pages[-1], column)) > room:
                pages.append([])
            pages[-1].append(column)
        self._page %= len(pages)
        shown, following = pages[self._page], pages[(self._page + 1) % len(pages)]
        spare = max(0, room - sum(self._widths[i] for i in shown)) // len(shown)
        for column, width in enumerate(self._widths):
            self.view.setColumnHidden(column, column not in (0, *shown))
            self.view.setColumnWidth(column, width + spare * (column > 0))
        self.more.setText(f"{', '.join(_TITLES[i] for i in following)} ▸")
        self.more.setVisible(len(pages) > 1)

    def _turn(self) -> None:
        self._page += 1
        self._fit()

    def _chosen(self, current: QtCore.QModelIndex) -> None:
        if current.isValid() and not self._following:
            self._app_state.select(int(self.figures.order[current.row()]))


def _symbol(colour: str, sign: str, widget: QtWidgets.QWidget) -> QtGui.QPixmap:
    """On white, so that it shows in a selected row too."""
    size, ratio = 3 * widget.fontMetrics().height() // 4, widget.devicePixelRatioF()
    picture = QtGui.QPixmap(round(size * ratio), round(size * ratio))
    picture.setDevicePixelRatio(ratio)
    picture.fill(QtGui.QColor("white"))
    painter = QtGui.QPainter(picture)
    painter.setRenderHint(QtGui.QPainter.RenderHint.Antialiasing)
    shape = QtGui.QPainterPath()
    shape.addText(0, 0, widget.font(), sign)
    box = shape.boundingRect()
    scale = (size - 2) / max(box.width(), box.height(), 1)
    painter.translate(size / 2, size / 2)
    painter.scale(scale, scale)
    painter.fillPath(shape.translated(-box.center()), QtGui.QColor(colour))
    painter.end()
    return picture
