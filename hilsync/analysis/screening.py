"""Many windows of a quiet stream at once: the verdicts that are plain, without a snapshot for each.

A night has tens of thousands of windows, and in most of them nothing happens. Every sample still
counts. A window in which any rarer check could have a say is left to `Analyzer.snapshot`.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..util.arrays import Bools, Floats, Ints
from . import _kernel as sums_of
from .channels import all_live
from .episodes import END_ROWS
from .judging import is_rough
from .leaks import find_leaks, may_leak
from .measured import Measured
from .plain_verdicts import NOT_PLAIN, Knobs, Verdicts, Windows, plain_verdicts
from .residual import FEWEST, block_cuts
from .trace import Trace, noise_bound

_MOST_VALUES = 2**16
"""Of a quantity in the windows that are judged together, so that they stay in the cache."""
_SETTLING = (1.45, 1.55)
"""In windows. A write that is younger lets a phase drift, and one that is older does not."""


@dataclass(frozen=True)
class Looks:
    """When verdicts are wanted. Each field is [looks]."""

    ends: Ints
    """The row after each window's newest."""
    coupled: Bools
    """As in `Trace`."""
    since_write_s: Floats
    since_trim_s: Floats

    def __getitem__(self, which: slice | Ints) -> "Looks":
        return Looks(*(each[which] for each in vars(self).values()))


@dataclass(frozen=True)
class Screen:
    """How an `Analyzer` would cut up the rows that it is given next."""

    segment: int
    segments: int
    """Rows in a segment, and segments in a window, of which the newest may not be whole."""
    stride: int
    samples: int
    """Leaks are looked for in so many rows, so far apart."""
    segment_at: int
    sample_at: int
    """A row at which a segment begins, and one that is among the samples."""
    interval_s: float
    margin_s: float
    reference_omega: float
    blank: Callable[[int], Trace | None]
    """The trace but for its phases, by the newest segment's rows. None if that is too short."""

    @property
    def span(self) -> int:
        """The most rows that bear on a window."""
        return max(self.segment * self.segments, self.stride * self.samples)

    def verdicts(self, measured: Measured, looks: Looks) -> Verdicts:
        """For looks whose `span` is all quiet, and has neither a gap nor a flag."""
        n, count = measured.expected.size, looks.ends.size
        found = Verdicts.none(count, n)
        if self.samples < FEWEST:
            return found
        most = max(_MOST_VALUES // (n * self.segments), 16)
        for some in np.array_split(np.arange(count), -(-count // most)):
            for which, windows in self._windows(measured, looks[some]):
                found.put(some[which], plain_verdicts(windows, self.reference_omega))
            self._check_leaks(measured, looks.ends[some], found[some[0] : some[-1] + 1])
        return found

    def _check_leaks(self, measured: Measured, ends: Ints, found: Verdicts) -> None:
        """Take back the verdicts on windows in which a channel is a leak."""
        newest = ends - 1 - (ends - 1 - self.sample_at) % self.stride
        firsts = newest - (self.samples - 1) * self.stride
        suspect = may_leak(measured.mean_sizes(firsts, self.stride, block_cuts(self.samples)))
        live, credit = np.ones(measured.expected.size, bool), 1
        for i in np.flatnonzero(suspect & (found.state != NOT_PLAIN)).tolist():
            blank = self.blank(int(self._newest_rows(ends[i : i + 1])[0]))
            assert blank is not None
            samples = np.ascontiguousarray(measured.z[firsts[i] : newest[i] + 1 : self.stride])
            # A snapshot has to find a leak again, so give up once most windows have had one.
            if credit < 0 or find_leaks(samples, live, blank.modes):
                found.state[i], credit = NOT_PLAIN, credit - 1
            else:
                credit += 1

    def _newest_rows(self, ends: Ints) -> Ints:
        """How many each window's newest segment has."""
        return (ends - 1 - self.segment_at) % self.segment + 1

    def _windows(self, measured: Measured, looks: Looks) -> Iterator[tuple[Ints, Windows]]:
        """Those that are long enough, in groups that are judged by the same rules."""
        newest = self._newest_rows(looks.ends)
        grid = _Grid(measured, looks.ends, newest, self.segment, self.segments)
        windows = looks.since_write_s / (grid.counts * self.interval_s)
        span_s = (self.span + 1) * self.interval_s
        moved = (looks.since_write_s < 2 * span_s) | (looks.since_trim_s < span_s)
        knobs = np.select(
            [windows < _SETTLING[0], windows < _SETTLING[1], moved],
            [Knobs.SETTLING, Knobs.UNSURE, Knobs.MOVED],
            Knobs.STILL,
        )
        groups = defaultdict(list)
        blanks = {rows: self.blank(rows) for rows in set(newest.tolist())}
        for i, rows in enumerate(newest.tolist()):
            if (blank := blanks[rows]) is not None:
                at_ends = min(blank.modes * END_ROWS / len(blank), END_ROWS)
                modes = math.floor(min(blank.modes, self.segments)), math.floor(at_ends)
                shape = len(blank.times), rows == self.segment
                groups[shape, modes, blank.brief, blank.few_cycles, looks.coupled[i]].append(i)
        for members in groups.values():
            which = np.array(members)
            traces = [trace for rows in newest[which].tolist() if (trace := blanks[rows])]
            times = np.array([each.times for each in traces]).T
            first = replace(traces[0], times=times, coupled=bool(looks.coupled[which[0]]))
            lengths_s = grid.counts[which] * self.interval_s + self.margin_s
            yield which, grid.windows(which, first, knobs[which], lengths_s)


class _Grid:
    """The whole segments under some windows, and after them each window's newest."""

    def __init__(
        self, measured: Measured, ends: Ints, newest: Ints, length: int, segments: int
    ) -> None:
        begun = ends - newest
        whole = np.arange(begun[0] - (segments - 1) * length, begun[-1], length)
        starts, stops = np.r_[whole, begun], np.r_[whole + length, ends]
        self._length, self._rows = length, (stops - starts)[:, None]
        self.counts = (segments - 1) * length + newest
        gained, self._sums = measured.phase_sums(starts, stops)
        before = (begun - starts[0]) // length
        self._index = before + np.arange(1 - segments, 1)[:, None]
        """[segments, windows]"""
        self._index[-1] = whole.size + np.arange(ends.size)
        edges = np.cumsum(np.vstack([np.zeros_like(gained[0]), gained[: whole.size]]), axis=0)
        self._edges = np.vstack([edges[:-1], edges[before]])
        self._newest = edges[before] + gained[whole.size :]
        squared = measured.coherence[starts[0] : ends[-1]] ** 2
        bounds = np.column_stack([starts, stops]).ravel()[:-1] - starts[0]
        self._coherence = np.add.reduceat(squared, bounds)[::2] / (stops - starts)

    def windows(self, which: Ints, blank: Trace, knobs: Ints, lengths_s: Floats) -> Windows:
        """As `Window.sums` has them, for windows with equally many rows."""
        index, length, counts = self._index[:, which], self._length, self.counts[which]
        full, whole = len(blank.times), counts[0] // length
        rows, edges = self._rows[index], self._edges[index]
        phase, amplitude, falling, power, jumps = (
            self._sums[row][index]
            for row in (
                sums_of.PHASE,
                sums_of.AMPLITUDE,
                sums_of.PHASE_TWICE,
                sums_of.POWER,
                sums_of.JUMPS,
            )
        )
        size, power, jumps = (
            each.sum(axis=0) / counts[:, None] for each in (amplitude, power, jumps)
        )
        phase, amplitude = (phase / rows + edges)[:full], (amplitude / rows)[:full]
        falling = (falling[:whole] / length + edges[:whole] * (length + 1) / 2) / length
        edges = np.concatenate([edges, self._newest[None, which]])
        trace = replace(
            blank,
            phase=phase,
            noise=noise_bound(amplitude),
            ends=edges[[0, -1]],
            smooth=(phase[:whole] - falling)[:-1] + falling[1:],
        )
        sound = all_live(amplitude, power, jumps) & ~is_rough(size, power).any(axis=1)
        coherence = self._coherence[index[:full]].mean(axis=0)
        return Windows(trace, edges, amplitude, coherence, knobs, sound, lengths_s)
