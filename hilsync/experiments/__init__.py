"""Experiments on a running `Monitor`: calibrating, verifying, sweeping and holding its array."""

from ..calibration.result import Calibration
from ..calibration.windows import Undetermined
from .calibrating import calibrate, calibrate_files
from .holding import HoldReport, hold
from .plan import Axis, Plan
from .progress import Aborted, Progress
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
    "Sweep",
    "Undetermined",
    "Verification",
    "calibrate",
    "calibrate_files",
    "hold",
    "open_sweep",
    "sweep",
    "verify",
]
