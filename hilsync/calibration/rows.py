"""Measured amplitudes as rows of a regression.

Divided by a channel's own signal y, the amplitude equation is linear in its coefficients:

    d(ln y_n)/dt = a_n + b_n |y_n|² + e_n / |y_n| + Σ_m c_nm y_m / y_n

A row is this equation averaged under a smooth window. By parts, the left side then needs no
derivative of the noise. Neither ln y nor y_m / y_n is biased by noise that has no preferred phase.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..errors import InputError
from ..util.arrays import Array, Complexes, Floats

_FEWEST_SAMPLES = 9
_FEWEST_ROWS = 36
_LEAST_MOTION = 0.4
"""Radians by which some phase difference must move."""

POWER, RATIOS = 0, 2
"""The features' columns are |y|², 1/|y|, and then Re and Im of y_m / y_n for each partner m."""


class Undetermined(InputError):
    """The data cannot determine the model, for the reason that the message gives."""


@dataclass(frozen=True)
class Rows:
    """Of one oscillator, over a time in which its frequency is taken to be constant."""

    slope: Complexes
    """[rows]: d(ln y)/dt."""
    features: Floats
    """[rows, columns]"""
    predicted: Floats
    """The features as far as they can be foreseen without any of the row's own noise."""

    def split(self, parts: int) -> list["Rows"]:
        pieces = (
            np.array_split(each, parts) for each in (self.slope, self.features, self.predicted)
        )
        return [Rows(*each) for each in zip(*pieces, strict=True)]


def features_of(z: Array, node: int, partners: Sequence[int]) -> Floats:
    size, ratios = np.abs(z[:, node]), z[:, partners] / z[:, [node]]
    return np.column_stack([size**2, 1 / size, ratios.real, ratios.imag])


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


def steady() -> Undetermined:
    return Undetermined(
        "the array is locked and steady, and such a record holds no information on α, β or the "
        "relaxation rate; record it unlocked, by detuning it or weakening the coupling"
    )


def _means(values: Floats, size: int) -> Floats:
    whole = len(values) // size
    return np.asarray(values[: whole * size].reshape(whole, size, -1).mean(axis=1))


def rows_of_stream(
    z: Array, interval_s: float, length: int, node: int, partners: Sequence[int]
) -> Rows | None:
    """Windows overlap by two thirds. Their features are predicted from earlier, separate ones.

    Using those predictions as instruments removes the bias that noise in the features would give:
    readout noise is shared with nothing earlier, and thermal noise cannot act backwards.
    """
    stride = math.ceil(length / 3)
    if len(z) < _FEWEST_ROWS * stride:
        return None
    angle = np.pi * (np.arange(3 * stride) + 0.5) / (3 * stride)
    weights = np.sin(angle) ** 4
    derivative = 4 * np.sin(angle) ** 3 * np.cos(angle) * np.pi / (3 * stride * interval_s)

    def under(window: Floats, values: Array) -> Array:
        windows = sliding_window_view(values, window.size, axis=0)[::stride]
        return np.asarray(windows @ window / weights.sum())

    size = np.abs(z[:, node])
    log = np.log(size) + 1j * np.unwrap(np.angle(z[:, node]))
    # The mean rotation is taken out and put back, so that its size costs no accuracy.
    turning = (log[-1] - log[0]).imag / (len(z) - 1)
    log = log - 1j * turning * np.arange(len(z))
    slope = 1j * turning / interval_s - under(derivative, log)
    features = under(weights, features_of(z, node, partners))
    # Close to z = 0 the logarithm turns too fast to be sampled.
    clear = sliding_window_view(size, weights.size)[::stride].min(axis=1) > 0.2 * np.median(size)
    usable = clear[5:] & clear[2:-3] & clear[:-5]
    earlier = np.hstack([features[2:-3], features[:-5]])
    return Rows(slope[5:][usable], features[5:][usable], _foreseen(earlier, features[5:])[usable])


def _foreseen(earlier: Floats, features: Floats) -> Floats:
    """Each part is predicted by a rule learnt on the others, lest the rule learn its noise."""
    known = (earlier - earlier.mean(axis=0)) / (earlier.std(axis=0) + 1e-300)
    mean, predicted = features.mean(axis=0), np.empty_like(features)
    gram, cross = known.T @ known, known.T @ (features - mean)
    ridge = 1e-3 * len(known) * np.eye(len(gram))
    for part in np.array_split(np.arange(len(known)), 6):
        near = slice(max(part[0] - 5, 0), part[-1] + 6)
        own = known[near].T
        rule = np.linalg.solve(gram - own @ own.T + ridge, cross - own @ (features[near] - mean))
        predicted[part] = mean + known[part] @ rule
    return predicted


def rows_of_records(z: Array, slope: Complexes, node: int, partners: Sequence[int]) -> Rows:
    """Each record is a window. Its amplitudes are so well averaged that they serve themselves."""
    features = features_of(z, node, partners)
    return Rows(slope[:, node], features, features)
