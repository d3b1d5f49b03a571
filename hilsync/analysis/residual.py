"""A channel fitted to others, and whether what is left is an oscillator or only readout noise.

Readout noise is the same in amplitude as in phase, whatever filter it has passed. An oscillator
gives itself away: its phase and amplitude scatter unequally, or it fails to copy the other's
amplitude noise. The tests use slow components, in which all channels' filters agree.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from ..util.arrays import Array, Complexes, Floats

FEWEST = 16
"""Rows that are worth a fit, and cosine components that it takes."""
RIPPLE = 3e-4
"""The relative scatter of an amplitude that rounding, or the demodulator's ripple, can make."""
_FAINTEST = RIPPLE / 3
"""The same for the median of its components, which leaves out a decay."""
_SIGNIFICANT = 12
"""A term takes this many samples' worth of white noise out of a fit once in e¹² times."""
_TREND = 6
"""The slowest components. Two oscillators may share those, as when they ring down together."""
_LAGS = (1, 4, 12)
"""Samples. Another channel at these delays stands for any mild difference of their filters."""
_BLOCKS = 64
_BANDS = (64, 256)
"""Cosine components of the window to look at. An oscillator's own noise is strongest in few."""
_MOST_TERMS, _WORTHWHILE = 4, 0.008
"""A further term has to explain this share of what is left."""
_LOOSE = 0.4
"""The relative scatter about a fit, in slow components, beyond which it is no copy."""
_LIFE = 8.5
"""Each kind of evidence is a log likelihood ratio. Noise sums to this about once in 1,000 times."""
_SURE_SIGMAS = 6.0
"""For a copy of another amplitude, which is looked for in every pair of every window."""
_FLAT = 1.1
"""The von Neumann ratio of noise, 2, less five standard errors at `_BLOCKS` complex values."""
_SLOWEST, _FLOOR = 48, 1.45
"""Components that count as slow, and the most that a floor falls in an octave. A filter that has
fallen far enough to matter goes on falling by more."""
_ALIKE = 2.5
"""In power: three standard errors of a ratio over the `_SLOWEST` components."""
_QUIET = 0.35
"""Of another oscillator's amplitude noise. Resonators of one array do not differ by so much."""
_FALLEN = 0.05
"""The share of its amplitude that a ring-down loses in a window: more than a readout's gain drifts,
and what a tuning fork with a decay time of 80 s loses in 4 s."""
_SAME_DECAY = 0.25
"""Relative: two decay rates that agree so well may be one, heard through a room."""
_BURST = 30
"""In power, over the median block. A single sample of noise has that once in 2³⁰ times."""


class Fit:
    """y[t] as a sum of `terms` [t, k], of which a filter passes `modes` cosine components."""

    def __init__(self, y: Complexes, terms: Complexes, chosen: list[int], modes: int) -> None:
        self.rivalled = False
        """Another term would have fitted as well as the first one that was taken."""
        self._y, self._terms, self._modes = y, terms[:, chosen], modes
        self._bands = sorted({min(band, modes) for band in _BANDS})
        weights = _solve(self._terms, y)
        self.sizes = dict(zip(chosen, np.abs(weights).tolist(), strict=True))
        self.fitted = self._terms @ weights
        self.residual = float(np.mean(np.abs(y - self.fitted) ** 2))
        self.scatter = math.sqrt(self.residual) / (float(np.abs(self.fitted).mean()) + 1e-300)

    @classmethod
    def best(cls, y: Complexes, terms: Complexes, modes: int) -> Fit:
        """With terms taken one at a time, for as long as another helps. Of equals, the first."""
        rest, left, chosen, rivalled = y, terms, list[int](), False
        for _ in range(min(_MOST_TERMS, terms.shape[1])):
            norm = (left.real**2 + left.imag**2).sum(axis=0) + 1e-300
            gain = np.abs(np.einsum("t,tk", rest.conj(), left)) ** 2 / norm
            gain[chosen] = 0
            total = float((np.abs(rest) ** 2).sum())
            if chosen and gain.max() <= max(_WORTHWHILE, _SIGNIFICANT / len(y)) * total:
                break
            near = _SIGNIFICANT / len(y) * max(total - gain.max(), 0)
            equals = np.flatnonzero((gain >= gain.max() - near) & (gain >= gain.max() / 2))
            rivalled |= not chosen and equals.size > 1
            chosen.append(best := int(equals[0]))
            unit = left[:, best] / math.sqrt(norm[best])
            rest = rest - unit * np.einsum("t,t", unit.conj(), rest)
            left = left - np.outer(unit, np.einsum("t,tk", unit.conj(), left))
        fit = cls(y, terms, chosen, modes)
        fit.rivalled = rivalled
        return fit

    def holds(self) -> bool:
        """Does the fit describe the channel at all, once fast noise is averaged out?"""
        slow = np.abs(self._rest[: self._bands[0]]) ** 2
        return bool(slow.sum() < _LOOSE**2 * len(self._y))

    def without_transient(self) -> Fit | None:
        """Over the longest stretch with no burst in the rest, if that is most but not all rows.

        The tests take the cosine components as independent. Those of a short transient are not, so
        two oscillators that settle alike can pass for one.
        """
        power, cuts = block_means(np.abs(self._y - self.fitted) ** 2), block_cuts(len(self._y))
        bursts = np.r_[-1, np.flatnonzero(power > _BURST * np.median(power)), len(power)]
        longest = int(np.diff(bursts).argmax())
        calm = slice(cuts[bursts[longest] + 1], cuts[bursts[longest + 1]])
        y = self._y[calm]
        if not len(self._y) / 2 < len(y) < len(self._y):
            return None
        modes = usable_modes(self._modes * len(y) / len(self._y), y)
        return Fit.best(y, self._terms[calm], modes)

    def has_life(self) -> bool:
        """Is more than noise left, where the channel would copy its source's amplitude noise?"""
        return self._unequal() + self._ignoring() > _LIFE

    def has_life_beside_feedthrough(self, amplitude: Floats | None = None) -> bool:
        """The same where there is no amplitude noise to copy.

        A filter turns a little of a wandering phase into amplitude. So scatter in amplitude counts
        only if it is as large as that of an oscillator's `amplitude`.
        """
        slow = slice(1, self._bands[0])
        theirs = 0.0 if amplitude is None else np.mean(self._relative(amplitude)[slow] ** 2)
        small = bool(np.mean(self._rest[slow].real ** 2) < theirs / 2)
        return self._unequal(in_phase=small) + _rise(self._rest) > _LIFE

    def has_own_noise(self) -> bool:
        """Is more than noise left, where the source's own readout noise is a part of it?

        No leak copies that noise, and from a share of about a quarter `has_life` takes the lack for
        an oscillator's. The lags in `_rest` average its fast part away, which looks like a rise.
        """
        plain = self._turned(self._y - self.fitted)
        return self._unequal() + min(_rise(self._rest), _rise(plain)) > _LIFE

    def leaves_no_line(self) -> bool:
        """Is the rest flat, with no filter allowed? A second mode or a beat stands out of it."""
        power = np.abs(self._turned(self._y - self.fitted)) ** 2
        mean = np.median(power[: self._bands[-1]]) / math.log(2)
        return bool(power.max() < (math.log(power.size) + _LIFE) * mean)

    def decays_with_source(self) -> bool:
        """Do both ring down, at one rate?"""
        ours, theirs = decay_of(self._y), decay_of(self.fitted)
        return theirs > 0 and abs(ours - theirs) < _SAME_DECAY * theirs

    def repeats_source(self, flat: bool = True) -> bool:
        """Does it copy that for sure? If `flat`, with no slow beat left, as between two modes."""
        (slope, error), size = self._following(self._bands[0]), np.abs(self.fitted)
        if flat and not self._is_nothing():
            slow = fft.idct(self._rest[: self._bands[0]])
            if np.mean(np.abs(np.diff(slow)) ** 2) < _FLAT * slow.var():
                return False
        noise = np.median(self._relative(size)[1 : self._bands[0]] ** 2) * _BLOCKS / len(size)
        return bool(noise > _FAINTEST**2 and slope > max(_SURE_SIGMAS * error, 0.5))

    def follows_source(self) -> bool:
        """Is it more like a copy than like something of steady size?"""
        slope, error = self._following(self._bands[0])
        return slope > _SURE_SIGMAS / 2 * error

    def is_alike(self, amplitude: Floats) -> bool:
        """Does it scatter as that does in every band, as when channels differ only in gain?"""
        ours, theirs = self._rest[1:].real ** 2, self._relative(amplitude)[1:] ** 2
        cuts = [0, *(cut for k in range(4) if 2 * (cut := _SLOWEST << 2 * k) <= len(ours))]
        ratio = np.add.reduceat(ours, cuts) / (np.add.reduceat(theirs, cuts) + 1e-300)
        return bool(((ratio > 1 / _ALIKE) & (ratio < _ALIKE)).all())

    def is_quiet_beside(self, amplitude: Floats) -> bool:
        """Is the rest too small to be the noise of an oscillator like that one?"""
        slow = slice(1, self._bands[0])
        theirs = np.median(self._relative(amplitude)[slow] ** 2)
        return bool(np.median(np.abs(self._rest[slow]) ** 2) / 2 < _QUIET**2 * theirs)

    @cached_property
    def _rest(self) -> Complexes:
        """Its cosine components: relative amplitude as the real part, and phase as the other."""
        # Unequal delays and filters turn a common wander of frequency into a difference of phase.
        rows, reach = len(self._y), _LAGS[-1]
        lags = [lag for lag in _LAGS if lag == 1 or lag < rows / _BLOCKS]
        padded = np.pad(self._terms[:, 0], reach, "reflect", reflect_type="odd")
        shifted = [padded[reach + sign * lag :][:rows] for lag in lags for sign in (1, -1)]
        terms = np.hstack([self._terms, np.column_stack(shifted) - self._terms[:, :1]])
        rest = self._y - terms @ _solve(terms, self._y)
        return self._turned(rest)

    @cached_property
    def _plain_rest(self) -> Floats:
        """The real part, with no filter allowed: one could pass two modes off as one signal."""
        return self._turned(self._y - self.fitted).real

    @cached_property
    def _unwinding(self) -> Complexes:
        """Takes the fit's phase and mean size out of what it multiplies."""
        return np.asarray(
            np.exp(-1j * np.angle(self.fitted)) / (np.abs(self.fitted).mean() + 1e-300)
        )

    @cached_property
    def _own_scatter(self) -> Floats:
        """The cosine components of the fit's relative amplitude, less a cubic trend."""
        size, cubics = np.abs(self.fitted), _cubics(len(self._y))
        return self._relative(size / (np.abs(cubics @ size @ cubics) + 1e-300))

    def _turned(self, rest: Complexes) -> Complexes:
        return np.asarray(fft.dct(rest * self._unwinding, norm="ortho")[: self._modes])

    def _unequal(self, in_phase: bool = False) -> float:
        """Evidence that the rest scatters more one way than another. Noise's squares cancel."""
        found = [0.0]
        for band in () if self._is_nothing() else self._bands:
            squares = block_means(fft.idct(self._rest[:band]) ** 2)
            if not (in_phase and squares.sum().real > 0):
                found.append(abs(squares.sum()) ** 2 / ((np.abs(squares) ** 2).sum() + 1e-300))
        return max(found)

    def _ignoring(self) -> float:
        """Evidence that the channel lacks the amplitude noise of what it was fitted to."""
        tests = map(self._following, self._bands)
        return max(((1 - slope) / error) ** 2 / 2 if slope < 0.5 else 0.0 for slope, error in tests)

    def _is_nothing(self) -> bool:
        """Within the rounding of single precision."""
        return self.scatter < 1e-6

    def _relative(self, amplitude: Floats) -> Floats:
        relative = amplitude / (amplitude.mean() + 1e-300)
        return np.asarray(fft.dct(relative, norm="ortho")[: self._modes])

    def _following(self, band: int) -> tuple[float, float]:
        """How much of the fit's amplitude noise the channel has, and the standard error of that."""
        fast = slice(min(_TREND, band // 8), band)
        copied, left = self._own_scatter[fast], self._plain_rest[fast]
        norm = float(copied @ copied) + 1e-300
        excess = float(copied @ left) / norm
        error = math.sqrt(float(copied**2 @ (left - excess * copied) ** 2)) / norm
        return 1 + excess, max(error, float(left.std()) / math.sqrt(norm), 1e-100)


def usable_modes(modes: float, z: Complexes) -> int:
    return int(max(min(modes, len(z)), FEWEST))


def decay_of(z: Complexes) -> float:
    """The nepers lost from the first quarter to the last, or 0 unless it falls all the way."""
    size = np.array([np.abs(part).mean() for part in np.array_split(z, 4)]) + 1e-300
    lost = -np.diff(np.log(size))
    return float(lost.sum()) if lost.min() > _FALLEN / 8 and lost.mean() > _FALLEN / 4 else 0.0


def block_cuts(rows: int) -> Array:
    count = min(_BLOCKS, rows)
    return np.arange(count + 1) * rows // count


def block_means(x: Array) -> Array:
    cuts = block_cuts(len(x))
    return np.asarray((np.add.reduceat(x, cuts[:-1]).T / np.diff(cuts)).T)


@lru_cache(maxsize=4)
def _cubics(rows: int) -> Floats:
    """[4, rows]: an orthonormal basis of the cubic polynomials."""
    return np.ascontiguousarray(np.linalg.qr(np.vander(np.linspace(-1, 1, rows), 4))[0].T)


def _rise(rest: Complexes) -> float:
    """Evidence of more at slow rates than a flat floor. A filter is flat only at the start."""
    power = np.abs(rest) ** 2 + 1e-300
    slow, top, rise = power[1:_SLOWEST].mean(), len(power), 1.0
    while top >= 4 * _SLOWEST:
        lower, upper = power[top // 4 : top // 2].mean(), power[top // 2 : top].mean()
        if lower < _FLOOR * upper:
            rise = max(rise, slow / power[top // 4 : top].mean() / max(lower / upper, 1))
        top = 2 * top // 3
    return (_SLOWEST - 1) * (rise - 1 - math.log(rise))


def _solve(terms: Complexes, y: Complexes) -> Complexes:
    gram, along = np.einsum("tj,tk", terms.conj(), terms), np.einsum("tj,t", terms.conj(), y)
    return np.asarray(np.linalg.lstsq(gram, along, rcond=1e-13)[0])
