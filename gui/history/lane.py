"""One lane of the timeline: its curves, its vertical axis and its title."""

import numpy as np
import pyqtgraph as pg

from hilsync.display.timeline.data import Lane, Timeline
from hilsync.display.timeline.drawing import Scale, line_of, range_of
from hilsync.palette import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY

from ..theme import Theme

_COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, "#a39b00", GREY, "#8c564b", "#6a3fd1")
TITLES = {
    "order": "R",
    "phase": "Phase difference between neighbours",
    "frequency": "Frequency",
    "amplitude": "Amplitude",
    "signal": "Signal",
    "setting:": "Parameters",
}


def colour_of(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def name_of(lane: Lane) -> str:
    return TITLES.get(lane.key, "Knobs")


class LanePlot:
    """Curves of one colour share an item, since each item costs time to draw."""

    def __init__(self, theme: Theme, axis_width: int) -> None:
        self.box = pg.ViewBox(enableMouse=False, enableMenu=False)
        self.box.disableAutoRange()
        self.box.setMinimumHeight(24)
        self.axis = pg.AxisItem("left", pen=GREY, textPen=theme.ink)
        self.axis.setWidth(axis_width)
        self.axis.linkToView(self.box)
        self.curves = [pg.PlotCurveItem(pen=pg.mkPen(each), connect="finite") for each in _COLOURS]
        self._selected = pg.PlotCurveItem(connect="finite")
        for curve in (*self.curves, self._selected):
            self.box.addItem(curve, ignoreBounds=True)
        self.title = ""
        self.range = (0.0, 1.0)
        self.chosen_range: tuple[float, float] | None = None
        """One that the user has zoomed to."""

    def show(self, timeline: Timeline, lane: Lane, selected: int, alone: bool, room: float) -> None:
        """Times count from the timeline's start. The upper share `room` is left to the title."""
        whose = lane.oscillators
        own = int(np.abs(np.subtract(whose, selected)).argmin()) if whose else None
        shown = [own] if alone and own is not None else list(range(len(lane.curves)))
        low, high = range_of(timeline, lane, shown)
        self.range = self.chosen_range or (low, low + (high - low) / (1 - room))
        scale = Scale.of(*self.range, lane.unit)
        far = 50 * (self.range[1] - self.range[0])
        lines = {i: line_of(timeline, lane, lane.curves[i]) for i in shown}
        colours = [i + (lane.key == "phase") for i in range(len(lane.curves))]
        groups = [
            [i for i in shown if colours[i] % len(_COLOURS) == colour and i != own]
            for colour in range(len(_COLOURS))
        ]
        groups.append([] if own is None else [own])
        for item, group in zip([*self.curves, self._selected], groups, strict=True):
            parts = [np.append(lines[i], [[np.nan]] * 2, axis=1) for i in group]
            x, y = np.hstack([np.zeros((2, 0)), *parts])
            # Qt takes very long over a line that ends far outside its picture.
            y = np.clip(y, self.range[0] - far, self.range[1] + far)
            item.setData(x - timeline.span_s[0], scale.shown(y))
            item.setVisible(bool(np.isfinite(y).any()))
        self._selected.setPen(pg.mkPen(colour_of(colours[own or 0]) if colours else GREY))
        self.box.setYRange(*scale.shown(np.array(self.range)), padding=0)
        # A label at an edge would run into the next lane's.
        edge = room / 2.5 * (self.range[1] - self.range[0])
        bottom, top = self.range[0] + edge / 4, self.range[1] - 1.5 * edge
        self.axis.setTicks([scale.ticks(bottom, top, 2 + int(1 / room / 3))])
        self.title = scale.title(name_of(lane))
        if lane.key == "frequency" and len(lane.curves) < timeline.size:
            self.title += (
                f". Only {len(lane.curves)} of the {timeline.size:,} oscillators are drawn"
            )
        if lane.key == "phase" and timeline.separate_records:
            self.title += ". Turns between records are not seen"
