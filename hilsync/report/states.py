"""What the looks at a recording add up to: states, locked pairs, gaps and flags."""

import bisect
import math
from array import array
from collections import Counter
from collections.abc import Callable
from itertools import groupby

import numpy as np

from ..analysis import Snapshot, State
from ..analysis.plain_verdicts import STATES, Verdicts
from ..analysis.snapshot import Episode
from ..interfaces.data import GAP_STEPS
from ..recording.slice import RunSlice
from ..util.arrays import Array, Bools, Floats
from .bins import Bins, ratio

_MOST_PAIRED = 1000
_MOST_GAPS = 1000
_CLUSTER_MERIT = 1000
"""One look in the largest cluster is worth so many in which a phase was merely followed."""
_BY_ORDER = (
    State.UNKNOWN,
    State.UNSYNCHRONIZED,
    State.SYNCHRONIZED,
    State.PARTIALLY_LOCKED,
    State.FULLY_LOCKED,
)


class States:
    """Is told of each look and each frame, in order."""

    def __init__(self, part: RunSlice, bins: Bins) -> None:
        n, self._part, self._bins = len(part.names), part, bins
        self.seen = np.zeros((len(bins), len(State)))
        """How often each state was found in each bin."""
        self.last = Snapshot.unknown(part.names, "There are no amplitudes.")
        self.gaps: list[tuple[float, float]] = []
        """The first ones, each as the times of the samples on either side."""
        self.gap_count = 0
        self.in_gap = np.zeros(len(bins), bool)
        self.flags = np.zeros(len(bins), np.uint8)
        self.countable = np.ones((len(bins), n), bool)
        """Where the analysis could count an oscillator's slips."""
        self.paired = np.linspace(0, n - 1, min(n, _MOST_PAIRED)).round().astype(int)
        self._together, self._judged = np.zeros((2, self.paired.size, self.paired.size), np.int32)
        self._merit = np.zeros(n, np.int64)
        self._times_s, self._ranks = array("d"), bytearray()
        self._newest_s = -math.inf

    @property
    def locked_share(self) -> Floats:
        """For each two of `paired`: of the looks that could tell, those that found them locked.

        A pair that could be told on under a quarter of the looks is unknown.
        """
        return ratio(self._together, self._judged * (4 * self._judged >= self.seen.sum()))

    @property
    def reference(self) -> int:
        """The oscillator most often in the largest cluster, or else most often followed."""
        return int(np.argmax(self._merit))

    @property
    def episodes(self) -> tuple[Episode, ...]:
        """On the run's clock. Each time has the most ordered state that any window found for it."""
        begins_s = [self._part.first_s, *self._times_s[:-1]]
        firsts = [
            next(group) for _, group in groupby(range(len(self._ranks)), self._ranks.__getitem__)
        ]
        starts_s = [begins_s[i] for i in firsts]
        states = [_BY_ORDER[self._ranks[i]] for i in firsts]
        return tuple(map(Episode, starts_s, [*starts_s[1:], self._part.last_s], states))

    def add(self, time_s: float, snapshot: Snapshot) -> None:
        self._times_s.append(time_s)
        self._ranks.append(0)
        for each in snapshot.episodes:
            start_s, end_s = (time_s - (snapshot.window - t) for t in (each.start_s, each.end_s))
            self._raise(start_s, end_s, each.state)
        at = self._bins.index(time_s)
        self.seen[at, STATES.index(snapshot.state)] += 1
        self.countable[at] &= np.isfinite(snapshot.slips)
        self._count_pairs(snapshot.cluster, np.isfinite(snapshot.phase), 1)

    def add_plain(self, times_s: Floats, found: Verdicts) -> None:
        looks = zip(times_s.tolist(), found.window_s.tolist(), found.state.tolist(), strict=True)
        for time_s, window_s, state in looks:
            self._times_s.append(time_s)
            self._ranks.append(0)
            self._raise(time_s - window_s, time_s, STATES[state])
        np.add.at(self.seen, (self._bins.index(times_s), found.state), 1)
        followed = np.ones(self._merit.size, bool)
        for cluster, count in Counter(each.tobytes() for each in found.cluster).items():
            self._count_pairs(np.frombuffer(cluster), followed, count)

    def note_faults(self, first_s: Floats, last_s: Floats, after_gap: Bools, flags: Array) -> None:
        """Of some frames. `flags` is [frames, n]."""
        index, raised = self._bins.index, np.bitwise_or.reduce(flags, axis=1)
        for i in np.flatnonzero(after_gap & (first_s > self._part.first_s)):
            self._note_gap(float(last_s[i - 1]) if i else self._newest_s, float(first_s[i]))
        which = (raised > 0) & (last_s >= self._part.first_s)
        spans = index(first_s[which]).tolist(), index(last_s[which]).tolist(), raised[which]
        for first, last, bits in set(zip(*spans, strict=True)):
            self.flags[first : last + 1] |= bits
        self._newest_s = float(last_s[-1])

    def finish(self, newest: Callable[[], Snapshot]) -> None:
        part, interval_s = self._part, self._part.run.setup.interval_s
        if self._newest_s >= part.first_s:
            self.last = newest()
        if interval_s and part.last_s - self._newest_s > GAP_STEPS * interval_s:
            self._note_gap(self._newest_s, part.last_s)

    def _note_gap(self, from_s: float, to_s: float) -> None:
        self.in_gap[self._bins.index(from_s) : self._bins.index(to_s) + 1] = True
        self.gap_count += 1
        if len(self.gaps) < _MOST_GAPS:
            self.gaps.append((max(from_s, self._part.first_s), to_s))

    def _raise(self, start_s: float, end_s: float, state: State) -> None:
        """The looks between these times are at least as ordered as this."""
        first, rank = bisect.bisect(self._times_s, start_s), _BY_ORDER.index(state)
        last = bisect.bisect(self._times_s, end_s, first)
        self._ranks[first:last] = [max(rank, known) for known in self._ranks[first:last]]

    def _count_pairs(self, cluster: Floats, followed: Bools, looks: int) -> None:
        self._merit += looks * (_CLUSTER_MERIT * (cluster == 1) + followed)
        cluster = cluster[self.paired]
        if (known := np.isfinite(cluster)).any():
            # One that runs is locked to nobody, not even to one that is still undecided.
            apart = (cluster == 0)[:, None] & followed[self.paired]
            self._judged += np.int32(looks) * ((known & known[:, None]) | apart | apart.T)
            self._together += np.int32(looks) * ((cluster > 0) & (cluster == cluster[:, None]))
