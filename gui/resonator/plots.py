"""A resonator's charts, each above its residuals, under a line that says whether the model fits."""

from functools import partial

from qtpy import QtGui, QtWidgets

from hilsync.display.fit_export import chart_columns, headline
from hilsync.display.resonator_charts import charts
from hilsync.resonator.result import Resonator
from hilsync.util.arrays import Floats

from ..plots.legend import Legend
from ..theme import DANGER, Theme
from ..widgets import text_label
from .chart import ChartView, key_of

_MOST_KEYS = 12


class FitPlots(QtWidgets.QWidget):
    def __init__(self, resonator: Resonator, theme: Theme) -> None:
        super().__init__()
        listed = charts(resonator)
        self.views = [ChartView(chart, theme) for chart in listed]
        self.columns: dict[str, Floats] = chart_columns(listed)
        """What it shows, for an export."""
        self.title = text_label(headline(resonator), wrap=True)
        self.title.setMargin(4)
        self.misfit = text_label(wrap=True)
        self.misfit.setMargin(4)
        self.misfit.setStyleSheet(f"background: {DANGER}; color: white; font-weight: bold")
        self.legend = Legend(theme)
        entries = dict.fromkeys(key_of(series, theme) for series in listed[0].series)
        self.legend.show_entries(tuple(sorted(entries, key=lambda e: e[1] != "●"))[-_MOST_KEYS:])
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(0)
        grid.addWidget(self.misfit, 0, 0, 1, -1)
        grid.addWidget(self.title, 1, 0, 1, -1)
        for k, view in enumerate(self.views):
            grid.addWidget(view, 2 + k % 2, k // 2)
            grid.setColumnStretch(k // 2, 1)
            view.canvas.moved.connect(partial(self._follow, view))
        grid.addWidget(self.legend, 4, 0, 1, -1)
        grid.setRowStretch(2, 2)
        grid.setRowStretch(3, 1)
        self.misfit.setText("" if resonator.fits else f"DOES NOT FIT. {resonator.notes[0]}")
        self.misfit.setVisible(not resonator.fits)
        self.setBackgroundRole(QtGui.QPalette.ColorRole.Base)
        self.setAutoFillBackground(True)

    def _follow(self, moved: ChartView) -> None:
        """Charts over the same quantity zoom together."""
        span = moved.canvas.span(0) if moved.canvas.zoomed else None
        for view in self.views:
            if view is not moved and view.chart.x_label == moved.chart.x_label:
                view.canvas.follow(span)
                view.redraw()
