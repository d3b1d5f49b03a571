"""Telling X and Y from amplitude and phase, where no heading does.

A resonance draws a circle in the complex plane, with any background and when it is bistable too.
The right reading of two columns is the one that comes nearest to that.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...util.arrays import Complexes, Floats

DEGREE = math.pi / 180
_LOUDEST_DB = 200
_POINTS, _STRIDE = 400, 0.1
"""A curve is averaged to so many points, and then walked in steps of this share of its size."""
_NO_CURVE, _TOGETHER, _TAIL = 0.7, 0.95, 0.25
"""Two amplitudes have at least this misfit, and this correlation or tails below this share."""
_OFF_CIRCLE = 2.0
"""The weight of the scatter about the circle, in radii, against the lack of roundness."""
_SLACK = 10
"""The circle's radius shows the roundness only if the scatter is small: it counts so much."""
_EXACT, _FINE = 0.15, 0.03
"""A short arc is straight in any reading. But only the right one has far less than this scatter."""
_POLAR, _DECIBELS, _ODD_LEVEL, _SWAPPED, _MANY_TURNS = 0.02, 0.02, 0.55, 0.3, 0.4
_DELAY = 0.05
"""How much better a less usual reading must be. Found by trial, and held by test_unheaded.py."""


@dataclass(frozen=True)
class Reading:
    radians: float | None = None
    """The size of the phase's unit. None for X and Y."""
    decibels: bool = False
    swapped: bool = False
    """The phase comes first."""

    def combined(self, a: Floats, b: Floats) -> Complexes:
        if self.radians is None:
            return np.asarray(a + 1j * b)
        size, phase = (b, a) if self.swapped else (a, b)
        return np.asarray(
            (from_decibels(size) if self.decibels else size) * np.exp(1j * phase * self.radians)
        )

    def __str__(self) -> str:
        if self.radians is None:
            return "X and Y"
        parts = ["amplitude" + " in dB" * self.decibels]
        parts.insert(not self.swapped, f"phase in {'radians' if self.radians == 1 else 'degrees'}")
        return " and ".join(parts)


def from_decibels(level: Floats) -> Floats:
    return np.asarray(10 ** (np.minimum(level, 600) / 20))


def may_be_decibels(values: Floats) -> bool:
    """A resonance changes its level by a hundredth of a decibel at the very least."""
    return bool(np.abs(values).max() < _LOUDEST_DB and np.ptp(values) > 0.01)


def read_pair(frequency: Floats, a: Floats, b: Floats) -> Reading | None:
    """None if the two are no complex number, as where they only rise and fall together."""
    frequency, a, b = _known(frequency, a, b)
    if a.size < 4:
        return Reading()
    odds = {Reading(): 0.0}
    for swapped, (size, phase) in enumerate([(a, b), (b, a)]):
        wraps = _wrapping_unit(phase)
        own = {
            Reading(unit, decibels, bool(swapped)): _POLAR
            + decibels * (_DECIBELS + _ODD_LEVEL * _is_odd_level(size))
            + _SWAPPED * swapped
            + _MANY_TURNS * (np.ptp(phase) * unit > 2.2 * math.pi and unit == 1)
            for unit in ([wraps] if wraps else _units(phase))
            for decibels in (False, True)
            if (may_be_decibels(size) if decibels else size.min() >= 0)
        }
        if wraps and own and not _wrapping_unit(size):
            return _best(own, frequency, a, b)[0]
        odds |= own
    reading, misfit = _best(odds, frequency, a, b)
    return None if misfit > _NO_CURVE and _are_sizes(a, b) else reading


def phase_unit(frequency: Floats, size: Floats, phase: Floats) -> float:
    """In radians, of a phase that is headed with no unit."""
    frequency, size, phase = _known(frequency, size, phase)
    if phase.size < 4:
        return 1.0
    if wraps := _wrapping_unit(phase):
        return wraps
    many_turns = _MANY_TURNS * (np.abs(phase).max() > 2.2 * math.pi)
    odds = {Reading(unit): many_turns * (unit == 1) for unit in _units(phase)}
    return _best(odds, frequency, size, phase)[0].radians or 1.0


def _known(*columns: Floats) -> list[Floats]:
    whole = np.isfinite(columns).all(axis=0)
    return [column[whole] for column in columns]


def _is_odd_level(level: Floats) -> bool:
    """As dB, it would be a feature of under 1 dB, at about the analyser's full scale."""
    return bool(np.ptp(level) < 1 or (level.max() > 0 and np.ptp(level) < 3))


def _units(phase: Floats) -> list[float]:
    """Radians are out of the question if they would leap about at random."""
    return [DEGREE, 1.0] if np.quantile(np.abs(np.diff(phase)), 0.9) < math.pi / 2 else [DEGREE]


def _wrapping_unit(phase: Floats) -> float | None:
    """Does it leap between the very ends of one turn?"""
    for turn, unit in ((360, DEGREE), (2 * math.pi, 1.0)):
        turns = phase / turn
        within = min(np.abs(turns).max(), np.abs(turns - 0.5).max()) < 0.5001
        if within and np.abs(np.diff(turns)).max() > 0.85:
            return unit
    return None


def _are_sizes(a: Floats, b: Floats) -> bool:
    """Do they keep one sign, and either rise and fall together or both come close to zero?"""
    both = np.r_[a, b]
    if both.min() < 0 <= both.max() or not (np.ptp(a) and np.ptp(b)):
        return False
    are_peaks = all(0 <= x.min() < _TAIL * x.max() for x in (a, b))
    return are_peaks or bool(np.corrcoef(a, b)[0, 1] > _TOGETHER)


def _best(
    odds: dict[Reading, float], frequency: Floats, a: Floats, b: Floats
) -> tuple[Reading, float]:
    misfits = {each: _least_misfit(frequency, each.combined(a, b)) for each in odds}
    best = min(odds, key=lambda reading: misfits[reading] + odds[reading])
    return best, misfits[best]


def _least_misfit(frequency: Floats, z: Complexes) -> float:
    """As it is, or without the turning that a cable adds, which shows at the sweep's ends."""
    size = max(1, z.size // _POINTS)
    f, z = (x[: z.size // size * size].reshape(-1, size).mean(axis=1) for x in (frequency, z))
    f, order, end = f - f.mean(), np.argsort(f), max(2, z.size // 8)
    slopes = []
    for rows in (order[:end], order[-end:]):
        offsets, phase = f[rows] - f[rows].mean(), np.unwrap(np.angle(z[rows]))
        slopes.append(float(offsets @ phase / max(offsets @ offsets, 1e-300)))
    delays = [share * sum(slopes) / 2 for share in (0.8, 0.9, 1.0, 1.1, 1.2)]
    return min(_misfit(z), _DELAY + min(_misfit(z * np.exp(-1j * d * f)) for d in delays))


def _misfit(z: Complexes) -> float:
    """0 for a circle, and 1 or more for a line."""
    if not (reach := float(np.abs(z - z[np.abs(z - z[0]).argmax()]).max())):
        return math.inf
    walk = [0j]
    for point in ((z - z[0]) / reach).tolist():
        if abs(point - walk[-1]) > _STRIDE:
            walk.append(point)
    w = np.array(walk)
    steps = np.diff(w)
    # Doubling the angles makes the way back count as the way there.
    straightness = float(abs(np.mean((steps / np.abs(steps)) ** 2)))
    terms = np.column_stack([2 * w.real, 2 * w.imag, np.ones(w.size)])
    centre = complex(*np.linalg.lstsq(terms, np.abs(w) ** 2, rcond=None)[0][:2])
    distance = np.abs(w - centre)
    scatter = float(distance.std() / distance.mean())
    # A bistable sweep leaps over a part of its circle, which is round nonetheless.
    straightness = min(straightness, abs(1 - 0.5 / float(distance.mean())) + _SLACK * scatter)
    return straightness + _OFF_CIRCLE * scatter + _EXACT * min(1.0, scatter / _FINE)
