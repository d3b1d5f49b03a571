"""Faults of the readout, which a file does not report but only shows."""

import numpy as np

from ..util.arrays import Array, Complexes, Floats, Ints

_MOST_JUMPS = 4
"""Two spikes. Any more could be the edges of the waveform itself."""
_FLAT, _EDGE_ZONE, _BETWEEN, _CORNER, _NEAR_LEVEL = 0.02, 0.15, 0.1, 0.05, 0.05
"""Empirical shares, held by test_faults.py. Of the samples, a clipped wave has `_FLAT` at a limit
and `_BETWEEN` outside the `_EDGE_ZONE` at each end of its span. It enters the limit at `_CORNER`
of its steepest slope. A level within `_NEAR_LEVEL` of the span makes that entry gradual."""
_LONGER_THAN_A_CREST, _LONGER_THAN_A_LEVEL = 4, 0.9
"""Against the time on the next level: 2.4 at most for a digitised sine, 0.5 for a staircase."""
_RING_WIDTH = 0.3
"""Of its radius. A blob of noise scatters by half its mean distance."""
_NEAREST_CENTRE, _FARTHEST_CENTRE = 0.9, 1000
"""In radii: a circle that grazes the origin, and one that is only ripple on a steady z."""


def is_clipped(x: Array) -> bool:
    """Does a waveform run into a flat limit that it would otherwise have passed?

    A square wave is flat too, but spends next to no time between its two levels. The crest of a
    coarsely digitised sine is flat, but not much longer than the steps just below it.
    """
    low, high = x.min(), x.max()
    span = float(high - low)
    if max(np.count_nonzero(x == low), np.count_nonzero(x == high)) < _FLAT * x.size:
        return False
    if np.mean((x > low + _EDGE_ZONE * span) & (x < high - _EDGE_ZONE * span)) < _BETWEEN:
        return False
    steps = np.abs(np.diff(x))
    rungs = np.diff(np.unique(x))
    digitised = np.ptp(rungs) < 0.1 * rungs.min()
    for limit in (low, high):
        at = x == limit
        stays = at[1:] & at[:-1]
        if stays.mean() < _FLAT:
            continue
        inside = np.abs(x[~at] - limit)
        next_level = np.count_nonzero(inside <= 1.01 * inside.min())
        corner = np.median(steps[at[1:] != at[:-1]]) > _CORNER * np.quantile(steps[steps > 0], 0.9)
        gradual = digitised or inside.min() < _NEAR_LEVEL * span
        longer = _LONGER_THAN_A_CREST if gradual else _LONGER_THAN_A_LEVEL
        if corner and stays.sum() > longer * next_level:
            return True
    return False


def is_frozen(x: Array, shortest: float) -> bool:
    """Does a lively signal repeat one value for `shortest` samples, and far longer than usual?"""
    if np.count_nonzero(x[1:] == x[:-1]) < shortest - 1:
        return False
    changes = np.flatnonzero(np.diff(x))
    if changes.size < 8:
        return False
    holds = np.diff(np.r_[-1, changes, x.size - 1])
    longest = int(holds.argmax())
    # A value that settles gradually, as a rounded transient does, has long holds beside it.
    beside = np.delete(holds[max(0, longest - 8) : longest + 9], min(longest, 8))
    return bool(holds[longest] > max(shortest, 20 * beside.max()))


def without_jumps(x: Floats) -> tuple[Floats, Ints]:
    """A waveform with its few spikes and baseline steps bridged, and the samples where they were.

    Only a jump larger than the whole oscillation counts, which no jump in phase can be.
    """
    steps, none = np.diff(x), np.zeros(0, np.int64)
    if steps.size < 100:
        return x, none
    sizes = np.abs(steps)
    if np.count_nonzero(sizes >= sizes.max() / 5) > _MOST_JUMPS:
        return x, none
    jumps = sizes > 5 * np.partition(sizes, -_MOST_JUMPS - 1)[-_MOST_JUMPS - 1]
    at = np.flatnonzero(jumps)
    steps[at] = np.interp(at, np.flatnonzero(~jumps), steps[~jumps])
    mended = x[0] + np.r_[0.0, np.cumsum(steps)]
    return (mended, at + 1) if sizes.max() > 1.2 * np.ptp(mended) > 0 else (x, none)


def circle_beside_origin(z: Complexes) -> tuple[complex, float] | None:
    """The centre and radius, if z goes right round a circle that all but misses the origin."""
    if z.size < 32:
        return None
    w = z - z.mean()
    # |w − c|² = r² is linear in c and r² − |c|².
    terms = np.column_stack([2 * w.real, 2 * w.imag, np.ones(w.size)])
    shift = complex(*np.linalg.lstsq(terms, np.abs(w) ** 2, rcond=None)[0][:2])
    centre, distance = complex(z.mean()) + shift, np.abs(w - shift)
    radius = float(distance.mean())
    beside = _NEAREST_CENTRE * radius < abs(centre) < _FARTHEST_CENTRE * radius
    if distance.std() >= _RING_WIDTH * radius or not beside:
        return None
    turned = np.ptp(np.unwrap(np.angle(w - shift)))
    return (centre, radius) if turned > 1.9 * np.pi else None
