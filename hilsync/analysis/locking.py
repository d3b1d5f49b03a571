"""Which oscillators share a frequency, judged from how their phase differences behave.

Nearness in frequency is not enough: in a large array many free oscillators lie within the
window's resolution of each other. Nor is the order parameter used, which vanishes for antiphase
and splay states although they are locked.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..util.arrays import Array, Bools, Floats, Ints

LOCKED, UNDECIDED, RUNNING = range(3)

PARTS = 8
"""A trace is judged from its means over this many parts of the window."""

SLIP = 1.5 * math.pi
"""A phase difference that has moved this far has passed its unstable point."""

_STILL = 0.1
_SMALL = 0.5
"""Radians over the window: too little to call a drift, and the least to be sure of one."""

_SLOW, _BRIEF_SLOW = 0.5, 0.3
"""A bounded wobble averages out within a part, and leaves less of its variance than this between
the parts. So do 3% and 0.3% of random walks."""
_OVERLAP = 0.85
"""Of its range, what both halves cover of a phase that keeps coming back: 4% of random walks."""
_NO_TREND = 0.7
"""R² of a line through the parts, above which no wobble is locked. A third of walks exceed it."""
_STEADY, _BRIEF_STEADY, _STEADY_AFTER_HALF_A_TURN = 0.97, 0.997, 0.8
"""The R² of a drift: 1.4%, 0.006% and 25% of random walks exceed these."""
_FEW = 64
"""Up to this many oscillators, every one is tried as the seed of a cluster."""
_CHANCE = 0.05
"""The chance that a free array shows a cluster anywhere."""
_EXCESS, _WIDEST_REACH = 3, 20
"""Empirical, and held by test_thresholds.py: a cluster has so many times the members that chance
gives, at the highest density of running oscillators within so many radians."""


@dataclass(frozen=True)
class Clusters:
    label: Floats
    """[n]: 1 for the largest cluster, 2 for the next; 0 for running; NaN if it is too early."""
    possible: int
    """How many oscillators might yet prove to be locked with the median one."""
    spread: float
    """How far the phases have typically run apart over the window, in radians."""


def classify_locking(difference: Floats, times: Floats, brief: bool) -> Array:
    """LOCKED, UNDECIDED or RUNNING for each column of a phase difference [segments, k].

    It is locked if it stays still, wobbles a little without a trend, or keeps coming back. It is
    running if it slips, or drifts steadily. A random walk that has not yet slipped is neither.
    In a `brief` window a wobble and a drift look alike, so only the clearest cases are decided.
    """
    d = difference - difference.mean(axis=0)
    cuts = np.linspace(0, len(d), PARTS + 1).astype(int)
    sizes = np.diff(cuts)
    parts = np.add.reduceat(d, cuts[:-1]) / sizes[:, None]
    parts -= parts.mean(axis=0)
    when = np.add.reduceat(times, cuts[:-1]) / sizes
    when -= when.mean()
    slow = (parts**2).mean(axis=0)
    linear = (when @ parts) ** 2 / (when @ when * PARTS * slow + 1e-300)
    moved = np.ptp(parts, axis=0) * PARTS / (PARTS - 1)
    extent = np.ptp(d, axis=0)

    early, late = d[: len(d) // 2], d[len(d) // 2 :]
    shared = np.minimum(early.max(0), late.max(0)) - np.maximum(early.min(0), late.min(0))
    variance = (d**2).mean(axis=0)
    if brief:
        bounded = (slow < _BRIEF_SLOW * variance) & (moved < _SMALL / 2)
    else:
        bounded = (slow < _SLOW * variance) | (moved < _SMALL) | (shared > _OVERLAP * extent)

    verdict = np.full(d.shape[1], UNDECIDED)
    verdict[(moved < _STILL) | ((linear < _NO_TREND) & bounded)] = LOCKED
    steady = (linear > (_BRIEF_STEADY if brief else _STEADY)) & (moved > _SMALL)
    steady |= (linear > _STEADY_AFTER_HALF_A_TURN) & (moved > math.pi)
    verdict[steady | (extent > SLIP)] = RUNNING
    return verdict


def find_clusters(trace: Floats, times: Floats, brief: bool) -> Clusters:
    """Group the columns of `trace` [segments, n], each an unwrapped phase, by locking."""
    n = trace.shape[1]
    when = times - times.mean()
    gain = when @ trace / (when @ when) * np.ptp(times)
    order = np.argsort(gain, kind="stable")
    gain = gain[order]

    def verdicts(core: Ints, candidates: Ints) -> Array:
        chosen = trace[:, order[core]]
        reference = np.median(chosen - chosen.mean(axis=0), axis=1)
        return classify_locking(trace[:, order[candidates]] - reference[:, None], times, brief)

    def near(centre: float) -> Ints:
        return np.arange(*np.searchsorted(gain, [centre - 2 * math.pi, centre + 2 * math.pi]))

    # In a large array a cluster is a finite share of it, not two neighbours that happen to agree.
    least = max(2, math.ceil(min(0.01 * n, math.sqrt(n))))
    widths = gain[least - 1 :] - gain[: n - least + 1]
    seeds = np.argsort(widths, kind="stable")
    seeds = seeds[widths[seeds] < 2 * math.pi] + (least - 1) // 2
    if least == 2:
        seeds = np.column_stack([seeds, seeds + 1]).ravel()
    free, doubtful = np.ones(n, bool), np.zeros(n, bool)
    clusters: list[Ints] = []
    failures = 0
    while seeds.size and (n <= _FEW or failures < 8):
        seed = seeds[0]
        core = seed + np.unique(np.linspace(-(least - 1) // 2 + 1, least // 2 - 1, 15).astype(int))
        candidates = near(gain[seed])
        candidates = candidates[free[candidates]]
        verdict = verdicts(core if least > 4 else seeds[:1], candidates)
        members = candidates[verdict == LOCKED]
        accepted = members.size >= least and _beyond_chance(gain, members, free)
        if accepted:
            clusters.append(members)
            free[members] = False
        if accepted or (n <= _FEW and (verdict != RUNNING).sum() > 1):
            doubtful[candidates[verdict != RUNNING]] = True
        failures += not accepted
        tried = seeds == seed if n <= _FEW else np.abs(gain[seeds] - gain[seed]) <= _SMALL
        seeds = seeds[free[seeds] & ~tried]

    label = np.where(doubtful, np.nan, 0.0)
    for rank, members in enumerate(sorted(clusters, key=lambda m: (-m.size, order[m].min())), 1):
        label[members] = rank
    unsorted = np.empty(n)
    unsorted[order] = label
    possible = (verdicts(np.array([n // 2]), near(gain[n // 2])) != RUNNING).sum()
    return Clusters(unsorted, int(possible), float(gain[n - 1 - n // 4] - gain[n // 4]))


def _beyond_chance(gain: Floats, members: Ints, free: Bools) -> bool:
    """Is this a plateau, or only as many as the running oscillators around it would put there?"""
    others = free.copy()
    others[members] = False
    distance = np.abs(gain[others] - np.median(gain[members]))
    density = max((distance < r).sum() / (2 * r) for r in (_SMALL, 2 * math.pi, _WIDEST_REACH))
    low, high = np.quantile(gain[members], [0.25, 0.75])
    expected = density * 2 * (high - low)
    likelihood = special.gammainc(members.size - 1, expected)  # Poisson: that many others or more.
    return bool(members.size > _EXCESS * expected and gain.size * likelihood < _CHANCE)


def leaving(phases: Floats) -> Bools:
    """Which of a cluster's unwrapped `phases` [t, k] are moving away from the rest at the end.

    Means over the window hide a slip that has only begun. So the newest phase difference is held
    against the range that it kept at first, which also measures its noise.
    """
    settled = 3 * len(phases) // 4
    typical = np.argsort(phases[-1] - phases[:settled].mean(axis=0))[(phases.shape[1] - 1) // 2]
    difference = phases - phases[:, [typical]]
    low, high = difference[:settled].min(axis=0), difference[:settled].max(axis=0)
    beyond = np.maximum(difference[-1] - high, low - difference[-1])
    return np.asarray(beyond > np.maximum(high - low, _SMALL))


def slipped_turns(away: Floats) -> Floats:
    return np.asarray(np.sign(away) * np.floor((np.abs(away) - SLIP) / (2 * math.pi) + 1))


def count_slips(difference: Floats) -> Floats:
    """Turns gained plus turns lost by each column of an unwrapped phase difference [t, k]."""
    level, slips = difference[0].copy(), np.zeros(difference.shape[1])
    for row in difference[1:]:
        turns = slipped_turns(row - level)
        level += 2 * math.pi * turns
        slips += np.abs(turns)
    return slips
