"""The Allan deviation of the selected oscillator, and of the array."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hilsync.palette import BLUE, ORANGE
from hilsync.util.units import with_prefix

from ..scene import AppState, Scene
from ..theme import Theme
from .axis import Quantity
from .canvas import Point
from .channel import Curves
from .cursor import Reading

if TYPE_CHECKING:
    from hilsync.display.allan import AllanData


_NAMES = "Allan deviation", "Allan dev.", "σ"
_ARRAY = "the array (ψ)"


class Allan(Curves):
    TITLE, PLOT_DATA = "Allan", "allan"
    ABOUT = (
        "The Allan deviation of the selected oscillator and of the order parameter. It begins "
        "afresh a quarter of an analysis window after a knob moves or a setting changes, but runs "
        "on through Hold's trims."
    )

    def __init__(self, app_state: AppState, theme: Theme) -> None:
        tau = Quantity(("Averaging time τ", "τ"), "s", logarithmic=True)
        super().__init__(app_state, theme, tau, Quantity(_NAMES, logarithmic=True))
        self._since: tuple[object, str] = None, ""

    def draw(self, scene: Scene) -> str | None:
        data, reference_hz = scene.plot_data.allan, scene.plot_data.reference_hz
        if data is not None:
            since = self.theme.ink, "", self._began(scene, data)
            self.set_key((BLUE, "—", scene.label), (ORANGE, "—", _ARRAY), since)
        if data is None or data.curve.x.size < 2:
            self.columns = {}
            for curve in self.curves:
                curve.setData([], [])
            if scene.view.stream is not None and scene.view.stream.kind == "records":
                return "Separate records do not carry phase over"
            return f"Beginning {data.start.value}" if data else "Too few samples yet"
        tau_s = data.curve.x
        sigma = np.where(data.curve.y > 0, data.curve.y / (reference_hz or 1), np.nan)
        self._show(np.log10(tau_s), *np.log10(sigma.T))
        self.left.measure(Quantity(_NAMES, "Δf/f" if reference_hz else "Hz", logarithmic=True))
        self.columns = {"tau (s)": tau_s, scene.name: sigma[:, 0], _ARRAY: sigma[:, 1]}
        return None

    def read(self, scene: Scene, at: Point) -> Reading | None:
        if (found := self._nearest(at)) is None:
            return None
        (curve, i), reference_hz = found, scene.plot_data.reference_hz
        x, y = self._x[i], self._ys[curve][i]
        in_hertz = with_prefix(10**y * (reference_hz or 1), "Hz", 3)
        sigma = f"Δf/f = {10**y:.3g}, or {in_hertz}" if reference_hz else f"σ = {in_hertz}"
        name = (scene.label, _ARRAY)[curve]
        return Reading(x, y, (name, sigma, f"τ = {with_prefix(10**x, 's', 3)}"))

    def _began(self, scene: Scene, data: AllanData) -> str:
        """The time of day is looked up once, since only that of recent samples is kept."""
        arrivals = scene.plot_data.arrivals
        if (key := (data.since_s, len(arrivals.times_s) > 1)) != self._since[0]:
            self._since = key, arrivals.when(data.since_s, tenths=False)
        trims = f", with {data.trims:,} trim{'s' * (data.trims > 1)}" * (data.trims > 0)
        return f"since {self._since[1]}, {data.start.value}{trims}"
