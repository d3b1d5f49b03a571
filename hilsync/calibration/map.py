"""A calibration at work: from knob values to the model, and from amplitudes to frequencies."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..analysis.pipeline import Readout
from ..guard.knob import Knob
from ..model import Model
from ..util.arrays import Complexes, Floats
from .result import Calibration, Slopes
from .segment import AmplitudeSegment

_STILL = 1e-3
"""Of its range, a knob may differ by this much and count as not moved."""
_TRUSTED = 0.75
"""Of the calibrated range, from its middle: by convention, half as far again as was measured."""
SHARED = ("alpha", "beta", "K")
ALPHA, BETA, K, OMEGA = range(4)
"""A vector of parameters is α, β, K, and then each ω."""


def as_vector(model: Model) -> Floats:
    return np.hstack([model.alpha, model.beta, model.K, model.omega])


def with_vector(model: Model, vector: Floats) -> Model:
    return replace(model, alpha=vector[ALPHA], beta=vector[BETA], K=vector[K], omega=vector[OMEGA:])


def channel_gains(c: Calibration) -> Complexes:
    return np.asarray(c.scale * np.exp(1j * np.array(c.phase)))


class CalibrationMap:
    """Parameters are linear in the knobs. ω = 0 is the mean frequency at the calibration."""

    def __init__(
        self, calibration: Calibration, knobs: Mapping[str, Knob], readout: Readout
    ) -> None:
        self.calibration = c = calibration
        self._readout = readout
        self.centre_hz = float(np.mean(c.frequency_hz))
        self.hertz_per_omega = c.rate_per_s / (2 * math.pi)
        omega = (np.array(c.frequency_hz) - self.centre_hz) / self.hertz_per_omega
        self._model = Model(omega, c.alpha, c.beta, c.K, c.topology, c.gain)

        def vector(slopes: Slopes, hertz: list[float]) -> Floats:
            return np.hstack([slopes.alpha, slopes.beta, 0, np.divide(hertz, self.hertz_per_omega)])

        self.slopes = {name: vector(k.slopes, k.slopes.frequency_hz) for name, k in c.knobs.items()}
        self._slope_errors = {
            name: vector(k.errors, k.errors.detuning_hz) for name, k in c.knobs.items()
        }
        self._at = {name: each.at for name, each in c.knobs.items()}
        self._slack: dict[str, float] = {}
        for name, knob in knobs.items():
            if knob.tunes == "K":  # Software coupling, which is in the model's own units.
                self.slopes[name] = np.eye(omega.size + OMEGA)[K]
                self._at[name] = c.held.get(name, 0.0)
            elif name in c.held:
                self._slack[name] = _STILL * (knob.limits[1] - knob.limits[0])

    @property
    def to_model(self) -> Complexes:
        """The factors that take a frame's amplitudes to the model's z."""
        return self._readout.factor(self.centre_hz) / channel_gains(self.calibration)

    def moved(self, values: Mapping[str, float | None]) -> list[str]:
        """The knobs that were held, and are not known to stand where they stood."""
        return [
            name
            for name, slack in self._slack.items()
            if (value := values.get(name)) is None
            or not abs(value - self.calibration.held[name]) <= slack
        ]

    def model(self, values: Mapping[str, float | None]) -> Model | None:
        """None while a knob's value, or its effect, is not known."""
        if self.moved(values):
            return None
        vector = as_vector(self._model)
        for name, slopes in self.slopes.items():
            if (value := values.get(name)) is None:
                return None
            vector += slopes * (value - self._at[name])
        return with_vector(self._model, vector)

    def errors(self, values: Mapping[str, float | None]) -> Floats:
        """Half the 95% interval of α, β, K and each detuning, taking the errors as independent."""
        e = self.calibration.errors
        own = np.r_[e.alpha, e.beta, e.K, np.array(e.detuning_hz) / self.hertz_per_omega]
        moved = [
            error * ((values.get(name) or 0.0) - self._at[name])
            for name, error in self._slope_errors.items()
        ]
        return np.asarray(np.linalg.norm([own, *moved], axis=0))

    def beyond(self, values: Mapping[str, float]) -> list[str]:
        """The knobs that are well outside the range in which they were calibrated."""
        ranges = {name: each.covered for name, each in self.calibration.knobs.items()}
        return [
            name
            for name, (low, high) in ranges.items()
            if name in values and abs(values[name] - (low + high) / 2) > _TRUSTED * (high - low)
        ]

    def observed_omega(
        self, model: Model, segment: AmplitudeSegment, reference_hz: float
    ) -> Floats:
        """Each natural frequency, from the mean of the phase equation. It works in lock too."""
        z = segment.z * self.to_model
        if segment.slope is not None:
            hertz = segment.slope.imag.mean(axis=0) / (2 * math.pi)
        else:
            turn = np.angle(z[1:] * z[:-1].conj()).mean(axis=0)
            hertz = reference_hz + turn / (2 * math.pi * (segment.interval_s or 1))
        weights = model.weights.toarray()
        pull = complex(model.K, model.beta) * (z @ weights.T / z - weights.sum(axis=1))
        own = model.alpha * np.abs(z) ** 2 - pull.imag
        return np.asarray((hertz - self.centre_hz) / self.hertz_per_omega + own.mean(axis=0))
