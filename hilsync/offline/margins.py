"""The samples around a chosen part of a file, which fill the filter so that none of it is lost."""

from dataclasses import replace

import numpy as np

from ..readers import Recording
from ..readers.faults import is_clipped, is_frozen
from ..util.arrays import Array

_BEYOND = 0.25
"""Of the part's own range. A margin that goes further may hold what the part was cut to avoid."""
_LOOK = 8
"""In margins: how much of the part its end is judged by."""


def with_margins(
    part: Recording, whole: Recording, samples: int
) -> tuple[Recording, tuple[float, float]]:
    """`part` with up to so many `samples` more at each end, and the seconds that those add."""
    first, last = part.runs[0], part.runs[-1]
    start = next(max(r.start, first.start - samples) for r in whole.runs if first.start in r)
    stop = next(min(r.stop, last.stop + samples) for r in whole.runs if last.start in r)
    head, tail = first[: _LOOK * samples], last[-_LOOK * samples :]
    if start < first.start and not _is_alike(whole.read(start, first.start), part, head):
        start = first.start
    if stop > last.stop and not _is_alike(whole.read(last.stop, stop), part, tail):
        stop = last.stop
    if (start, stop) == (first.start, last.stop):
        return part, (0.0, 0.0)

    def read(a: int, b: int) -> Array:
        pieces = (
            (whole, a, min(b, first.start)),
            (part, max(a, first.start), min(b, last.stop)),
            (whole, max(a, last.stop), b),
        )
        return np.hstack([source.read(i, k) for source, i, k in pieces if k > i])

    runs = [range(start, first.stop), *part.runs[1:]]
    runs[-1] = range(runs[-1].start, stop)
    borrowed_s = (first.start - start) / part.rate_hz, (stop - last.stop) / part.rate_hz
    return replace(part, runs=runs, read=read), borrowed_s


def _is_alike(margin: Array, part: Recording, end: range) -> bool:
    """No spike, step, clipping or freeze that the part's own `end` does not have."""
    for outer, inner in zip(margin, part.read(end.start, end.stop), strict=True):
        low, high = float(inner.min()), float(inner.max())
        if outer.min() < low - _BEYOND * (high - low) or outer.max() > high + _BEYOND * (
            high - low
        ):
            return False
        if outer.size > 1 and (np.ptp(outer) == 0 < high - low or is_frozen(outer, outer.size / 8)):
            return False
        if outer.size > 1 and is_clipped(outer) and not is_clipped(inner):
            return False
    return True
