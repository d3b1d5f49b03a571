"""A calibration at work: from knob values to the model, and from amplitudes to frequencies."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..analysis.pipeline import Readout
from ..guard.knob import Knob
from ..interfaces.data import Correction, Passband
from ..model import Model
from ..util.arrays import Complexes, Floats
from .result import Calibration, Slopes
from .segment import AmplitudeSegment

_STILL = 1e-3
"""Of its range, a knob may differ by this much and count as not moved."""
_TRUSTED = 0.75
"""Of the calibrated range, from its middle: by convention, half as far again as was measured."""
_ROUNDING = 1e-5
SHARED = ("alpha", "beta", "K")
ALPHA, BETA, K, OMEGA = range(4)
"""A vector of parameters is α, β, K, and then each ω."""


def as_vector(model: Model) -> Floats:
    return np.hstack([model.alpha, model.beta, model.K, model.omega])


def with_vector(model: Model, vector: Floats) -> Model:
    return replace(model, alpha=vector[ALPHA], beta=vector[BETA], K=vector[K], omega=vector[OMEGA:])


def channel_gains(c: Calibration) -> Complexes:
    return np.asarray(c.scale * np.exp(1j * np.array(c.phase)))


def model_of(c: Calibration) -> Model:
    """Where the calibration's knobs stood. ω = 0 is the mean frequency there."""
    omega = 2 * math.pi * (np.array(c.frequency_hz) - np.mean(c.frequency_hz)) / c.rate_per_s
    topology, mean = c.topology, complex(c.K, c.beta)
    if "coupling" in c.unequal and c.coupling and mean:
        topology = c.coupling.array() / mean
        # Edges that differ only in size must not get phases from the rounding of their digits.
        topology = topology if np.abs(topology.imag).max() > _ROUNDING else topology.real
    alphas, rates = (np.array(getattr(c, key), float) for key in ("alphas", "rates_per_s"))
    return Model(
        omega,
        c.alpha,
        c.beta,
        c.K,
        topology,
        c.limiting if c.gain == "soft" and c.limiting is not None else c.gain,
        alpha_offsets=alphas - alphas.mean() if "alphas" in c.unequal else None,
        rates=rates / c.rate_per_s if "rates_per_s" in c.unequal else None,
    )


def correction_of(c: Calibration) -> Correction | None:
    """As `Pipeline.undo` takes it."""
    crosstalk = c.crosstalk.array() if c.crosstalk else None
    if (undone := c.filter) is None:
        return None if crosstalk is None else Correction(crosstalk=crosstalk)
    each = zip(undone.time_constant_s, undone.poles, strict=True)
    filters = tuple(own if all(own) else None for own in each)
    return Correction(filters, Passband(undone.centre_hz, undone.half_width_hz), crosstalk)


def is_software(knob: Knob) -> bool:
    """Software coupling's K, which is in the model's own units and needs no calibration."""
    return knob.tunes == "K" and knob.output == "software"


class CalibrationMap:
    """Each knob adds a polynomial in its own value to the parameters."""

    def __init__(
        self, calibration: Calibration, knobs: Mapping[str, Knob], readout: Readout
    ) -> None:
        self.calibration = c = calibration
        self._readout, self.base, self.correction = readout, model_of(c), correction_of(c)
        self.centre_hz = float(np.mean(c.frequency_hz))
        self.hertz_per_omega = c.rate_per_s / (2 * math.pi)

        def vector(slopes: Slopes, hertz: list[float]) -> Floats:
            omega = np.divide(hertz, self.hertz_per_omega)
            return np.hstack([slopes.alpha, slopes.beta, slopes.K, omega])

        self._terms = {
            name: {power: vector(each, each.frequency_hz) for power, each, _ in knob.terms()}
            for name, knob in c.knobs.items()
        }
        self._term_errors = {
            name: {power: vector(e, e.detuning_hz) for power, _, e in knob.terms() if e}
            for name, knob in c.knobs.items()
        }
        self._at = {name: each.at for name, each in c.knobs.items()}
        self._slack: dict[str, float] = {}
        for name, knob in knobs.items():
            # Before format 3 no K was stepped, and each was taken to be in the model's units.
            if is_software(knob) or (knob.tunes == "K" and c.format < 3):
                self._terms[name] = {1: np.eye(len(c.names) + OMEGA)[K]}
                self._at[name] = c.held.get(name, 0.0)
            elif name in c.held:
                self._slack[name] = _STILL * (knob.limits[1] - knob.limits[0])
        self.knobs = self._terms.keys()
        """The names of those whose effect is known."""

    def effect(self, name: str, value: float) -> Floats:
        """What a knob adds to the parameters."""
        moved = value - self._at[name]
        return np.asarray(sum(each * moved**power for power, each in self._terms[name].items()))

    def slope(self, name: str, value: float) -> Floats:
        moved, terms = value - self._at[name], self._terms[name].items()
        return np.asarray(sum(power * each * moved ** (power - 1) for power, each in terms))

    def is_curved(self, name: str) -> bool:
        return len(self._terms[name]) > 1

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
        vector = as_vector(self.base)
        for name in self.knobs:
            if (value := values.get(name)) is None:
                return None
            vector += self.effect(name, value)
        return with_vector(self.base, vector)

    def errors(self, values: Mapping[str, float | None]) -> Floats:
        """Half the 95% interval of α, β, K and each detuning, taking the errors as independent."""
        e = self.calibration.errors
        own = np.r_[e.alpha, e.beta, e.K, np.array(e.detuning_hz) / self.hertz_per_omega]
        moved = [
            error * ((values.get(name) or 0.0) - self._at[name]) ** power
            for name, terms in self._term_errors.items()
            for power, error in terms.items()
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
        own = model.alphas * np.abs(z) ** 2 - pull.imag
        return np.asarray((hertz - self.centre_hz) / self.hertz_per_omega + own.mean(axis=0))
