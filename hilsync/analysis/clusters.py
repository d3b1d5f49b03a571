"""Which oscillators share a frequency."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..util.arrays import Array, Bools, Floats, Ints
from .locking import LOCKED, PROOF, RUNNING, SMALL, Locking, classify_locking
from .trace import Trace

FEW = 64
"""Up to this many oscillators are judged pair by pair, and more against a cluster's median."""
_CHANCE = 0.05
"""The chance that a free array shows a cluster anywhere."""
_EXCESS, _WIDEST_REACH = 3, 20
"""Empirical, and held by test_thresholds.py: a cluster has so many times the members that chance
gives, at the highest density of running oscillators within so many radians."""
BY_CHANCE = 3
"""The largest group that random walks link up by chance."""


@dataclass(frozen=True)
class Clusters:
    label: Floats
    """[n]: 1 for the largest cluster, 2 for the next; 0 for running; NaN if it is too early."""
    possible: int
    """The most oscillators that might yet prove to be locked with one of them."""
    spread: float
    """How far the phases have typically run apart over the window, in radians."""


def find_clusters(trace: Trace) -> Clusters:
    """Group the columns of `trace`, each an oscillator's phase, by locking."""
    gain = trace.gain
    n, ordered = gain.size, np.sort(gain)
    spread = float(ordered[n - 1 - n // 4] - ordered[n // 4])
    if n > FEW:
        return Clusters(*_around_seeds(trace, gain), spread)
    # Neighbours are held together most firmly, and are enough to show that all are locked.
    each = np.arange(n)
    if (classify_locking(trace.differences(each[1:], each[:-1])).verdict == LOCKED).all():
        return Clusters(np.ones(n), n, spread)
    first, second = np.nonzero(np.triu(np.abs(gain - gain[:, None]) < 2 * math.pi, 1))
    found = classify_locking(trace.differences(first, second))
    pairs = Locking(np.full((n, n), RUNNING), np.zeros((n, n)))
    pairs.verdict[first, second] = pairs.verdict[second, first] = found.verdict
    pairs.odds[first, second] = pairs.odds[second, first] = found.odds
    return linked(pairs, spread, gain)


def find_clusters_in_each(trace: Trace) -> list[Clusters]:
    """`find_clusters` for many windows of up to `FEW` oscillators, with all pairs judged at once.

    The trace's arrays have an axis of windows before that of the oscillators, and so do its times.
    """
    gain = trace.gain
    count, n = gain.shape
    ordered = np.sort(gain, axis=1)
    spread = (ordered[:, n - 1 - n // 4] - ordered[:, n // 4]).tolist()
    near = np.triu(np.abs(gain[:, :, None] - gain[:, None]) < 2 * math.pi, 1)
    judged = np.nonzero(near | np.eye(n, k=1, dtype=bool))
    found = classify_locking(trace.differences_in(*judged))
    verdict, odds = np.full((count, n, n), RUNNING), np.zeros((count, n, n))
    verdict[judged], odds[judged] = found.verdict, found.odds
    chained = (np.diagonal(verdict, 1, 1, 2) == LOCKED).all(axis=1)
    verdict, odds = (
        np.where(near, each, np.where(near.swapaxes(1, 2), each.swapaxes(1, 2), otherwise))
        for each, otherwise in ((verdict, RUNNING), (odds, 0.0))
    )
    return [
        Clusters(np.ones(n), n, spread[i])
        if chained[i]
        else linked(Locking(verdict[i], odds[i]), spread[i], gain[i])
        for i in range(count)
    ]


def linked(pairs: Locking, spread: float, gain: Floats | None = None) -> Clusters:
    """From every pair's locking [n, n]. Two that are locked to a third are locked to each other."""
    n = len(pairs.verdict)
    others = ~np.eye(n, dtype=bool)
    locked, open_ = (pairs.verdict == LOCKED) & others, (pairs.verdict != RUNNING) & others
    group = np.arange(n)
    locked &= is_link(pairs.odds, np.abs(group - group[:, None]), n)
    while (group != (least := np.where(locked | ~others, group, n).min(axis=1))).any():
        group = least
    # Many wandering pairs give many chances for one of them to look locked.
    needed = PROOF + math.log(max(np.isfinite(pairs.odds[open_]).sum() / 2, 1))
    free, clusters = np.ones(n, bool), []
    for root in sorted(np.flatnonzero(np.bincount(group) > 1), key=lambda g: -(group == g).sum()):
        members = np.flatnonzero(group == root)
        best = pairs.odds[members][locked[members]].max()
        proven = members.size > min(BY_CHANCE, n - 1) or best >= needed
        if proven and (gain is None or beyond_chance(gain, members, free)):
            clusters.append(members)
            free[members] = False
    # One that is locked to a cluster's member may seem to run against a distant one.
    reach = max((open_[group == root].any(axis=0) | (group == root)).sum() for root in set(group))
    return Clusters(_labels(clusters, open_.any(axis=1)), int(reach), spread)


def is_link(odds: Floats, apart: Ints, n: int) -> Bools:
    """Each has many partners that could look locked by chance, but only two neighbours."""
    return np.asarray((odds >= PROOF + math.log(n)) | (apart == 1))


def _labels(clusters: list[Ints], doubtful: Bools) -> Floats:
    label = np.where(doubtful, np.nan, 0.0)
    for rank, members in enumerate(sorted(clusters, key=lambda m: (-m.size, m.min())), 1):
        label[members] = rank
    return label


def _around_seeds(trace: Trace, gain: Floats) -> tuple[Floats, int]:
    """The labels of a large array, and how many might be locked with its median oscillator."""
    n, order = gain.size, np.argsort(gain, kind="stable")
    gain = gain[order]

    def verdicts(core: Ints, candidates: Ints) -> Array:
        def from_core(phase: Floats) -> Floats:
            chosen = phase[:, order[core]]
            reference = np.median(chosen - chosen.mean(axis=0), axis=1, keepdims=True)
            return np.asarray(phase[:, order[candidates]] - reference)

        noise = trace.noise[order[candidates]] + trace.noise[order[core]].mean()
        difference = replace(trace, ends=None).mapped(from_core, noise)
        return classify_locking(difference).verdict

    def near(centre: float) -> Ints:
        return np.arange(*np.searchsorted(gain, [centre - 2 * math.pi, centre + 2 * math.pi]))

    # A cluster is a finite share of the array, not two neighbours that happen to agree.
    least = max(2, math.ceil(min(0.01 * n, math.sqrt(n))))
    widths = gain[least - 1 :] - gain[: n - least + 1]
    seeds = np.argsort(widths, kind="stable")
    seeds = seeds[widths[seeds] < 2 * math.pi] + (least - 1) // 2
    if least == 2:
        seeds = np.column_stack([seeds, seeds + 1]).ravel()
    free, doubtful = np.ones(n, bool), np.zeros(n, bool)
    clusters: list[Ints] = []
    failures = 0
    while seeds.size and failures < 8:
        seed = seeds[0]
        core = seed + np.unique(np.linspace(-(least - 1) // 2 + 1, least // 2 - 1, 15).astype(int))
        candidates = near(gain[seed])
        candidates = candidates[free[candidates]]
        verdict = verdicts(core if least > 4 else seeds[:1], candidates)
        members = candidates[verdict == LOCKED]
        if members.size >= least and beyond_chance(gain, members, free):
            clusters.append(order[members])
            free[members] = False
            doubtful[order[candidates[verdict != RUNNING]]] = True
        else:
            failures += 1
        seeds = seeds[free[seeds] & (np.abs(gain[seeds] - gain[seed]) > SMALL)]
    possible = (verdicts(np.array([n // 2]), near(gain[n // 2])) != RUNNING).sum()
    return _labels(clusters, doubtful), int(possible)


def beyond_chance(gain: Floats, members: Ints, free: Bools) -> Bools:
    """Is this a plateau, or only as many as the running oscillators around it would put there?

    `gain` is [n], or [windows, n].
    """
    others = free.copy()
    others[members] = False
    low, middle, high = np.quantile(gain[..., members], [0.25, 0.5, 0.75], axis=-1)
    distance = np.abs(gain[..., others] - middle[..., None])
    reaches = (SMALL, 2 * math.pi, _WIDEST_REACH)
    density = np.max([(distance < r).sum(axis=-1) / (2 * r) for r in reaches], axis=0)
    expected = density * 2 * (high - low)
    likelihood = special.gammainc(members.size - 1, expected)  # Poisson: that many others or more.
    return np.asarray((members.size > _EXCESS * expected) & (free.size * likelihood < _CHANCE))
