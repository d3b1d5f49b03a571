"""Experiments on a running `Monitor`: calibrating, verifying, sweeping and holding its array,
and measuring the response of its resonators.
"""

from ..calibration.result import Calibration
from ..calibration.windows import Undetermined
from .calibrating import calibrate, calibrate_files
from .holding import HoldReport, hold
from .plan import Axis, Plan
from .progress import Aborted, Progress
from .response.measuring import measure_response
from .response.plan import ResponsePlan
from .result import Sweep
from .store import open_sweep
from .sweeping import sweep
from .verification.result import Verification
from .verifying import verify

__all__ = [
    "Aborted",
    "Axis",
    "Calibration",
    "HoldReport",
    "Plan",
    "Progress",
    "ResponsePlan",
    "Sweep",
    "Undetermined",
    "Verification",
    "calibrate",
    "calibrate_files",
    "hold",
    "measure_response",
    "open_sweep",
    "sweep",
    "verify",
]
