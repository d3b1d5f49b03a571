"""From waveforms, I/Q or phases to each oscillator's complex amplitude."""

from .demodulator import Demodulator
from .estimator import Envelope, Estimator, plan_for, plan_when_ready
from .plan import Plan, Settings

__all__ = [
    "Demodulator",
    "Envelope",
    "Estimator",
    "Plan",
    "Settings",
    "plan_for",
    "plan_when_ready",
]
