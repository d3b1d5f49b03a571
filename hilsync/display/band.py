"""The hysteretic band of a running array, computed in spare time for whoever is looking."""

from __future__ import annotations

import threading
import time
from typing import TYPE_CHECKING

import numpy as np

from ..model import Model

if TYPE_CHECKING:
    from ..theory.curves import Band
    from ..theory.forecast import Forecast


_POINTS = 12
_DRIFT = 0.05
"""Of the spread of frequencies: as for the other curves, a band is shown until they move so far."""
_REST = 4
"""After each point the thread rests this many times as long, so it takes a fifth of one core."""
_UNWATCHED_S = 1.0


class BandWorker:
    """Its thread runs only while `band` is being called and the band is unfinished."""

    def __init__(self) -> None:
        self._wanted: tuple[Model, int, float] | None = None
        """The array, the sign of β, and the α that the band reaches to."""
        self._found: tuple[object, dict[float, tuple[float, float]]] = None, {}
        self._shown: tuple[object, Band | None] = None, None
        self._asked_s = 0.0
        self._thread: threading.Thread | None = None

    def band(self, forecast: Forecast) -> Band | None:
        """As much as is known so far, on the side of the model's α and β. It never waits."""
        from ..theory.curves import Band
        from ..theory.forecast import same_array
        from ..theory.ranges import side_of

        if not forecast.exact or forecast.lagging or forecast.model.size < 2:
            return None
        model, wanted = forecast.model, self._wanted
        side, reach = side_of(model), float(forecast.alphas[0 if model.alpha < 0 else -1])
        if not (wanted and wanted[1:] == (side, reach) and same_array(model, wanted[0], _DRIFT)):
            wanted = self._wanted = model, side, reach
        self._asked_s = time.monotonic()
        whose, points = self._found
        points = points if whose is wanted else {}
        if len(points) < _POINTS and not (self._thread and self._thread.is_alive()):
            self._thread = threading.Thread(target=self._work, name="hilsync-band", daemon=True)
            self._thread.start()
        if len(points) < 2:
            return None
        if self._shown[0] is not points:
            alphas = sorted(points)
            ends = np.transpose([points[alpha] for alpha in alphas])
            self._shown = points, Band(np.array(alphas), *ends)
        return self._shown[1]

    def _work(self) -> None:
        from ..theory.capturing import capture_at

        while (wanted := self._wanted) and time.monotonic() < self._asked_s + _UNWATCHED_S:
            (model, side, reach), (whose, points) = wanted, self._found
            points = points if whose is wanted else {}
            left = [a for a in np.linspace(0, reach, _POINTS + 1)[1:].tolist() if a not in points]
            if not left:
                return
            alpha, began_s = min(left, key=lambda a: abs(a - model.alpha)), time.monotonic()
            self._found = wanted, points | {alpha: capture_at(model, alpha, side, 1)}
            time.sleep(min(_REST * (time.monotonic() - began_s), 5.0))
