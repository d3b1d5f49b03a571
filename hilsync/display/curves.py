"""Which points of a curve are drawn, and which one a cursor reads."""

import numpy as np

from ..util.arrays import Array, Floats
from ..util.extremes import extremes

Span = tuple[float, float]


def drawn(x: Floats, y: Floats, span: Span, most: int) -> Array:
    """The indices of about `most` points within `span`, which keep the extremes of `y`.

    `x` rises. A point beyond each end lets the line reach the edge. Which points are kept does not
    change as the span slides along, so that a moving curve does not shimmer.
    """
    first, last = np.searchsorted(x, span)
    first, last = max(first - 1, 0), min(last + 1, len(x))
    if last - first <= most:
        return np.arange(first, last)
    width = float(f"{2 * (span[1] - span[0]) / most:.3g}")
    return np.asarray(first + extremes(np.floor(x[first:last] / width), y[first:last]))


def nearest(
    x: Array, y: Array, to: tuple[float, float], pixel: tuple[float, float], reach: float = np.inf
) -> int | None:
    """The index of the nearest known point, if one is within `reach` pixels of the given size."""
    away = np.hypot((x - to[0]) / pixel[0], (y - to[1]) / pixel[1])
    return int(np.nanargmin(away)) if (away < reach).any() else None
