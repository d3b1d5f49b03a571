"""Synchronization of oscillator arrays: measured, simulated and predicted.

The names in `__all__` here, in `hilsync.simulator`, `hilsync.theory`, `hilsync.drivers` and
`hilsync.experiments` are the public interface. Every other module may change.
"""

from pkgutil import extend_path
from typing import TYPE_CHECKING

from . import _lazy
from .errors import HilsyncError, InputError

# Python started in a checkout finds this folder first, without the three that install beside it.
__path__ = extend_path(__path__, __name__)

__all__ = [
    "Demodulator",
    "Guard",
    "HilsyncError",
    "InputError",
    "Knob",
    "Model",
    "Monitor",
    "Run",
    "Snapshot",
    "State",
    "Unsafe",
    "analyze",
    "distribution",
    "load_rig",
    "open",
]

if TYPE_CHECKING:
    from .analysis import Snapshot, State
    from .control.guard import Guard, Unsafe
    from .control.knob import Knob
    from .distributions import distribution
    from .estimate import Demodulator
    from .model import Model
    from .monitor import Monitor
    from .offline import analyze
    from .recording import Run, open
    from .rig import load_rig
else:
    __getattr__ = _lazy.exports(
        __name__,
        {
            "Demodulator": "estimate",
            "Guard": "control.guard",
            "Knob": "control.knob",
            "Model": "model",
            "Monitor": "monitor",
            "Run": "recording",
            "Snapshot": "analysis",
            "State": "analysis",
            "Unsafe": "control.guard",
            "analyze": "offline",
            "distribution": "distributions",
            "drivers": "drivers",
            "experiments": "experiments",
            "load_rig": "rig",
            "open": "recording",
            "simulator": "simulator",
            "theory": "theory",
        },
    )
