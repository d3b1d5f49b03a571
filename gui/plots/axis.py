"""An axis whose ticks and title fit at any zoom, size and font."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pyqtgraph as pg
from qtpy import QtCore, QtGui, QtWidgets

from hilsync.display import ticks
from hilsync.palette import GREY
from hilsync.util.arrays import Array

from ..theme import Theme, small_font

_GAP = 3
_LEAST_TITLE = 0.7
"""Of its usual size: how far a title shrinks, once its shortest form is still too long."""


@dataclass(frozen=True)
class Quantity:
    """What an axis shows. Data are plotted in `unit`; only the ticks get a prefix or an offset."""

    names: tuple[str, ...]
    """From the longest to the shortest."""
    unit: str = ""
    zero: float = 0.0
    """What the ticks count from."""
    logarithmic: bool = False
    """The data are powers of ten."""


class Axis(pg.AxisItem):  # type: ignore[misc]
    def __init__(self, side: str, theme: Theme, quantity: Quantity) -> None:
        self._ready = False
        super().__init__(side, pen=GREY, textPen=theme.ink)
        self.quantity, self._upright = quantity, side == "left"
        self._names: Sequence[str] = ()
        self._rows: Array | None = None
        self.ticks = ticks.Ticks()
        self._font, self._metrics = QtWidgets.QApplication.font(), QtGui.QFontMetrics(small_font())
        self._line = QtGui.QFontMetrics(self._font).height()
        self.title = QtWidgets.QGraphicsSimpleTextItem(self)
        self.title.setBrush(pg.mkBrush(theme.ink))
        self.title.setRotation(-90 * self._upright)
        self.setStyle(tickFont=small_font(), tickTextOffset=_GAP, hideOverlappingLabels=False)
        self._text_width = 0
        if not self._upright:
            self.setHeight(self._metrics.height() + self._line + _GAP)
        self._ready = True

    def measure(self, quantity: Quantity) -> None:
        if quantity != self.quantity:
            self.quantity = quantity
            self._lay_out()

    def name(self, names: Sequence[str], rows: Array) -> None:
        """Place i shows oscillator `rows[i]`."""
        if self._rows is None or len(rows) != len(self._rows) or names != self._names:
            self._names, self._rows = names, rows
            self._lay_out()

    def setRange(self, low: float, high: float) -> None:
        super().setRange(low, high)
        self._lay_out()

    def resizeEvent(self, event: Any = None) -> None:
        super().resizeEvent(event)
        self._lay_out()

    def _lay_out(self) -> None:
        if not (self._ready and self.range[1] > self.range[0] and self._length() > 0):
            return
        (low, high), quantity = map(float, self.range), self.quantity
        if self._rows is not None:
            self.ticks = ticks.named(low, high, self._names, self._rows, self._names_fit)
            room = self._name_room(self._length() / max(len(self.ticks.places), 1))
            texts = [self._elided(text, room) for text in self.ticks.texts]
        else:
            self.ticks = (
                ticks.logarithmic(low, high, quantity.unit, self._fits)
                if quantity.logarithmic
                else ticks.linear(low, high, quantity.unit, self._fits, quantity.zero)
            )
            texts = list(self.ticks.texts)
        self.setTicks([list(zip(self.ticks.places, texts, strict=True))])
        self._place_title()
        widest = self._widest([*texts, "0.0"])
        # It gives room back only when much is spare, or the plot would shift as it is panned.
        if self._upright and not widest <= self._text_width <= widest + self._line:
            self._text_width = widest
            self.setWidth(self._line + widest + 3 * _GAP)

    def _length(self) -> float:
        return float(self.size().height() if self._upright else self.size().width())

    def _widest(self, texts: list[str]) -> int:
        return max(map(self._metrics.horizontalAdvance, texts), default=0)

    def _fits(self, texts: list[str], share: float) -> bool:
        needed = 0.9 * self._line if self._upright else self._widest(texts)
        return share * self._length() >= needed + 0.9 * self._line

    def _names_fit(self, texts: list[str], share: float) -> bool:
        if self._upright:
            return share * self._length() >= 0.8 * self._metrics.height()
        # A number must be whole, where a name can be known by its two ends.
        short = [text if text.isdecimal() else text[:4] for text in texts]
        return share * self._length() >= self._widest(short) + 2 * _GAP

    def _name_room(self, each: float) -> int:
        return round(3 * self._line if self._upright else each - _GAP)

    def _elided(self, text: str, room: int) -> str:
        middle = QtCore.Qt.TextElideMode.ElideMiddle
        return text if text.isdecimal() else self._metrics.elidedText(text, middle, room)

    def _place_title(self) -> None:
        """Beside the middle of the axis, from where it may spread along the whole plot."""
        if (plot := self.parentItem()) is None:
            return
        whole = self.mapRectFromParent(plot.rect())
        first, last = (
            (whole.top(), whole.bottom())
            if self._upright
            else (whole.left() + self._line, whole.right())
        )
        metrics, titles = QtGui.QFontMetrics(self._font), self.ticks.titles(self.quantity.names)
        room = max(last - first, 1)
        text = next((t for t in titles if metrics.horizontalAdvance(t) <= room), titles[-1])
        scale = max(min(1.0, room / max(metrics.horizontalAdvance(text), 1)), _LEAST_TITLE)
        text = metrics.elidedText(text, QtCore.Qt.TextElideMode.ElideMiddle, int(room / scale) + 2)
        self.title.setText(text)
        self.title.setScale(scale)
        length = scale * metrics.horizontalAdvance(text)
        begin = max(first, min((self._length() - length) / 2, last - length))
        if self._upright:
            self.title.setPos(0, round(begin + length))
        else:
            self.title.setPos(round(begin), self.size().height() - self._line)
