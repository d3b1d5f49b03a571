"""From frames to the extremes of R, the phase differences, the frequencies and the amplitudes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..analysis.narrowing import CONTEXT, narrowed
from ..interfaces.data import Flag, Frame, FrameInfo
from ..util.arrays import Array, Bools, Floats, Ints
from . import _kernel as kernel
from .extremes import NO_ROWS, Extremes

GAP, ORDER = 0, 1
"""The first two quantities. `GAP` is 1 in a row that comes after a gap, and otherwise 0."""
_ALL_UP_TO, _SOME = 64, 16
_SEGMENTS_A_WINDOW, _LONGEST_SEGMENT = 16, 1024
_RECORDS_STEP_S = 1 / 64
_PIECE = 2**16
"""Amplitudes that go through the kernels at once, and stay in the cache meanwhile."""
_WEAK, _NOISE_BLOCK, _NOISE_SCATTER = 0.3, 128, 0.6
"""A channel under this share of the strongest is dead where, over so many samples, |z|² has more
than this relative variance. That of noise is 1 ± 0.2, and that of the deepest beat is 0.5."""
_NO_PHASE = Flag.STALE | Flag.SLOW | Flag.UNREFERENCED


@dataclass(frozen=True, eq=False)
class Layout:
    """Which oscillators a history follows, where its quantities lie, and its finest step."""

    followed: Ints
    """Of a large array, evenly spaced oscillators stand for all."""
    segment: int
    """The amplitudes over which a frequency is measured."""
    step_s: float

    @classmethod
    def of(cls, setup: FrameInfo) -> "Layout":
        n = len(setup.names)
        followed = np.linspace(0, n - 1, n if n <= _ALL_UP_TO else _SOME).round().astype(np.int64)
        if setup.interval_s is None:
            return cls(followed, 1, _RECORDS_STEP_S)
        rows = (setup.window_s or 0) / setup.interval_s / _SEGMENTS_A_WINDOW
        segment = round(min(max(rows, 1), _LONGEST_SEGMENT))
        return cls(followed, segment, segment * setup.interval_s)

    @property
    def phase(self) -> slice:
        """Radians by which each followed oscillator but the first leads the one before it."""
        return slice(2, 1 + self.followed.size)

    @property
    def frequency(self) -> slice:
        return slice(self.phase.stop, self.phase.stop + self.followed.size)

    @property
    def amplitude(self) -> slice:
        return slice(self.frequency.stop, self.frequency.stop + self.followed.size)


class Reducer:
    """Gives a row for each segment once it is whole, or with `every_sample` for each amplitude.

    `differences` are the phase differences to go on from.
    """

    def __init__(
        self, setup: FrameInfo, every_sample: bool = False, differences: Floats | None = None
    ) -> None:
        self._setup, self.layout = setup, Layout.of(setup)
        self._every_sample, followed = every_sample, self.layout.followed
        n, count = len(setup.names), followed.size
        self._floor = np.ones(n) * setup.floor
        turns = (np.ones(n) * setup.offset_hz)[followed] * (setup.interval_s or 0)
        self._expected = 2 * math.pi * turns
        self._before = np.full(count, np.nan)
        self._held = np.zeros(count - 1) if differences is None else np.nan_to_num(differences)
        self._context = np.zeros((0, count), np.complex64)
        self._sizes = np.zeros((0, count))
        self._waiting: list[Floats] = []
        """Times, R, differences, gains and amplitudes of the segment that is not yet whole."""
        self._after_gap = False

    def push(self, frames: Iterable[Frame]) -> Extremes:
        rows = []
        for frame in frames:
            if frame.after_gap:
                rows.append(self.flush())
                self._after_gap, self._context = True, self._context[:0]
            if frame.after_gap or self._setup.interval_s is None:
                self._before[:] = np.nan
            length = max(_PIECE // len(self._floor), 1)
            for at in range(0, len(frame.z), length):
                rows.append(self._take(frame, at, at + length))
        return Extremes.joined(rows)

    def flush(self) -> Extremes:
        """The segment that is not whole."""
        waiting, self._waiting = self._waiting, []
        if not waiting or not len(waiting[0]):
            return NO_ROWS
        return self._rows(waiting, np.array([0, len(waiting[0])]))

    def _take(self, frame: Frame, start: int, stop: int) -> Extremes:
        parts = self._measure(frame, start, stop)
        if self._setup.interval_s is None or self._every_sample:
            return self._rows(parts, np.arange(len(parts[0]) + 1))
        if self._waiting:
            parts = [np.concatenate(pair) for pair in zip(self._waiting, parts, strict=True)]
        cells = np.floor(parts[0] / self.layout.step_s)
        cuts = np.flatnonzero(np.diff(cells, prepend=-np.inf))
        self._waiting = [each[cuts[-1] :] for each in parts]
        return self._rows(parts, cuts) if cuts.size > 1 else NO_ROWS

    def _measure(self, frame: Frame, start: int, stop: int) -> list[Floats]:
        setup, followed = self._setup, self.layout.followed
        z = np.require(frame.z[start:stop], np.complex64, "C")
        times_s = frame.first_s + np.arange(start, start + len(z)) * (setup.interval_s or 0.0)
        kernel.order_parameter(_constant(z), self._floor, order := np.empty(len(z)))
        z = z if followed.size == z.shape[1] else np.ascontiguousarray(z[:, followed])
        amplitude, angle = np.abs(z).astype(float), np.empty(z.shape)
        calm = self._calmed(z)
        kernel.angles(_constant(calm).view(np.float32).ravel(), angle.ravel())
        flags = np.zeros(followed.size, int) if frame.flags is None else frame.flags[followed]
        lost = (flags & _NO_PHASE != 0) | (setup.doubt is not None)
        least = np.where(lost, np.inf, self._floor[followed])
        angle[(amplitude <= least) | np.isinf(amplitude)] = np.nan
        if setup.interval_s is not None:
            angle[self._is_noise(amplitude if calm is z else np.abs(calm))] = np.nan
        gain, difference = np.empty(z.shape), np.empty((len(z), followed.size - 1))
        kernel.unwrap(angle, self._expected, self._before, self._held, gain, difference)
        if frame.record_info is not None:  # A record's own frequency needs no phase reference.
            sound = flags & (Flag.STALE | Flag.SLOW) == 0
            gain[:] = np.where(sound, frame.record_info.frequency_hz[followed], np.nan)
        return [times_s, order[:, None], difference, gain, amplitude]

    def _calmed(self, z: Array) -> Array:
        """As the verdict has it: noise that carries z round the origin is no slip."""
        if self._setup.interval_s is None:
            return z
        finite = np.isfinite(z)
        joined = np.concatenate([self._context, z if finite.all() else np.where(finite, z, 0)])
        self._context = joined[-CONTEXT:]
        calm, width = narrowed(joined, len(z))
        return np.where(finite & (width > 0), calm, z).astype(np.complex64) if width.any() else z

    def _is_noise(self, amplitude: Array) -> Bools:
        """A dead channel's phase would wander by hundreds of turns, and hide the others' slips."""
        both = np.concatenate([self._sizes, amplitude])
        self._sizes = both[-_NOISE_BLOCK:]
        if len(both) < _NOISE_BLOCK or not amplitude.min() < _WEAK * amplitude.max():
            return np.zeros(amplitude.shape, bool)
        blocks = -(-len(amplitude) // _NOISE_BLOCK)
        last = both[np.maximum(np.arange(len(both) - blocks * _NOISE_BLOCK, len(both)), 0)]
        power = np.where(np.isfinite(last), last, 0).reshape(blocks, _NOISE_BLOCK, -1) ** 2
        noisy = power.var(axis=1) > _NOISE_SCATTER * power.mean(axis=1) ** 2
        near = np.pad(noisy, [(1, 1), (0, 0)])
        noisy = np.repeat(near[:-2] | noisy | near[2:], _NOISE_BLOCK, axis=0)[-len(amplitude) :]
        return np.asarray(noisy & (amplitude < _WEAK * amplitude.max(axis=1, keepdims=True)))

    def _rows(self, parts: list[Floats], cuts: Ints) -> Extremes:
        times_s, order, difference, gain, amplitude = parts
        interval_s, lasts = self._setup.interval_s, cuts[1:] - 1
        _, _, total, count = _summary(gain, cuts)
        # A frequency from a few samples beside a gap would stand out as if it were an event.
        enough = count >= (1 if self._every_sample else self.layout.segment / 2)
        frequency = total / np.where(enough, count, np.nan)
        if interval_s is not None:
            frequency = frequency / (2 * math.pi * interval_s) + self._setup.reference_hz
        gap = np.zeros((lasts.size, 1))
        gap[0], self._after_gap = self._after_gap, False
        r, d, a = (
            [*_summary(each, cuts)[:2], each[lasts]] for each in (order, difference, amplitude)
        )
        sides = (np.hstack([gap, r[i], d[i], frequency, a[i]]) for i in range(3))
        return Extremes.of(times_s[cuts[:-1]], times_s[lasts], *sides)


def _summary(values: Floats, cuts: Ints) -> Floats:
    kernel.summarise(values, cuts, out := np.empty((4, cuts.size - 1, values.shape[1])))
    return out


def _constant(z: Array) -> Array:
    """A file's arrays are read-only. With all others so too, each kernel is compiled once."""
    view = z.view()
    view.flags.writeable = False
    return view


def warm_up() -> None:
    """Compile or load the kernels now, rather than while a recorder waits to write."""
    setup = FrameInfo(("1", "2"), "iq", 1.0, 1.0)
    Reducer(setup).push([Frame(np.ones((3, 2), np.complex64), 0.0)])
