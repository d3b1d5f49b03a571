"""The time axis that the Order parameter and the Phases share."""

from qtpy import QtCore

from hilsync.display.ticks import resolved

from ..scene import Scene
from .axis import Quantity
from .panel import Panel

FROM_NOW = Quantity(("Signal time from now", "Time from now", "t"), "s")


class TimeLink(QtCore.QObject):
    """Once one of the plots is zoomed, all show the same stretch, and all go back together."""

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel)
        self._panel = panel
        panel.canvas.sideways = True
        panel.canvas.moved.connect(self._lead)
        panel.app_state.time_zoomed.connect(self._follow)

    def _lead(self) -> None:
        canvas = self._panel.canvas
        self._panel.app_state.time_zoomed.emit(self, canvas.span(0) if canvas.zoomed else None)

    def _follow(self, leader: object, span: tuple[float, float] | None) -> None:
        if leader is not self:
            self._panel.canvas.follow(span)
            if self._panel.isVisible():
                self._panel.redraw()


def moment(scene: Scene, time_s: float, now_s: float, step_s: float) -> str:
    """For a cursor. Both times are on the source's clock."""
    ago = resolved(max(now_s - time_s, 0), "s", step_s)
    return f"{ago} ago, {scene.plot_data.arrivals.when(time_s)}"
