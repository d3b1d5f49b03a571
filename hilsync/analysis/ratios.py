"""Locking at a ratio of frequencies other than 1:1."""

import math
from dataclasses import replace

import numpy as np

from ..util.arrays import Bools, Floats
from .locking import PROOF, RUNNING, classify_locking
from .residual import RIPPLE
from .trace import Trace

_HIGHEST = 4
_RATIOS = np.array(
    [
        (p, q)
        for p in range(1, _HIGHEST + 1)
        for q in range(1, _HIGHEST + 1)
        if p != q and math.gcd(p, q) == 1
    ]
)
_FEWEST_TURNS = 5
"""Phases that hardly advance satisfy every ratio."""
_PROOF = PROOF - 2
"""Resonators are made alike, but seldom to an exact ratio, so that is less likely to be chance.
Offsets from an unknown carrier may well be."""
_HARMONIC = 0.8
"""The correlation with which a harmonic's amplitude follows its fundamental's."""


def find_ratios(trace: Trace, reference_omega: float) -> list[tuple[int, int, int, int]]:
    """Each pair i < j that is locked with f_i : f_j = p : q, as (i, j, p, q).

    The trace's phases are in a frame that turns at `reference_omega`.
    """
    gain = trace.gain + reference_omega * np.ptp(trace.times)
    p, q = _RATIOS.T[:, :, None, None]
    turning = np.abs(gain) > 2 * math.pi * _FEWEST_TURNS
    near = np.abs(q * gain[:, None] - p * gain) < math.pi
    which, first, second = np.nonzero(near & np.triu(np.outer(turning, turning), 1))
    if not which.size:
        return []
    p, q = _RATIOS[which].T
    whole = trace.rows(0, len(trace))
    whole = replace(whole, phase=trace.phase + reference_omega * trace.times[:, None])
    size = np.hypot(p, q) / math.sqrt(2)  # So that it is as noisy as a plain difference.
    found = classify_locking(whole.differences(first, second, q / size, p / size))
    needed = (_PROOF if reference_omega else PROOF) + math.log(which.size)
    locked = (found.verdict != RUNNING) & (found.odds >= needed)
    return sorted(map(tuple, np.column_stack([first, second, p, q])[locked].tolist()))


def is_harmonic(slower: Floats, faster: Floats) -> bool:
    """Is the faster signal made from the slower one? Both are amplitudes over the window."""
    moving = all(each.std() > RIPPLE * each.mean() for each in (slower, faster))
    return moving and float(np.corrcoef(np.diff(slower), np.diff(faster))[0, 1]) > _HARMONIC


def may_be_harmonic(gain: Floats, amplitude: Floats) -> Bools:
    """In which windows could `is_harmonic` hold for a pair that `find_ratios` gives?

    `gain` is [windows, n], with the carrier's. `amplitude` is [m, windows, n].
    """
    apart = np.asarray(np.abs(gain).max(axis=1) > 1.5 * np.abs(gain).min(axis=1))
    if not apart.any():
        return apart
    steps = np.diff(amplitude, axis=0).transpose(1, 2, 0)
    steps -= steps.mean(axis=2, keepdims=True)
    moving = amplitude.std(axis=0) > RIPPLE * amplitude.mean(axis=0)
    steps /= np.where(moving, np.linalg.norm(steps, axis=2) + 1e-300, math.inf)[..., None]
    return np.asarray(apart & (np.triu(steps @ steps.swapaxes(1, 2), 1) > _HARMONIC).any((1, 2)))
