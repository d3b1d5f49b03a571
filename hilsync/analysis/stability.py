"""Allan deviation and phase noise, in memory that grows with the logarithm of a run's length.

Both take steps [t, k]: the radians that each of k signals gains from one sample to the next. A
step that is not known, as across a gap, is NaN, and so is everything that is computed from it.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..util.arrays import Array, Floats
from . import _stability_kernel as kernel
from ._stability_kernel import FACTOR, HANN, LOWPASS, SEGMENT

_OVERLAP = kernel.LONGEST_SPAN
"""Starting points within each τ, once τ is longer than this many samples."""
_LOWEST_BIN = 8


@dataclass(frozen=True, eq=False)
class Curve:
    x: Floats
    """[m], rising."""
    y: Floats
    """[m, k]. NaN where a signal has no unbroken stretch that is long enough."""


class AllanDeviation:
    """σ²(τ) = ⟨(φ(t + 2τ) − 2φ(t + τ) + φ(t))²⟩ / 2(2πτ)², at τ = 1, 2, 4, … samples.

    Each slower stage has half the rate and one span, and is pushed the phase gained over that.
    """

    def __init__(self, interval_s: float, k: int, spans: tuple[int, ...] = (1, 2, 4, 8, _OVERLAP)):
        self._interval_s, self._k, self._spans = interval_s, k, spans
        self._squares = np.zeros((2, len(spans), k))
        self._recent, self._odd = np.full((k, 2 * _OVERLAP), math.nan), 0
        self._slower: AllanDeviation | None = None

    def push(self, steps: Floats) -> None:
        rows = _by_signal(steps)
        count, odd = divmod(len(steps) + self._odd, 2)
        slower = np.empty((self._k, count))
        kernel.allan(self._recent, rows, self._spans[0], self._squares, self._odd, slower)
        self._recent, self._odd = _last(2 * _OVERLAP, self._recent, rows), odd
        if count:
            self._slower = self._slower or AllanDeviation(
                2 * self._interval_s, self._k, (_OVERLAP,)
            )
            self._slower.push(slower.T)

    def result(self) -> Curve:
        """τ in seconds against σ in hertz. Dividing by the carrier makes it fractional."""
        tau_s = np.array(self._spans) * self._interval_s
        # With fewer terms than this, one stretch would be under three τ long.
        squares = _mean(self._squares, np.array(self._spans)[:, None] + 1)
        own = Curve(tau_s, np.sqrt(squares / 2) / (2 * math.pi * tau_s[:, None]))
        return _joined(own, *([self._slower.result()] if self._slower else []))


class PhaseNoise:
    """ℒ(f) = S_φ(f)/2 by Welch's method, two octaves from each stage of a cascade of decimations.

    The spectrum is taken of the steps, in which a frequency offset is a constant and a random walk
    is white, and is then divided by the response of a difference over one sample of the stage.
    """

    def __init__(self, interval_s: float, k: int, decimation: int = 1) -> None:
        self._interval_s, self._k, self._decimation = interval_s, k, decimation
        self._power = np.zeros((2, SEGMENT // 2, k))
        self._segments = _Windows(k, SEGMENT, SEGMENT // 2)
        self._taps = _Windows(k, LOWPASS.size, FACTOR)
        self._slower: PhaseNoise | None = None

    def push(self, steps: Floats) -> None:
        rows = _by_signal(steps)
        rest, count = self._segments.push(rows)
        if count:
            kernel.welch(rest, rows, count, self._power)
        rest, count = self._taps.push(rows)
        if count:
            kernel.decimate(rest, rows, slower := np.empty((self._k, count)))
            self._slower = self._slower or PhaseNoise(
                self._interval_s, self._k, FACTOR * self._decimation
            )
            self._slower.push(slower.T)

    def result(self) -> Curve:
        """The offset from the carrier in hertz against ℒ in dBc/Hz."""
        slower = [self._slower.result()] if self._slower else []
        lowest = _LOWEST_BIN if slower and slower[0].x.size else 3
        bins = np.arange(lowest, SEGMENT // 2 if self._decimation == 1 else FACTOR * _LOWEST_BIN)
        step_s = self._interval_s * self._decimation
        offset_hz = bins / (SEGMENT * step_s)
        # After the running means, a step is a difference over `step_s` divided by the decimation.
        response = (2 * np.sin(math.pi * offset_hz * step_s) / self._decimation) ** 2
        density = _mean(self._power)[bins] * step_s / (HANN @ HANN) / response[:, None]
        own = Curve(offset_hz, 10 * np.log10(np.where(density > 0, density, np.nan)))
        return _joined(*slower, own)


class _Windows:
    """Keeps what a stream [k, t] still needs for windows that begin `hop` samples apart."""

    def __init__(self, k: int, length: int, hop: int) -> None:
        self._rest, self._length, self._hop = np.zeros((k, 0)), length, hop

    def push(self, values: Floats) -> tuple[Floats, int]:
        """What was left over before these, and how many windows the two make."""
        rest, total = self._rest, self._rest.shape[1] + values.shape[1]
        count = max((total - self._length) // self._hop + 1, 0)
        self._rest = _last(total - count * self._hop, rest, values) if total else rest
        return rest, count


def _by_signal(steps: Floats) -> Floats:
    """[k, t]. Steps that were made that way round are not copied."""
    return np.ascontiguousarray(steps.T, float)


def _last(count: int, rest: Floats, values: Floats) -> Floats:
    return np.concatenate([rest, values[:, -count:]], axis=1)[:, -count:].copy()


def _mean(sums: Floats, fewest: Array | int = 1) -> Floats:
    """From the totals and the counts."""
    return np.asarray(sums[0] / np.where(sums[1] >= fewest, sums[1], np.nan))


def _joined(*parts: Curve) -> Curve:
    x, y = np.concatenate([p.x for p in parts]), np.concatenate([p.y for p in parts])
    known = ~np.isnan(y).all(axis=1)
    return Curve(x[known], y[known])
