"""Recent phases: against time, and between pairs."""

import math

import numpy as np

from ..interfaces.data import FrameInfo
from ..util.arrays import Array, Bools, Floats

COLUMNS = 240
"""For each window."""
WINDOWS = 4
"""As many are kept as of the order parameter, so that the two can be shown side by side."""
REACHES = 1, 2, 5, 10, 20, 45, 90, 180
"""Degrees from the middle of a colour scale to its ends."""
_KEPT = WINDOWS * COLUMNS
_MOST_ROWS = 128
_MOST_SAMPLES = 256
"""Of one batch, for the pairs. They are drawn at random, so that no beat keeps time with them."""


class RecentPhases:
    """Of a large array, evenly spaced oscillators stand for all."""

    def __init__(self, setup: FrameInfo) -> None:
        n = len(setup.names)
        self.rows = np.linspace(0, n - 1, min(n, _MOST_ROWS)).round().astype(int)
        self.span_s = setup.window_s or 6.0
        self._raster = np.full((_KEPT, self.rows.size), np.nan)
        self._from_psi = np.zeros(_KEPT, bool)
        self._column: int | None = None
        self._products = np.zeros((self.rows.size,) * 2, np.complex128)
        self._weight, self._newest_s = 0.0, -math.inf
        self._random, self._step_s = np.random.default_rng(0), setup.interval_s or self.span_s / 4

    def add(self, times_s: Floats, z: Array) -> None:
        from ..analysis.verdict import has_angle

        width_s = self.span_s / COLUMNS
        last = math.floor(times_s[-1] / width_s)
        begun = math.floor(times_s[0] / width_s) if self._column is None else self._column
        columns = np.arange(max(begun, last - _KEPT + 1), last + 1)
        # Each column shows the newest sample before its end, unless a gap lies between.
        ends_s = (columns + 1 - 1e-6) * width_s
        first = np.searchsorted(times_s, ends_s) - 1
        age_s = ends_s - np.where(first < 0, self._newest_s, times_s[first])
        carried = self._raster[(self._column or 0) % _KEPT].copy()
        used, each = np.unique(first, return_inverse=True)
        shown = z[used]
        psi = shown.mean(axis=1)
        # Against ψ where there is order, and otherwise against the first oscillator.
        ordered = has_angle(abs(psi).mean(), np.abs(shown).mean(), z.shape[1])
        from_psi = self._from_psi[columns % _KEPT] = ordered and z.shape[1] > 2
        anchor = psi if from_psi else shown[:, 0]
        fresh = np.angle(shown[:, self.rows] * anchor.conj()[:, None])[each]
        phases = np.where(first[:, None] < 0, carried, fresh)
        self._raster[columns % _KEPT] = np.where(
            age_s[:, None] < width_s + self._step_s, phases, np.nan
        )
        self._column = last

        some = z[self._random.integers(len(z), size=min(len(z), _MOST_SAMPLES))][:, self.rows]
        some = np.exp(1j * np.angle(some))
        kept = math.exp(-3 * max(times_s[-1] - self._newest_s, 0) / self.span_s)
        self._products = kept * self._products + some.T @ some.conj() * (len(z) / len(some))
        self._weight, self._newest_s = kept * self._weight + len(z), float(times_s[-1])

    @property
    def end_s(self) -> float:
        """Where the newest column ends, on the source's clock."""
        return ((self._column or 0) + 1) * self.span_s / COLUMNS

    def raster(self, windows: int = 1) -> Floats:
        """[`windows` × COLUMNS, rows], the oldest first. NaN where there are no data."""
        return np.roll(self._raster, -1 - (self._column or 0), axis=0)[-windows * COLUMNS :]

    def from_psi(self) -> Bools:
        """For each column that is kept: its phases count from ψ's, not the first oscillator's."""
        return np.roll(self._from_psi, -1 - (self._column or 0))

    def pairs(self) -> Floats:
        """|⟨exp(i(θ_n − θ_m))⟩| over about the last window."""
        return np.abs(self._products) / (self._weight or math.nan)


def from_mean(phases: Floats) -> Floats:
    """[t, rows]: each row's phase from its own mean, which leaves only how it varies."""
    turns = np.exp(1j * phases)
    return np.asarray(np.angle(turns * np.nansum(turns, axis=0).conj()))


def colour_reach(degrees: Floats, now: int) -> int:
    """The narrowest of `REACHES` that holds all these phases, given the one that is used `now`."""
    if math.isnan(largest := np.fmax.reduce(np.abs(degrees), axis=None, initial=math.nan)):
        return now
    # Narrowing needs room to spare, or the scale would flicker.
    fitting = (reach for reach in REACHES if largest <= reach * (1 if reach >= now else 0.7))
    return next(fitting, REACHES[-1])
