"""Where along a line of settings the model expects full locking to end, and to begin."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
import scipy  # Loads each of its packages on first use.

from ..calibration.map import as_vector, with_vector
from ..model import Model
from ..monitor.setpoints import Setpoint, SetpointResolver
from ..theory.capturing import capture_along
from ..theory.forecast import margin, state_of
from ..util.arrays import Complexes

_GRID = 13
_PEAK_TRIES = 12
"""These narrow the search for a tongue between two points of the grid to about 1/1000 of it."""
_FAR = 1e3


@dataclass(frozen=True)
class Crossing:
    """A predicted locking boundary, along whatever is swept and in its unit.

    Attributes
    ----------
    value
        Where the state is lost, on coming from its locked side.
    error
        Half the 95% interval that the calibration's errors give it. None without a calibration.
    pattern
        Of the state, such as "in_phase", "antiphase" or "twisted".
    winding
        The state's turns of phase round a ring.
    holds
        Whether the state holds "above" or "below" this value. None if the file does not say.
    capture
        The capture boundary, where a slow approach from the unlocked side locks. None if that was
        not found.
    """

    value: float
    error: float | None
    pattern: str = "in_phase"
    winding: int = 0
    holds: str | None = None
    capture: float | None = None


def crossings(
    resolver: SetpointResolver,
    at: Callable[[float], Setpoint],
    low: float,
    high: float,
    z: Complexes | None = None,
) -> list[Crossing]:
    """Of the state with the phases of `z`, or else of the one that the array locks in unaided.

    Only the latter has a capture. None are found where there is no model.
    """
    if at(low).model is None:
        return []

    @cache
    def model_at(value: float) -> Model:
        model = at(value).model
        assert model is not None
        return model

    @cache
    def along(value: float) -> float:
        return _bounded(model_at(value), z)

    step = 1e-3 * abs(high - low)
    edges = [
        (float(scipy.optimize.bisect(along, a, b, xtol=0.1 * step, disp=False)), along(b) > 0)
        for a, b in pairwise(_grid(along, low, high))
        if along(a) * along(b) < 0 or (along(a) and along(b) == 0)
    ]
    stops, found = [low, *(value for value, _ in edges), high], []
    for i, (value, locked_after) in enumerate(edges):
        # At a boundary on the grid itself the margin is zero, and the side before it decides.
        locked_after = locked_after or along((stops[i] + value) / 2) < 0
        inward = math.copysign(step, high - low) * (1 if locked_after else -1)
        slope = abs(along(value + step) - along(value - step)) / (2 * step)
        error = _margin_error(resolver, at(value), z) / slope if slope else math.nan
        state, capture = state_of(model_at(value + inward), z), None
        if z is None:
            outer, inner = (i, i + 2) if locked_after else (i + 2, i)
            start = stops[outer] if outer in (0, len(stops) - 1) else (stops[outer] + value) / 2
            capture = capture_along(model_at, start, value, stops[inner])
        holds = "above" if inward > 0 else "below"
        known = error if math.isfinite(error) else None
        found.append(Crossing(value, known, state.pattern, state.winding, holds, capture))
    return found


def _grid(along: Callable[[float], float], low: float, high: float) -> list[float]:
    """Even values, and the peak of the margin if none of them is locked: a tongue can be narrow."""
    values: list[float] = np.linspace(low, high, _GRID).tolist()
    margins = np.array([along(value) for value in values])
    if (margins < 0).all() and margins.max() > -_FAR:
        best = int(margins.argmax())
        bounds = sorted((values[max(best - 1, 0)], values[min(best + 1, _GRID - 1)]))
        # By offsets, since the search's tolerance is relative, and a frequency is large.
        peak = scipy.optimize.minimize_scalar(
            lambda share: -along(bounds[0] + float(share) * (bounds[1] - bounds[0])),
            bounds=(0, 1),
            method="bounded",
            options={"maxiter": _PEAK_TRIES, "xatol": 1e-3},
        )
        values.append(bounds[0] + float(peak.x) * (bounds[1] - bounds[0]))
    return sorted(values, reverse=high < low)


def _bounded(model: Model, z: Complexes | None) -> float:
    size = margin(model, z)
    # Near `z` a margin of zero means that there is no such state.
    return -_FAR if size == 0 and z is not None else float(np.clip(size, -_FAR, _FAR))


def _margin_error(resolver: SetpointResolver, setpoint: Setpoint, z: Complexes | None) -> float:
    if resolver.cal_map is None or (model := setpoint.model) is None:
        return math.nan
    errors, here = (
        resolver.cal_map.errors({**resolver.values, **setpoint.knobs}),
        _bounded(model, z),
    )
    nudged = (with_vector(model, vector) for vector in as_vector(model) + np.diag(errors))
    return math.hypot(*(_bounded(each, z) - here for each in nudged))
