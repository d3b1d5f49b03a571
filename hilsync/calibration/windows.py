"""Measured amplitudes under short, smooth windows. Each window is one row of a regression.

The amplitude equation is averaged under the window. By parts, its left side then needs no
derivative of the noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..errors import InputError
from ..util.arrays import Array, Bools, Complexes, Floats

_FEWEST_SAMPLES = 9
_FEWEST_ROWS = 36
_LEAST_MOTION = 0.4
"""Radians by which some phase difference must move."""
_NEAR_ZERO = 0.2
"""Of the usual amplitude. Closer to z = 0 the logarithm turns too fast to be sampled."""


class Undetermined(InputError):
    """The data cannot determine the model, for the reason that the message gives.

    The usual one is that the array was locked throughout. A calibration needs it to beat.
    """


@dataclass(frozen=True)
class Windows:
    y: Complexes
    """[rows, oscillators, samples]"""
    slope: Complexes
    """[rows, oscillators]: d(ln y)/dt."""
    usable: Bools
    """[rows, oscillators]"""
    weights: Floats
    """[samples]: they give a quantity's mean under the window."""
    derivative: Floats
    """[samples]: they give the mean of its derivative."""
    step_s: float
    earlier: Complexes | None = None
    """[rows, oscillators, samples] that share no noise with the window. Records have none."""
    gap: int = 0
    """The samples between those and the window."""

    def __len__(self) -> int:
        return len(self.slope)

    def __getitem__(self, rows: slice) -> "Windows":
        earlier = None if self.earlier is None else self.earlier[rows]
        parts = {"y": self.y[rows], "slope": self.slope[rows], "usable": self.usable[rows]}
        return replace(self, **parts, earlier=earlier)  # type: ignore[arg-type]


def window_for(segments: Sequence[Array]) -> int:
    """A window's length in samples: about a fifth of a beat, which it then barely weakens."""
    phases = [np.unwrap(np.angle(z[:, 1:] * z[:, :-1].conj()), axis=0) for z in segments]
    longest, moved = max(map(len, phases)), 0.0
    for lag in np.unique(np.geomspace(1, max(longest // 8, 1), 60).astype(int)):
        # Smoothed first, so that noise alone does not pass for motion.
        changes = [
            np.diff(_means(each, int(lag)), axis=0) for each in phases if len(each) >= 2 * lag
        ]
        moved = math.sqrt(float(np.mean(np.vstack(changes) ** 2))) if changes else 0.0
        if moved > 1.0:
            return max(int(lag), _FEWEST_SAMPLES)
    swing = max(
        float(np.ptp(_means(each, max(len(each) // 200, 1)), axis=0).max()) for each in phases
    )
    if swing < _LEAST_MOTION:
        raise steady()
    return max(longest // 200, _FEWEST_SAMPLES)


class Steady(Undetermined):
    """The phases between the oscillators do not move."""


def steady() -> Steady:
    return Steady(
        "the array is locked and steady, and such a recording holds no information on α, β or the "
        "relaxation rate; record it unlocked, by detuning it or weakening the coupling"
    )


def _means(values: Floats, size: int) -> Floats:
    whole = len(values) // size
    return np.asarray(values[: whole * size].reshape(whole, size, -1).mean(axis=1))


def windows_of_stream(z: Complexes, step_s: float, length: int, memory: int = 0) -> Windows | None:
    """Windows overlap by two thirds. A correction may have spread the noise over `memory` samples.

    None if `z` is too short.
    """
    stride = math.ceil(length / 3)
    width, gap = 3 * stride, max(2 * stride, memory)
    if len(z) < _FEWEST_ROWS * stride + memory:
        return None
    angle = np.pi * (np.arange(width) + 0.5) / width
    weights = np.sin(angle) ** 4
    derivative = np.sin(angle) ** 3 * np.cos(angle)
    derivative /= derivative @ np.arange(width) * step_s

    def cut(values: Array) -> Array:
        return sliding_window_view(values[width + gap :], width, axis=0)[::stride]

    size, phase = np.abs(z), np.unwrap(np.angle(z), axis=0)
    # The mean rotation is taken out and put back, so that its size costs no accuracy.
    turning = (phase[-1] - phase[0]) / (len(z) - 1)
    log = np.log(size) + 1j * (phase - np.outer(np.arange(len(z)), turning))
    slope = 1j * turning / step_s + cut(log) @ derivative
    usable = cut(size).min(axis=2) > _NEAR_ZERO * np.median(size, axis=0)
    earlier = sliding_window_view(z, width, axis=0)[::stride][: len(slope)]
    return Windows(cut(z), slope, usable, weights / weights.sum(), derivative, step_s, earlier, gap)


def windows_of_records(z: Complexes, slope: Complexes) -> Windows:
    """Each record is a window, whose amplitudes are so well averaged that their noise is harmless.

    It stands as three close samples, so that whatever is made of them has a derivative too.
    """
    step_s, steps = 0.01 / float(np.abs(slope).max()), np.array([-1.0, 0.0, 1.0])
    y = z[..., None] * np.exp(slope[..., None] * step_s * steps)
    return Windows(y, slope, np.ones(z.shape, bool), 1 - steps**2, steps / (2 * step_s), step_s)
