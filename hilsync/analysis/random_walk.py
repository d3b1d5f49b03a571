"""Does a phase difference come back to its mean, or does it only wander?

A free phase difference is a random walk, whose power rises without end towards low frequencies. A
locked one is pulled back, so its spectrum levels off, or has a peak if it swings. The cosine
coefficients of either are nearly independent, which makes the likelihood of each spectrum a sum.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..util.arrays import Floats, Ints

_RETURNS = (24, 34, 50, 90, 1000)
"""How many of a locked phase's correlation times the trace may hold. With fewer it is a walk."""
_FEWEST_SWINGS = 2.0
_SWING_PRIOR = 0.1
"""A true swing stands out so far that it needs little help, and chance ones then count less."""
_NOISE = (1e-4, 0.005, 0.04, 0.25)
"""Readout noise to try beneath a locked spectrum, as a share of its variance."""
_SLOPES = (2.0, 2.5, 3.0, 4.0)
"""Of a free phase's spectrum: white frequency noise gives 2, flicker 3, and drift 4."""
_VISIBLE = (math.inf, 3e4, 5e3, 1e3, 300, 100)
"""A walk's slowest component over the readout noise. A fainter one leaves the phase at rest."""
_UNDER_A_SWING = (0.02, 0.1, 0.6)
"""A walk's variance, against that of a swing on top of it."""
_PHASE_JITTER, _FREE_SWING = -6.0, -3.0
"""ln of the prior chance that a readout has far more noise in phase than in amplitude, and that a
free phase swings."""
_ANY_NOISE = 100.0
_FEWEST_MODES, _MOST_ROWS = 4, 65


@dataclass(frozen=True)
class _Family:
    shapes: Floats
    """[s, modes], each with a geometric mean of one."""
    prior: Floats
    noise: Floats
    """[s]: the part of each shape that is readout noise."""

    @classmethod
    def of(cls, shapes: Floats, prior: Floats, noises: Floats) -> "_Family":
        """Every shape over every noise."""
        noise = np.repeat(noises, len(shapes))
        summed = np.tile(shapes, (len(noises), 1)) + noise[:, None]
        scale = np.exp(np.log(summed).mean(axis=1))
        prior = np.tile(prior, len(noises))
        return cls(summed / scale[:, None], prior / prior.sum(), noise / scale)

    def evidence(self, power: Floats, most_noise: Floats | float) -> Floats:
        """ln of the likelihood of `power` [modes, k], with the size of the motion unknown."""
        modes = len(power)
        best = (1 / self.shapes) @ power / modes
        size = np.minimum(best, most_noise / np.maximum(self.noise, 1e-300)[:, None] + 1e-300)
        each = -modes / 2 * (np.log(size) + np.minimum(best / size, 1e100))
        top = each.max(axis=0)
        return np.asarray(top + np.log(self.prior @ np.exp(each - top)))


@dataclass(frozen=True)
class Spectrum:
    power: Floats
    """[modes, k]: the squared cosine coefficients of k phase differences."""
    rows: int

    @classmethod
    def of(cls, phase: Floats, modes: float) -> "Spectrum":
        """From [m, k] means over equal times, of which a filter has left only so many `modes`."""
        group = math.ceil(len(phase) / _MOST_ROWS)
        means = phase[len(phase) % group :].reshape(-1, group, phase.shape[1]).mean(axis=1)
        cosines = _families(len(means), int(min(max(modes, _FEWEST_MODES), len(means) - 1)))[0]
        return cls((cosines @ (means - means[0])) ** 2 + 1e-30, len(means))

    def von_neumann(self) -> tuple[Floats, Floats]:
        """The summed squares of the steps, and of the deviations. White noise has a ratio of 2."""
        angle = np.pi * np.arange(1, len(self.power) + 1) / (len(self.power) + 1)
        return (2 - 2 * np.cos(angle)) @ self.power, self.power.sum(axis=0)

    def log_odds(self, which: Ints, most_noise: Floats) -> Floats:
        """ln of the Bayes factor for "pulled back" over "random walk", for some columns.

        Readout noise adds a variance of `most_noise` at most to each row.
        """
        power = self.power[:, which]
        _, locked, free, swinging = _families(self.rows, len(power))
        walk = np.logaddexp(
            free.evidence(power, np.minimum(most_noise, _ANY_NOISE)),
            free.evidence(power, _ANY_NOISE) + _PHASE_JITTER,
        )
        walk = np.logaddexp(walk, swinging.evidence(power, _ANY_NOISE) + _FREE_SWING)
        return np.asarray(locked.evidence(power, _ANY_NOISE) - walk)


@functools.lru_cache(maxsize=128)
def _families(m: int, modes: int) -> tuple[Floats, _Family, _Family, _Family]:
    """The cosine transform, the locked spectra, and the free ones without and with a swing."""
    k, lag = np.arange(1, modes + 1), np.arange(m)
    cosines = math.sqrt(2 / m) * np.cos(np.pi * np.outer(k, lag + 0.5) / m)
    # What the autocovariance at each lag adds to each coefficient's variance.
    weights = np.array([np.correlate(row, row, "full")[m - 1 :] for row in cosines]).T
    weights[1:] *= 2

    rate = np.array(_RETURNS)[:, None] / m
    pulled = np.exp(-rate * lag) * 2 * (np.cosh(rate) - 1)
    pulled[:, :1] = 2 * (rate - 1 + np.exp(-rate))  # Each row is a mean over its time.
    swings = np.arange(_FEWEST_SWINGS, max(modes / 2, _FEWEST_SWINGS) + 0.6, 0.5)[:, None]
    swinging = np.cos(2 * np.pi * swings * lag / m) * np.exp(-((lag / m) ** 2))
    prior = np.r_[
        np.full(len(pulled), (1 - _SWING_PRIOR) / len(pulled)),
        np.full(len(swings), _SWING_PRIOR / len(swings)),
    ]
    shapes = np.vstack([pulled / pulled[:, :1], swinging]) @ weights

    # Frequencies beyond the rows' own fold back, weakened by the means.
    folded = np.abs(k + 2 * m * np.arange(-3, 4)[:, None])
    walks = np.array([(np.sinc(folded / (2 * m)) ** 2 / folded**s).sum(axis=0) for s in _SLOPES])
    # A free phase may swing too, as when a third oscillator leaks in.
    tilts = np.vstack([share * modes * walks[0] / walks[0].sum() for share in _UNDER_A_SWING])
    both = (shapes[len(pulled) :, None] + tilts).reshape(-1, modes)
    plain = _Family.of(walks, np.ones(len(walks)), 1 / np.array(_VISIBLE))
    swung = _Family.of(both, np.ones(len(both)), np.array(_NOISE[1::2]))
    return (
        cosines,
        _Family.of(shapes, prior, np.array(_NOISE)),
        plain,
        swung,
    )
