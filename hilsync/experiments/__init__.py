"""Experiments on a running `Monitor`: calibrating, verifying, sweeping and holding its array,
and measuring the response of its resonators.
"""

from typing import TYPE_CHECKING

from ..util import lazy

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

if TYPE_CHECKING:
    from ..calibration.result import Calibration
    from ..calibration.windows import Undetermined
    from .calibrating import calibrate
    from .calibrating_files import calibrate_files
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
else:
    __getattr__ = lazy.exports(
        __name__,
        {
            "Aborted": "progress",
            "Axis": "plan",
            "Calibration": "..calibration.result",
            "HoldReport": "holding",
            "Plan": "plan",
            "Progress": "progress",
            "ResponsePlan": "response.plan",
            "Sweep": "result",
            "Undetermined": "..calibration.windows",
            "Verification": "verification.result",
            "calibrate": "calibrating",
            "calibrate_files": "calibrating_files",
            "hold": "holding",
            "measure_response": "response.measuring",
            "open_sweep": "store",
            "sweep": "sweeping",
            "verify": "verifying",
        },
    )
    __dir__ = lazy.listing(*__all__)
