"""The state that an array settles in."""

import numpy as np

from ..analysis import Snapshot, State
from ..interfaces.data import Frame
from .session import Session

_MOST_WINDOWS = 10
_STILL = 0.03
"""Radians between two windows. Just past a boundary, phases creep long before they slip."""


def settle(run: Session, window_s: float, was_locked: bool) -> tuple[Snapshot, bool]:
    """The state once two windows in a row agree, and whether they came to.

    The first window holds the transient. Windows that cannot tell are joined into a longer one.
    Near a boundary, a lock is so soft that its phases wander as free ones do. So an array that
    `was_locked` on the way here needs no new proof, unless it slips.
    """
    before = run.analyze(run.acquire(window_s), was_locked)
    undecided: list[Frame] = []
    for _ in range(_MOST_WINDOWS):
        if (frames := run.try_acquire(window_s)) is None:
            frames, undecided = run.acquire(window_s), []
        undecided += frames
        was_locked &= not before.slips.any()
        now = run.analyze(frames, was_locked)
        if now.state == State.UNKNOWN:
            longer = run.analyze(undecided, was_locked)
            now = now if longer.state == State.FULLY_LOCKED else longer
        if _agree(before, now):
            return now, True
        before = now
    return now, False


def _agree(before: Snapshot, now: Snapshot) -> bool:
    if now.state == State.FULLY_LOCKED:
        moved = np.abs(np.angle(np.exp(1j * (now.phase - before.phase)))).max()
        alike = (before.state, before.steady_amplitudes) == (now.state, now.steady_amplitudes)
        return alike and bool(moved < _STILL or not now.steady_amplitudes)
    return now.state != State.UNKNOWN and before.state not in (State.FULLY_LOCKED, State.UNKNOWN)
