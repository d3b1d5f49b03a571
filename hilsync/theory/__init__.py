"""Where an array synchronizes, after Cross, Rogers, Lifshitz and Zumdieck (2006).

There are two theories. The *exact* one takes a `hilsync.Model`, with its own frequencies and
topology. The *large-N* one takes a `Distribution`, and is for an infinite all-to-all array.
Everything is in model units.
"""

from ..distributions import Distribution, from_frequencies, from_function
from .boundary import locking_boundary, locking_curve
from .branch import NotConverged
from .branch_end import Boundary
from .capturing import Capture, capture
from .departure import first_to_slip
from .force import LockingForce, locking_force
from .growth import Mode, fastest_mode
from .onset import Unstable, alpha_min, onset, onset_curve
from .states import LockedState, locked_branches, locked_states

__all__ = [
    "Boundary",
    "Capture",
    "Distribution",
    "LockedState",
    "LockingForce",
    "Mode",
    "NotConverged",
    "Unstable",
    "alpha_min",
    "capture",
    "fastest_mode",
    "first_to_slip",
    "from_frequencies",
    "from_function",
    "locked_branches",
    "locked_states",
    "locking_boundary",
    "locking_curve",
    "locking_force",
    "onset",
    "onset_curve",
]
