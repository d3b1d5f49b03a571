"""Where along a line of settings the model expects full locking to end."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy  # Loads each of its packages on first use.

from ..calibration.map import as_vector, with_vector
from ..model import Model
from ..monitor.setpoints import Setpoint, SetpointResolver
from ..theory.forecast import margin

_GRID = 13


@dataclass(frozen=True)
class Crossing:
    value: float
    error: float | None
    """Half the 95% interval that the calibration's errors give it."""


def crossings(
    resolver: SetpointResolver, at: Callable[[float], Setpoint], low: float, high: float
) -> list[Crossing]:
    """Of the in-phase state's boundary. None are found where there is no model."""

    def along(value: float) -> float:
        return _bounded(at(value).model)

    found = []
    grid = [(value, along(value)) for value in np.linspace(low, high, _GRID).tolist()]
    for (a, first), (b, second) in pairwise(grid):
        if first * second < 0 or (first and second == 0):
            step = 1e-3 * abs(high - low)
            value = float(scipy.optimize.bisect(along, a, b, xtol=0.1 * step, disp=False))
            slope = abs(along(value + step) - along(value - step)) / (2 * step)
            error = _margin_error(resolver, at(value)) / slope if slope else math.nan
            found.append(Crossing(value, error if math.isfinite(error) else None))
    return found


def _bounded(model: Model | None) -> float:
    return math.nan if model is None else float(np.clip(margin(model), -1e3, 1e3))


def _margin_error(resolver: SetpointResolver, setpoint: Setpoint) -> float:
    if resolver.cal_map is None or (model := setpoint.model) is None:
        return math.nan
    errors, here = (resolver.cal_map.errors({**resolver.values, **setpoint.knobs}), _bounded(model))
    nudged = (with_vector(model, vector) for vector in as_vector(model) + np.diag(errors))
    return math.hypot(*(_bounded(each) - here for each in nudged))
