"""When, within a window, locking was gained or lost."""

import math

import numpy as np

from ..util.arrays import Bools, Floats, runs_of
from .clusters import FEW, find_clusters
from .locking import LOCKED, PARTS, SLIP, SMALL, WOBBLE, classify_locking, is_level
from .snapshot import State
from .trace import Trace
from .verdict import state_of

_CALM = 2.5
"""Radians that a locked phase difference may cover: six times the widest usual jitter."""
_CONTRAST = 3
"""How many times more a pair moves at one end of the window, if its lock has changed."""
_HELD = 0.09
"""Of how far the phase would go at its pace elsewhere. A random walk hardly ever goes so little."""
_SIGMAS, _NEAR = 3.5, 0.05
"""An end of a calm stretch belongs to it while within so many of its scatter, or so many rad."""
_EVEN, _RAMP = 3, 0.15
"""A phase difference that gains so many of its largest steps and so many radians in any `PARTS`
rows has no stretch that is held, or at rest, or comes back."""
END_ROWS = 2 * PARTS
"""A cluster is looked for in so many at each end of a window."""

Stretch = tuple[int, int]
"""From one row up to another."""


def changes_of(trace: Trace, coherence: Floats, starts: Floats) -> tuple[tuple[float, State], ...]:
    """When each episode begins, and its state. Empty if nothing is seen to change.

    Each row of the trace has its squared phase `coherence`, and its time in `starts`.
    """
    m, n = trace.phase.shape
    states = dict.fromkeys(locked := locked_stretches(trace), State.FULLY_LOCKED)
    for start, stop in _between(locked, m) if 2 < n <= FEW else ():
        for a, b in _cluster_stretches(trace.rows(start, stop)):
            states[start + a, start + b] = State.PARTIALLY_LOCKED
    for start, stop in _between(sorted(states), m) if states else ():
        # A slip alone is judged with the rows around it.
        a = start if stop - start >= PARTS else max(0, min((start + stop - PARTS) // 2, m - PARTS))
        b = max(stop, a + PARTS)
        state = state_of(find_clusters(trace.rows(a, b)), coherence[a:b].mean())[0]
        states[start, stop] = State.UNKNOWN if state == State.FULLY_LOCKED else state
    changes: list[tuple[float, State]] = []
    for (start, _), state in sorted(states.items()):
        if not changes or state != changes[-1][1]:
            changes.append((float(starts[start]) if start else 0.0, state))
    return tuple(changes) if len(changes) > 1 else ()


def is_never_locked(phase: Floats) -> Bools:
    """In which windows of phase[m, windows, n] would `changes_of` surely find no full lock?"""
    d = phase - phase[..., :1]
    ahead = d[PARTS - 1 :] - d[: 1 - PARTS]
    least = np.maximum(ahead.min(axis=0), -ahead.max(axis=0))
    runs = least > np.maximum(_EVEN * np.abs(np.diff(d, axis=0)).max(axis=0), _RAMP)
    never_locked = runs.any(axis=1) | (np.ptp(d, axis=0).max(axis=1) < SLIP)
    if not never_locked.all():
        never_locked |= (np.abs(ahead).max(axis=2) >= _CALM).all(axis=0)
    return np.asarray(never_locked)


def has_unlike_ends(phase: Floats) -> Bools:
    """In which of those would it go on to look for a cluster at only one end?"""
    m, count, n = phase.shape
    return _may_have_changed(phase) if 2 < n <= FEW and m >= 3 * PARTS else np.zeros(count, bool)


def _between(stretches: list[Stretch], m: int) -> list[Stretch]:
    edges = [0, *(row for each in stretches for row in each), m]
    return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b > a]


def _cluster_stretches(trace: Trace) -> list[Stretch]:
    """Where a cluster is locked, if there is one at only one end of the trace."""
    m = len(trace)
    if m < 3 * PARTS or not _may_have_changed(trace.phase):
        return []
    ends = [find_clusters(trace.rows(at, at + END_ROWS)) for at in (0, m - END_ROWS)]
    early, late = (np.flatnonzero(each.label == 1) for each in ends)
    if bool(early.size) == bool(late.size):
        return []
    return locked_stretches(trace.columns(early if early.size else late))


def _may_have_changed(phase: Floats) -> Bools:
    """Is any pair at rest at one end, and not at the other? This saves judging a steady window."""
    early, late = (
        np.ptp(rows[..., None] - rows[..., None, :], axis=0)
        for rows in (phase[:PARTS], phase[-PARTS:])
    )
    calm = np.minimum(early, late)
    changed = (calm < _CALM) & (np.maximum(early, late) > _CONTRAST * calm + SMALL)
    return np.asarray(changed.any(axis=(-2, -1)))


def locked_stretches(trace: Trace) -> list[Stretch]:
    """Where all are locked, in a trace in which they are not throughout."""
    m, n = trace.phase.shape
    d = trace.phase - trace.phase[:, :1]
    extent = np.ptp(d, axis=0)
    possible = runs_of(np.abs(np.diff(d, axis=0)).max(axis=1) < _CALM / 2)
    if extent.max() < SLIP or not any(run.stop - run.start >= PARTS - 1 for run in possible):
        return []
    difference = trace.differences(np.argsort(extent)[-min(n - 1, FEW) :], np.zeros(1, np.int64))
    calm = _calm_stretches(difference.phase, 0)
    outside = np.ones(m - 1, bool)
    for start, stop in calm:
        outside[start : stop - 1] = False
    if not outside.any():
        return []
    steps = np.diff(difference.phase, axis=0)[outside]
    walk, drift = np.sqrt((steps**2).mean(axis=0)), np.abs(steps.mean(axis=0))
    found: list[Stretch] = []
    for start, stop in calm:
        part = difference.rows(start, stop)
        # A random walk has calm stretches too, but none so much calmer than the rest of it.
        expected = walk * math.sqrt(len(part)) + drift * len(part)
        most = np.minimum(_HELD * expected, WOBBLE if trace.few_cycles else math.inf)
        held = (np.ptp(part.phase, axis=0) < most) & is_level(part)
        if not (held.any() and (held | (classify_locking(part).verdict == LOCKED)).all()):
            continue
        if found and np.ptp(difference.phase[found[-1][1] - 1 : start + 1], axis=0).max() < math.pi:
            start = found.pop()[0]  # Nothing slipped in between.
        elif not found and np.ptp(difference.phase[: start + 1], axis=0).max() < SMALL:
            start = 0
        elif found and found[-1][1] == start:  # A slip took less than a row.
            start += 1
        elif start > (found[-1][1] + 1 if found else 1):
            # The last quarter turn of a capture is already the lock's doing.
            start -= bool(
                np.ptp(difference.phase[start - 1 : start + 1], axis=0).max() < math.pi / 2
            )
        found.append((start, stop))
    if found and np.ptp(difference.phase[found[-1][1] - 1 :], axis=0).max() < SMALL:
        found[-1] = found[-1][0], m
    return found


def _calm_stretches(d: Floats, first: int) -> list[Stretch]:
    """The longest, and then those on either side of it. `d` begins at row `first`."""
    if len(d) < PARTS:
        return []
    start, stop = _longest_calm(d)
    if stop - start < PARTS:
        return []
    part = d[start:stop]
    away = np.abs(part - np.median(part, axis=0))
    limit = np.maximum(_SIGMAS * 1.48 * np.median(away, axis=0), _NEAR)  # 1.48 MAD is a σ.
    inside = np.flatnonzero((away <= limit).all(axis=1)) + first + start
    found = [(int(inside[0]), int(inside[-1]) + 1)] if inside.size >= PARTS else []
    return [*_calm_stretches(d[:start], first), *found, *_calm_stretches(d[stop:], first + stop)]


def _longest_calm(d: Floats) -> Stretch:
    high, low, starts, length = d, d, np.arange(len(d)), 1
    while True:  # high[i] and low[i] are the extremes of the `length` rows from i.
        high, low = np.maximum(high[:-1], high[1:]), np.minimum(low[:-1], low[1:])
        if not (calm := np.flatnonzero((high - low).max(axis=1) < _CALM)).size:
            return int(starts[0]), int(starts[0]) + length
        starts, length = calm, length + 1
