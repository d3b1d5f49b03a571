"""What a bare resonator will do once a feedback loop makes it oscillate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, number, positive
from ..model import Gain, Model, checked_gain, limiting_of
from .result import Resonator

_EXTRAPOLATED = 1.5
"""Of the largest amplitude that was measured. Beyond it the pulling's next order may matter."""


@dataclass(frozen=True)
class Expected:
    """One oscillator's terms in the amplitude equation. Errors are 95% half widths."""

    amplitude: float
    gain: Gain

    frequency_hz: float
    """Of the free oscillation, with its pulling."""
    rate_per_s: float
    rate_error: float
    alpha: float | None
    """None where the pulling is unknown. Its size then lies below `alpha_error`."""
    alpha_error: float
    notes: tuple[str, ...] = ()


def expect(
    resonator: Resonator, amplitude: float, gain: Gain = "limiter", loop_gain: float | None = None
) -> Expected:
    """The rate and α at a peak `amplitude`, in the unit of the resonator's signal.

    The loop adds a force in phase with the velocity, and the amplitude obeys

        dA/dt = −γA(1 + ηA²) + γA·G(A),    γ = π × linewidth

    Slow time is so scaled that A relaxes at rate 2, so the rate is −½ d(dA/dt)/dA. Behind a
    limiter G ∝ 1/A, which gives γ/2. Van der Pol gain is G = G₀ − cA², which gives γ(G₀ − 1) for a
    small-signal `loop_gain` G₀, by default 2. A soft limiter is G = G₀/√(1 + cA²), so that G₀
    follows from the gain law's u = 1 − 1/G₀².
    """
    amplitude, gain = positive("amplitude", amplitude), checked_gain(gain)
    if loop_gain is not None and gain != "vdp":
        raise InputError("applies only to --gain vdp; a limiter's law sets its rate", "loop_gain")
    gamma, power = math.pi * resonator.linewidth_hz, amplitude * amplitude
    if not math.isfinite(power * power):
        raise InputError(f"{amplitude:g} is too large", "amplitude")
    extra = (resonator.nonlinear_damping or 0.0) * power
    if gain == "vdp":
        share, per_extra = (
            number("loop_gain", 2.0 if loop_gain is None else loop_gain, 1.001) - 1,
            0.0,
        )
    else:
        per_extra = 1 + limiting_of(gain) / 2
        share = limiting_of(gain) / 2 + per_extra * extra
    if share <= 0 or extra <= -1:
        raise InputError("is too large: the damping that was measured vanishes there", "amplitude")
    rate, errors = gamma * share, resonator.errors
    unsure = per_extra * (errors.nonlinear_damping or 0.0) * power / share if extra else 0.0
    relative = math.hypot(errors.linewidth_hz / resonator.linewidth_hz, unsure)
    shift, per_hz = (resonator.pulling_hz or 0.0) * power, -2 * math.pi / rate
    notes = []
    if amplitude > _EXTRAPOLATED * resonator.largest_amplitude:
        times = amplitude / resonator.largest_amplitude
        notes.append(f"The amplitude is {times:.3g} times the largest that was measured.")
    return Expected(
        amplitude,
        gain,
        resonator.frequency_hz + shift,
        rate,
        rate * relative,
        None if resonator.pulling_hz is None else per_hz * shift,
        abs(per_hz) * math.hypot((errors.pulling_hz or 0.0) * power, shift * relative),
        tuple(notes),
    )


def array_of(resonators: Sequence[Resonator], expected: Sequence[Expected], topology: str) -> Model:
    """The uncoupled array, in units of the mean rate. An unknown α is taken as 0."""
    rates = np.array([each.rate_per_s for each in expected])
    rate = float(rates.mean())
    hertz = np.array([each.frequency_hz for each in resonators])
    omega = 2 * np.pi * (hertz - hertz.mean()) / rate
    alphas = np.array([each.alpha or 0.0 for each in expected]) * rates / rate
    return Model(omega, alphas, 0.0, 0.0, topology, expected[0].gain, rates=rates / rate)
