"""The live analysis, run again over a recording: states, locked pairs, gaps and flags."""

import bisect
import math
from dataclasses import replace
from itertools import groupby

import numpy as np

from ..analysis import Snapshot, State
from ..analysis.frame_analyzer import FrameAnalyzer
from ..analysis.snapshot import Episode
from ..interfaces.data import GAP_STEPS, Frame
from ..recording.model_history import ModelHistory
from ..recording.slice import RunSlice
from ..util.arrays import Floats
from .bins import Bins, ratio

_MOST_PAIRED = 1000
_MOST_GAPS = 1000
_BY_ORDER = (
    State.UNKNOWN,
    State.UNSYNCHRONIZED,
    State.SYNCHRONIZED,
    State.PARTIALLY_LOCKED,
    State.FULLY_LOCKED,
)


class States:
    """Looks at the array in every bin and in every window, so that no brief state is missed."""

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
        self._merit = np.zeros(n)
        self._times_s: list[float] = []
        self._ranks: list[int] = []
        if n:
            self._run()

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

    def _run(self) -> None:
        part, setup = self._part, self._part.run.setup
        analysis, interval_s = FrameAnalyzer(setup), setup.interval_s
        every_s = min(float(np.diff(self._bins.edges_s)[0]) / 2, setup.window_s or 1.0)
        models = ModelHistory(part.run.events("model"))
        due_s, before_s = part.first_s, -math.inf
        # The window before the part goes in too, as it had in the live run.
        for frame in part.run.frames(max(0, part.first_s - setup.lead_s), part.last_s):
            self._note_faults(frame, before_s, frame.last_s(setup))
            before_s = frame.last_s(setup)
            while len(frame.z):
                rows = max(1, math.ceil((due_s - frame.first_s) / (interval_s or math.inf)) + 1)
                head = replace(frame, z=frame.z[:rows], model=models.at(frame.first_s))
                analysis.push(head)
                if (time_s := head.last_s(setup)) >= due_s:
                    self._look(time_s, analysis.snapshot())
                    due_s = time_s + max(every_s - (interval_s or 0), 0)
                rest_s = frame.first_s + rows * (interval_s or 0)
                frame = replace(frame, z=frame.z[rows:], first_s=rest_s, after_gap=False)
        if before_s >= part.first_s:
            self.last = analysis.snapshot()
        if interval_s and part.last_s - before_s > GAP_STEPS * interval_s:
            self._note_gap(before_s, part.last_s)

    def _note_faults(self, frame: Frame, before_s: float, last_s: float) -> None:
        index, first_s = self._bins.index, self._part.first_s
        if frame.after_gap and frame.first_s > first_s:
            self._note_gap(before_s, frame.first_s)
        if frame.flags is not None and last_s >= first_s:
            self.flags[index(frame.first_s) : index(last_s) + 1] |= np.bitwise_or.reduce(
                frame.flags
            )

    def _note_gap(self, from_s: float, to_s: float) -> None:
        self.in_gap[self._bins.index(from_s) : self._bins.index(to_s) + 1] = True
        self.gap_count += 1
        if len(self.gaps) < _MOST_GAPS:
            self.gaps.append((max(from_s, self._part.first_s), to_s))

    def _look(self, time_s: float, snapshot: Snapshot) -> None:
        self._times_s.append(time_s)
        self._ranks.append(0)
        for each in snapshot.episodes:
            first, last = (
                bisect.bisect(self._times_s, time_s - (snapshot.window - t))
                for t in (each.start_s, each.end_s)
            )
            rank = _BY_ORDER.index(each.state)
            self._ranks[first:last] = [max(rank, known) for known in self._ranks[first:last]]
        at = self._bins.index(time_s)
        self.seen[at, list(State).index(snapshot.state)] += 1
        self.countable[at] &= np.isfinite(snapshot.slips)
        self._merit += (snapshot.cluster == 1) + 1e-3 * np.isfinite(snapshot.phase)
        cluster = snapshot.cluster[self.paired]
        if (known := np.isfinite(cluster)).any():
            # One that runs is locked to nobody, not even to one that is still undecided.
            apart = (cluster == 0)[:, None] & np.isfinite(snapshot.phase[self.paired])
            self._judged += (known & known[:, None]) | apart | apart.T
            self._together += (cluster > 0) & (cluster == cluster[:, None])
