"""The marker that is dragged through the α–β plane."""

import math

import pyqtgraph as pg

from hilsync.palette import RED

from ..theme import Theme
from .canvas import Canvas, Point

_SIZE = 12


class OperatingPoint(pg.TargetItem):  # type: ignore[misc]
    """Only a drag that begins on it moves it. Any other is a pan."""

    def __init__(self, canvas: Canvas, theme: Theme) -> None:
        super().__init__(size=_SIZE, symbol="o", pen=theme.ink, brush=RED, hoverBrush=theme.ink)
        self.movable = self.moving = False
        self._canvas, self._offset = canvas, (0.0, 0.0)
        canvas.hovered.connect(self._light)

    def grab(self, at: Point) -> bool:
        self.moving = self._is_at(at)
        self._offset = self.pos().x() - at[0], self.pos().y() - at[1]
        return self.moving

    def drag(self, to: Point, ended: bool) -> None:
        self.moving = self.moving and self.movable  # The knobs may have been disarmed meanwhile.
        if self.moving:
            self.setPos(to[0] + self._offset[0], to[1] + self._offset[1])
            if ended:
                self.moving = False
                self.sigPositionChangeFinished.emit(self)

    def _is_at(self, at: Point) -> bool:
        away = self._canvas.to_pixels(*at) - self._canvas.to_pixels(self.pos().x(), self.pos().y())
        return bool(self.movable and self.isVisible()) and (
            math.hypot(away.x(), away.y()) <= _SIZE / 2 + 1
        )

    def _light(self) -> None:
        pointer = self._canvas.pointer
        self.setMouseHover(pointer is not None and self._is_at(self._canvas.to_data(pointer)))
