"""Synchronization of oscillator arrays: measured, simulated and predicted.

`analyze` gives the verdict on a recording, and `open` reads a run file. A `Monitor` watches and
steers a rig, which comes from `load_rig` or `python_rig`. A `Model` describes an array for
`hilsync.simulator` and `hilsync.theory`. Each of these has its own help, as in
`help(hilsync.Monitor)`. Examples that name a file in examples/ run in hilsync's own folder.

The names in `__all__` here, in `hilsync.simulator`, `hilsync.simulator.bench`, `hilsync.theory`,
`hilsync.experiments`, `hilsync.drivers` and `hilsync.gui` are the public interface. Every other
module may change.
"""

from pkgutil import extend_path
from typing import TYPE_CHECKING

from .errors import HilsyncError, InputError
from .util import lazy

# Python started in a checkout finds this folder first, without the three that install beside it.
__path__ = extend_path(__path__, __name__)

__all__ = [
    "Alert",
    "AlertKind",
    "Demodulator",
    "Gap",
    "Guard",
    "HilsyncError",
    "InputError",
    "Knob",
    "Model",
    "Monitor",
    "Resonator",
    "Run",
    "Snapshot",
    "State",
    "Unsafe",
    "analyze",
    "distribution",
    "fit_resonator",
    "load_rig",
    "open",
    "python_rig",
]

if TYPE_CHECKING:
    from .acquire.own_blocks import Gap
    from .analysis import Snapshot, State
    from .distributions import distribution
    from .estimate import Demodulator
    from .guard.guard import Guard
    from .guard.knob import Knob
    from .guard.retreat import Unsafe
    from .model import Model
    from .monitor import Alert, AlertKind, Monitor
    from .offline.files import analyze
    from .offline.resonators import fit_resonator
    from .recording import Run, open
    from .resonator.result import Resonator
    from .rig import load_rig
    from .rig.own import python_rig
else:
    __getattr__ = lazy.exports(
        __name__,
        {
            "Alert": "monitor",
            "AlertKind": "monitor",
            "Demodulator": "estimate",
            "Gap": "acquire.own_blocks",
            "Guard": "guard.guard",
            "Knob": "guard.knob",
            "Model": "model",
            "Monitor": "monitor",
            "Resonator": "resonator.result",
            "Run": "recording",
            "Snapshot": "analysis",
            "State": "analysis",
            "Unsafe": "guard.retreat",
            "analyze": "offline.files",
            "distribution": "distributions",
            "drivers": "drivers",
            "experiments": "experiments",
            "fit_resonator": "offline.resonators",
            "gui": "gui",
            "load_rig": "rig",
            "open": "recording",
            "python_rig": "rig.own",
            "simulator": "simulator",
            "theory": "theory",
        },
    )
    __dir__ = lazy.listing(*__all__, "drivers", "experiments", "gui", "simulator", "theory")
