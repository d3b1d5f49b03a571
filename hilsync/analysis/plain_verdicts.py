"""What `judge` would conclude of each of many windows, where that is plain."""

import enum
import math
from dataclasses import dataclass, replace

import numpy as np

from ..util.arrays import Array, Bools, Floats, Ints
from .clusters import BY_CHANCE, Clusters, beyond_chance, find_clusters_in_each, is_link
from .episodes import END_ROWS, has_unlike_ends, is_never_locked, locked_stretches
from .locking import LOCKED, PROOF, RUNNING, SHIFT, SLIP, classify_locking, leaving
from .ratios import may_be_harmonic
from .snapshot import State
from .trace import Trace
from .verdict import state_of

STATES = tuple(State)
NOT_PLAIN = -1


class Knobs(enum.IntEnum):
    """What knobs have done of late, as far as a verdict can depend on it."""

    STILL = enum.auto()
    MOVED = enum.auto()
    """A small shift may be excused."""
    UNSURE = enum.auto()
    SETTLING = enum.auto()
    """So is a steady drift."""


@dataclass(frozen=True)
class Windows:
    """Arrays have an axis of windows before that of the oscillators, and end with it otherwise."""

    trace: Trace
    edges: Floats
    amplitude: Floats
    """As in `Sums`."""
    coherence_squared: Floats
    knobs: Ints
    sound: Bools
    """Every channel is live, and none is rough."""
    lengths_s: Floats


@dataclass(frozen=True)
class Verdicts:
    """A plain window has one episode, and a phase and a count of slips for every oscillator."""

    state: Ints
    """[windows]: an index into `STATES`, or `NOT_PLAIN`."""
    cluster: Floats
    """[windows, n]"""
    window_s: Floats

    @classmethod
    def none(cls, count: int, n: int) -> "Verdicts":
        return cls(np.full(count, NOT_PLAIN), np.full((count, n), math.nan), np.zeros(count))

    def __getitem__(self, which: slice) -> "Verdicts":
        return Verdicts(self.state[which], self.cluster[which], self.window_s[which])

    def put(self, which: Ints, found: "Verdicts") -> None:
        self.state[which], self.cluster[which] = found.state, found.cluster
        self.window_s[which] = found.window_s


def plain_verdicts(windows: Windows, reference_omega: float) -> Verdicts:
    trace = windows.trace
    gain, spans = trace.gain, trace.times[-1] - trace.times[0]
    pairs = _Pairs(windows, gain)
    plain = windows.sound & pairs.certain
    cluster = np.where(pairs.doubtful, math.nan, 0.0)
    alike: dict[bytes, list[int]] = {}
    for i, group in enumerate(pairs.group):
        alike.setdefault(group.tobytes(), []).append(i)
    for which in map(np.array, alike.values()):
        plain[which] &= _label(cluster, which, windows, pairs, gain)

    # With no knob to excuse anything, all pairs together settle what the fewest left open.
    still, settled = windows.sound & (windows.knobs == Knobs.STILL), {}
    if (open_ := np.flatnonzero(still & ~plain)).size:
        settled = dict(
            zip(open_.tolist(), find_clusters_in_each(trace.columns(open_)), strict=True)
        )
    for i, found in settled.items():
        cluster[i], largest = found.label, found.label == 1
        plain[i] = not (largest.any() and leaving(windows.edges[:, i, largest], False).any())

    state = np.full(plain.size, STATES.index(State.FULLY_LOCKED))
    if (rest := np.flatnonzero(plain & (cluster != 1).any(axis=1))).size:
        n, ordered = gain.shape[1], np.sort(gain, axis=1)
        spread, possible = ordered[:, n - 1 - n // 4] - ordered[:, n // 4], pairs.possible()
        for i in rest.tolist():
            clusters = settled.get(i) or Clusters(cluster[i], possible[i], spread[i])
            state[i] = STATES.index(state_of(clusters, windows.coherence_squared[i])[0])
        unknown = state == STATES.index(State.UNKNOWN)
        cluster[unknown] = math.nan
        turned = gain[rest] + reference_omega * spans[rest, None]
        harmonic = may_be_harmonic(turned, windows.amplitude[:, rest])
        known = rest[~unknown[rest]]
        plain[known] = ~harmonic[~unknown[rest]]
        if known.size:
            plain[known] &= _is_one_episode(trace.columns(known), still[known])
    return Verdicts(np.where(plain, state, NOT_PLAIN), cluster, windows.lengths_s)


def _is_one_episode(trace: Trace, still: Bools) -> Bools:
    """In which windows would `changes_of` surely find nothing? `still` is of the knobs."""
    never_locked, unlike = is_never_locked(trace.phase), has_unlike_ends(trace.phase)
    # The windows' `modes` differ a little, which a stretch would feel if they were under its rows.
    singly = still & (trace.modes >= len(trace))
    for i in np.flatnonzero(singly & ~never_locked).tolist():
        never_locked[i] = not locked_stretches(trace.window(i))
    if (open_ := np.flatnonzero(never_locked & unlike & still)).size:
        ends = (trace.rows(at, at + END_ROWS).columns(open_) for at in (0, len(trace) - END_ROWS))
        for i, *found in zip(open_.tolist(), *map(find_clusters_in_each, ends), strict=True):
            early, late = (np.flatnonzero(each.label == 1) for each in found)
            unlike[i] = bool(early.size) != bool(late.size)
            if unlike[i] and singly[i]:
                cluster = trace.window(i).columns(early if early.size else late)
                unlike[i] = bool(locked_stretches(cluster))
    return never_locked & ~unlike


def _label(cluster: Floats, which: Ints, windows: Windows, pairs: "_Pairs", gain: Floats) -> Bools:
    """Number the groups in windows that have the same ones. Is each of them surely a cluster?"""
    group, n = pairs.group[which[0]], gain.shape[1]
    sizes, free, sure = np.bincount(group), np.ones(n, bool), np.ones(which.size, bool)
    for rank, root in enumerate(np.argsort(-sizes, kind="stable")[: (sizes > 1).sum()], 1):
        members = np.flatnonzero(group == root)
        cluster[which[:, None], members] = rank
        if rank == 1:
            sure &= ~leaving(windows.edges[:, which[:, None], members], False).any(axis=1)
        if members.size < n:
            sure &= beyond_chance(gain[which], members, free)
            if members.size <= BY_CHANCE:
                best = pairs.best[which[:, None], members].max(axis=1)
                sure &= best >= PROOF + math.log(n * (n - 1) / 2)
        free[members] = False
    return sure


class _Pairs:
    """The groups that locked pairs link up, from no more pairs than it takes to be sure of them."""

    def __init__(self, windows: Windows, gain: Floats) -> None:
        self._windows, (count, n) = windows, gain.shape
        self.group = np.tile(np.arange(n), (count, 1))
        """[windows, n]: the first oscillator that each is linked with."""
        self.best = np.full((count, n), -math.inf)
        """The highest odds of its links."""
        self._open, self._unsure = np.zeros((2, count, n, n), bool)
        near = np.triu(np.abs(gain[:, :, None] - gain[:, None]) < 2 * math.pi, 1)
        # Each with the next that is near it in frequency links up a cluster, as a rule.
        nearest = near & (near.argmax(axis=2)[..., None] == np.arange(n))
        self._judge(*np.nonzero(nearest))
        self._judge(*np.nonzero(near & ~nearest & self._apart()))
        apart = self._apart()
        self._open = (self._open | self._open.swapaxes(1, 2)) & apart
        self.doubtful = np.asarray(self._open.any(axis=2))
        self.certain = np.asarray(~(self._unsure & apart).any(axis=(1, 2)))
        """[windows]: no pair that keeps two groups apart might be excused by a knob."""

    def possible(self) -> Ints:
        """[windows]: as in `Clusters`."""
        reach = np.zeros_like(self._open)
        window, first, second = np.nonzero(self._open | np.eye(reach.shape[1], dtype=bool))
        reach[window, self.group[window, first], second] = True
        return np.asarray(reach.sum(axis=2).max(axis=1))

    def _apart(self) -> Bools:
        return np.asarray(self.group[:, :, None] != self.group[:, None])

    def _judge(self, window: Ints, first: Ints, second: Ints) -> None:
        settling = self._windows.knobs[window] == Knobs.SETTLING
        for which in (settling, ~settling):
            if which.any():
                self._judge_alike(window[which], first[which], second[which])

    def _judge_alike(self, window: Ints, first: Ints, second: Ints) -> None:
        trace, knobs, n = self._windows.trace, self._windows.knobs[window], self.group.shape[1]
        # With a knob that moves all along, no stretch between moves can prove a lock.
        moves = tuple(range(len(trace))) if knobs[0] == Knobs.SETTLING else ()
        difference = trace.differences_in(window, first, second)
        found = classify_locking(replace(difference, moves=moves))
        excused = np.where(knobs == Knobs.UNSURE, SLIP, SHIFT * (knobs != Knobs.STILL))
        self._unsure[window, first, second] = np.ptp(difference.phase, axis=0) < excused
        self._open[window, first, second] = found.verdict != RUNNING
        link = (found.verdict == LOCKED) & is_link(found.odds, second - first, n)
        window, first, second = window[link], first[link], second[link]
        np.maximum.at(self.best, (window, first), found.odds[link])
        offsets = n * np.arange(len(self.group))[:, None]
        joined = _joined((self.group + offsets).ravel(), n * window + first, n * window + second)
        self.group = joined.reshape(-1, n) - offsets


def _joined(root: Array, first: Ints, second: Ints) -> Ints:
    """The least member of each one's group, once each `first` is in that of its `second`."""
    while (root[first] != root[second]).any():
        a, b = root[first], root[second]
        np.minimum.at(root, np.maximum(a, b), np.minimum(a, b))
        while (root != (further := root[root])).any():
            root = further
    return root
