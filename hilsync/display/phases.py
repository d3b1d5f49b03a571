"""Recent phases: against time, between pairs, and as an Allan deviation."""

import math

import numpy as np

from ..analysis.stability import AllanDeviation, Curve
from ..analysis.verdict import has_angle
from ..interfaces.data import FrameInfo
from ..util.arrays import Array, Floats

COLUMNS = 240
_MOST_ROWS = 128
_MOST_SAMPLES = 256
"""Of one batch, for the pairs. They are drawn at random, so that no beat keeps time with them."""


class RecentPhases:
    """Of a large array, evenly spaced oscillators stand for all."""

    def __init__(self, setup: FrameInfo) -> None:
        n = len(setup.names)
        self.rows = np.linspace(0, n - 1, min(n, _MOST_ROWS)).round().astype(int)
        self.span_s = setup.window_s or 6.0
        self._raster = np.full((COLUMNS, self.rows.size), np.nan)
        self._column: int | None = None
        self._products = np.zeros((self.rows.size,) * 2, np.complex128)
        self._weight, self._newest_s = 0.0, -math.inf
        self._random, self._step_s = np.random.default_rng(0), setup.interval_s or self.span_s / 4

    def add(self, times_s: Floats, z: Array) -> None:
        width_s = self.span_s / COLUMNS
        last = math.floor(times_s[-1] / width_s)
        oldest = last - COLUMNS + 1
        columns = np.arange(oldest if self._column is None else max(self._column, oldest), last + 1)
        # Each column shows the newest sample before its end, unless a gap lies between.
        ends_s = (columns + 1 - 1e-6) * width_s
        first = np.searchsorted(times_s, ends_s) - 1
        age_s = ends_s - np.where(first < 0, self._newest_s, times_s[first])
        carried = self._raster[(self._column or 0) % COLUMNS].copy()
        psi = z[first].mean(axis=1)
        # Against ψ where there is order, and otherwise against the first oscillator.
        ordered = has_angle(abs(psi).mean(), np.abs(z[first]).mean(), z.shape[1])
        anchor = psi if ordered and z.shape[1] > 2 else z[first, 0]
        phases = np.where(
            first[:, None] < 0, carried, np.angle(z[first][:, self.rows] * anchor.conj()[:, None])
        )
        self._raster[columns % COLUMNS] = np.where(
            age_s[:, None] < width_s + self._step_s, phases, np.nan
        )
        self._column = last

        some = z[self._random.integers(len(z), size=min(len(z), _MOST_SAMPLES))][:, self.rows]
        some = np.exp(1j * np.angle(some))
        kept = math.exp(-3 * max(times_s[-1] - self._newest_s, 0) / self.span_s)
        self._products = kept * self._products + some.T @ some.conj() * (len(z) / len(some))
        self._weight, self._newest_s = kept * self._weight + len(z), float(times_s[-1])

    def raster(self) -> Floats:
        """[COLUMNS, rows], the oldest first. NaN where there are no data."""
        return np.roll(self._raster, -1 - (self._column or 0), axis=0)

    def pairs(self) -> Floats:
        """|⟨exp(i(θ_n − θ_m))⟩| over about the last window."""
        return np.abs(self._products) / (self._weight or math.nan)


class Stability:
    """Of one oscillator and of the order parameter, since it was chosen."""

    def __init__(self, interval_s: float, which: int) -> None:
        self.which, self._allan = which, AllanDeviation(interval_s, 2)
        self._last = np.full((1, 2), np.nan, np.complex128)

    def add(self, z: Array, after_gap: bool) -> None:
        pair = np.column_stack([z[:, self.which], z.mean(axis=1)]).astype(np.complex128)
        before = np.vstack([self._last * (math.nan if after_gap else 1), pair[:-1]])
        self._allan.push(np.angle(pair * before.conj()))
        self._last = pair[-1:]

    def curve(self) -> Curve:
        return self._allan.result()
