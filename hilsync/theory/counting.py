"""Counting the eigenvalues of a Jacobian that lie right of a line, without computing them.

By the argument principle, the phase of p(s) = det(s − J)/s turns once for each eigenvalue that a
closed path goes around. Dividing by s takes out the zero of the common phase. The turns between
two samples of p follow from integrating p′/p, and that integral must reproduce log p itself. An
eigenvalue that is closer to the path than the samples are to each other spoils the agreement,
on whichever side it lies, and so draws more samples to itself.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from ..util.arrays import Array, Complexes, Floats

_MISFIT = 0.2
"""The error in log p that a step may have. An eigenvalue hidden in it would give 0.6 or more."""
_ROUNDING = 1e-12
"""Of the Jacobian's norm. This close to a root, rounding takes 4 of the 16 digits that p has."""
_BLURRED = 1e-7
"""The same at worst: a double root is known to only half of the digits."""
_TOWARDS_ZERO = 6.0
"""The ratio of the first samples' frequencies. Long waves have eigenvalues of every size."""
_MOST_SAMPLES = 400
"""For each oscillator. An eigenvalue as near to the path as rounding allows takes about 150."""
_ROUND = 16
"""This many samples cost little more than one, so a few steps are each cut into many parts."""
_HALVES = np.array([[5, 8, -1], [-1, 8, 5]], np.complex128) / 24
"""Integrates the parabola through three values of p′/p over each half of their step."""
_CANDIDATES, _NEWTON_STEPS = 32, 12
_LOCATED = 1e-7
"""The share of its own size to which the largest growth rate is found."""


class Characteristic(Protocol):
    """A real Jacobian J with one zero eigenvalue, whose determinant is cheap."""

    size: int
    """The number of oscillators."""
    norm: float
    """No eigenvalue is larger than this."""

    def log_det(self, s: Complexes) -> tuple[Complexes, Complexes]:
        """log p(s), on any branch and give or take a constant, and its derivative in s."""

    def suspects(self, line: float) -> Floats:
        """[bands, 2]: the only ranges of Im λ ≥ 0 in which Re λ can reach `line`.

        The first starts at zero.
        """


@dataclass(frozen=True)
class Count:
    roots: float
    """NaN if the samples do not give a number."""
    s: Complexes
    slope: Complexes
    """p′/p at each sample `s` of the line."""


def count_beyond(jacobian: Characteristic, line: float, floor: float = 0.0) -> Count:
    """How many eigenvalues have a real part above `line`. Within `floor` of it, they may count."""
    floor = floor or _ROUNDING * jacobian.norm
    paths = [_path(line, low, high, floor, jacobian.norm) for low, high in jacobian.suspects(line)]
    samples = [_sampled(jacobian, np.concatenate(paths))]
    starts = np.delete(np.arange(samples[0].shape[1]), np.cumsum([p.size for p in paths]) - 1)
    first, last = samples[0][:, starts], samples[0][:, starts + 1]
    turned, taken, most = 0.0, 0, _MOST_SAMPLES * jacobian.size
    while first.size and taken < most and np.isfinite(samples[-1]).all():
        parts = max(1, _ROUND // (2 * first.shape[1]))
        shares, thirds = _cuts(parts)
        samples.append(_sampled(jacobian, (first[0] + shares * (last[0] - first[0])).ravel()))
        taken += samples[-1].shape[1]
        grid = np.concatenate([first, samples[-1], last], axis=1).reshape(3, 2 * parts + 1, -1)
        # By s, log p or p′/p; then by the start, middle or end of a step; then by step.
        steps = grid.take(thirds, axis=1).reshape(3, 3, -1)
        length = steps[0, 2] - steps[0, 0]
        resolved = np.abs(length) >= floor / 8
        expected = _HALVES @ steps[2] * (length * resolved)
        misfit = steps[1, 1:] - steps[1, :2] - expected
        misfit.imag -= 2 * np.pi * np.rint(misfit.imag / (2 * np.pi))
        again = ~(np.abs(misfit) < _MISFIT).all(axis=0) & resolved
        turned += float(((expected + misfit).imag @ ~again).sum())
        steps = steps.compress(again, axis=2)
        first, last = steps[:, :2].reshape(3, -1), steps[:, 1:].reshape(3, -1)
    # The paths run clockwise, and their mirror images below the real axis are left out.
    roots = math.nan if first.size or not turned <= 1 else round(-turned / math.pi)
    s, _, slope = np.hstack(samples)
    return Count(roots, s[s.real == line], slope[s.real == line])


def leading_root(jacobian: Characteristic) -> complex:
    """The eigenvalue with the largest real part, or NaN.

    Newton's method proposes one, and a count shows whether any lies beyond it. Where Newton's
    method gets no further, as at a multiple root, the real part is bisected.
    """
    floor = _ROUNDING * jacobian.norm
    low, high, line, root = -jacobian.norm, jacobian.norm, 0.0, complex(math.nan)
    while high - low > 2 * (resolution := _LOCATED * min(abs(low), abs(high)) + 4 * floor):
        count = count_beyond(jacobian, line, floor)
        if math.isnan(count.roots):  # The line has met a multiple root, which rounding blurs.
            if (floor := 10 * floor) > _BLURRED * jacobian.norm:
                return complex(math.nan)
            line += floor
            continue
        guesses = _guesses(count)
        if count.roots:
            low, root = line, complex(line, guesses[0].imag)
        else:
            high = line
        if high - low <= 2 * resolution:
            break
        found = _polished(jacobian, guesses, floor)
        found = found[(found.real > low) & (found.real < high + resolution)]
        if found.size:
            root = complex(found[found.real.argmax()])
            low, line = root.real, root.real + _LOCATED * abs(root.real) + 4 * floor
        else:  # Halve the number of digits, since a rate can have any size.
            line = floor * math.sinh((math.asinh(low / floor) + math.asinh(high / floor)) / 2)
    return root


@cache
def _cuts(parts: int) -> tuple[Floats, Array]:
    """Where to sample a step that is cut into parts, and each part's three places among those."""
    shares = np.arange(1, 2 * parts)[:, None] / (2 * parts)
    return shares, np.arange(3)[:, None] + 2 * np.arange(parts)


def _path(line: float, low: float, high: float, floor: float, norm: float) -> Complexes:
    """Up the line from `low` to `high`, and back beyond every eigenvalue."""
    far = 2 * norm
    if low > 0:
        corners = [line + 1j * low, line + 1j * high, far + 1j * high, far + 1j * low]
        return np.array([*corners, corners[0]])
    up, away = line + 1j * _rungs(floor, high), line + _rungs(high, far) + 1j * high
    return np.concatenate([[line + floor], up, away, [far]])


def _rungs(low: float, high: float) -> Floats:
    steps = 1 + int(math.log(high / low, _TOWARDS_ZERO))
    return np.asarray(low * (high / low) ** (np.arange(steps + 1) / steps))


def _sampled(jacobian: Characteristic, s: Complexes) -> Complexes:
    """Three rows: s, log p and p′/p."""
    with np.errstate(all="ignore"):
        return np.array([s, *jacobian.log_det(s)])


def _guesses(count: Count) -> Complexes:
    """Where the line passes closest to a root, the closest first."""
    order = np.argsort(count.s.imag)
    s, nearness = count.s[order], np.pad(np.abs(count.slope[order]), 1)
    peaks = np.flatnonzero((nearness[1:-1] >= nearness[:-2]) & (nearness[1:-1] >= nearness[2:]))
    return np.asarray(s[peaks[np.argsort(-nearness[peaks + 1])][:_CANDIDATES]])


def _polished(jacobian: Characteristic, s: Complexes, floor: float) -> Complexes:
    """The roots that Newton's method reaches from `s`."""
    roots = []
    for _ in range(_NEWTON_STEPS):
        slope = _sampled(jacobian, s)[2]
        step = np.divide(1, slope, np.zeros_like(s), where=np.isfinite(slope) & (slope != 0))
        s, arrived = s - step, np.abs(step) < floor
        roots.append(s[arrived])
        if (s := s[~arrived]).size == 0:
            break
    return np.concatenate(roots)
