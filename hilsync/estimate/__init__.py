"""From waveforms, I/Q or phases to each oscillator's complex amplitude."""

from typing import TYPE_CHECKING

from ..util import lazy

__all__ = [
    "Demodulator",
    "Envelope",
    "Estimator",
    "Plan",
    "Settings",
    "plan_for",
    "plan_when_ready",
]

if TYPE_CHECKING:
    from .demodulator import Demodulator
    from .estimator import Envelope, Estimator, plan_for, plan_when_ready
    from .plan import Plan, Settings
else:
    __getattr__ = lazy.exports(
        __name__,
        {
            "Demodulator": "demodulator",
            "Envelope": "estimator",
            "Estimator": "estimator",
            "Plan": "plan",
            "Settings": "plan",
            "plan_for": "estimator",
            "plan_when_ready": "estimator",
        },
    )
